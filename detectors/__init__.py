"""The mathematics of fault detection, usable alone on NumPy arrays."""
