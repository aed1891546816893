"""Names, sizes, corrects and follows up the faults of sensors.

Three claims each need more evidence than the last: something is off; it is this sensor; this is
the true value. Other detectors make the first. This package makes the other two, and withdraws
them.
"""
