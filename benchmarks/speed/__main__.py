"""python -m benchmarks.speed [engine] [growth] [channels] [service]"""

import os
import subprocess
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.plants import print_table
from benchmarks.speed import channels, engine, growth

PARTS = {
    "engine": lambda: print_table(
        "Engine", ["Measure", "A sample", "Beside", "Ratio"], engine.rows()
    ),
    "growth": lambda: print_table(
        "Growth", ["Ten times the", "Size", "Time", "Memory"], growth.rows()
    ),
    "channels": lambda: print_table("A channel", channels.COLUMNS, channels.rows()),
    "service": lambda: subprocess.run([sys.executable, "-m", "benchmarks.service"], check=True),
}

for part in sys.argv[1:] or PARTS:
    if part not in PARTS:
        sys.exit(f"unknown part {part!r}; expected {', '.join(PARTS)}")
    PARTS[part]()
