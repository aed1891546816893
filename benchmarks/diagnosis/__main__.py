"""python -m benchmarks.diagnosis [naming] [false-alarms] [delay]"""

import sys

from benchmarks.diagnosis import delay, false_alarms, naming

PARTS = {
    "naming": lambda: naming.report(runs=400),
    "false-alarms": lambda: false_alarms.report([1000, 10_000, 100_000], alarms=400),
    "delay": lambda: delay.report([1000, 10_000, 100_000]),
}

for part in sys.argv[1:] or PARTS:
    if part not in PARTS:
        sys.exit(f"unknown part {part!r}; expected {', '.join(PARTS)}")
    PARTS[part]()
