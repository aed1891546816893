"""python -m benchmarks.connectors load [--channels 1000] [--seconds 30] [--ways json,opcua]
python -m benchmarks.connectors record HEALTHY.csv TODAY.csv

It needs mosquitto on PATH, and `make .venv/.test .venv/.peers`.
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.connectors import load, record
from benchmarks.connectors.ways import WAYS

parser = argparse.ArgumentParser(usage=__doc__)
parser.add_argument("what", choices=["load", "record"])
parser.add_argument("files", nargs="*", type=Path)
parser.add_argument("--channels", type=int, default=1000)
parser.add_argument("--seconds", type=int, default=30)
parser.add_argument("--ways", default=",".join(WAYS))
asked = parser.parse_args()

with tempfile.TemporaryDirectory() as scratch:
    if asked.what == "load":
        load.measure(Path(scratch), asked.ways.split(","), asked.channels, asked.seconds)
    else:
        ways = [way for way in asked.ways.split(",") if way != "bare"]  # it carries no time
        raise SystemExit(not record.compare(Path(scratch), ways, *asked.files))
