"""Speed and memory of the whole service, with real processes and the embedded store."""
