"""The worker: leases partitions, feeds their streams to the monitors, commits the outcome."""
