"""`faultwatch demo`: simulated plants with faults that come and go; and the practice exports."""
