"""How well faults are named, how rare false alarms are, and how soon a fault is found."""
