"""`python -m benchmarks.service [NAME ...]` prints a Markdown table. All take 18 minutes."""

import argparse
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import uvloop

from benchmarks.service import ingest, plant, start

MEASURES = {
    "batches": ingest.batches,
    "singles": ingest.singles,
    "thousand": lambda: plant.many(1000),
    "many": plant.many,
    "latency": lambda: plant.latency(1, seconds=220),
    "flood": lambda: plant.latency(5, seconds=100),
    "start": start.start,
    "idle": start.idle,
}


async def main(names):
    print("| Measure | Result | CPU |\n|---|---|---|")
    for name in names:
        async for row in MEASURES[name]():
            print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(MEASURES))
    names = parser.parse_args().names or list(MEASURES)
    if unknown := set(names) - set(MEASURES):
        parser.error(f"unknown measure {unknown.pop()!r}")
    uvloop.run(main(names))
