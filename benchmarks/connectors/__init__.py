"""The ways in from a plant: how much each carries, and whether it changes the alarms."""
