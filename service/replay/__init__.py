"""A table through the monitor with no server: its events, trace and report."""
