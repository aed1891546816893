"""How well learned channels detect faults in public data, beside two other methods."""
