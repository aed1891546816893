"""The speed of the engine beside its peers, and then of the service."""
