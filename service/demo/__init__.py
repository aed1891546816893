"""`faultwatch demo`: the papers' plants, simulated live, with faults that come and go."""
