"""`python -m benchmarks.service [NAME ...]` prints a Markdown table. All take 15 minutes."""

import argparse
import gc
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import psutil
import uvloop

from benchmarks.service import ingest, plant, start

MEASURES = {
    "batches": ingest.batches,
    "singles": ingest.singles,
    "half": lambda: plant.many(5000),
    "many": plant.many,
    "latency": lambda: plant.latency(1, seconds=220),
    "flood": lambda: plant.latency(5, seconds=100),
    "start": start.start,
    "idle": start.idle,
}


def stolen_since(before):
    """The share of the time in use that the host of a virtual machine gave to others."""
    spent = {
        name: now - getattr(before, name) for name, now in psutil.cpu_times()._asdict().items()
    }
    stolen = spent.get("steal", 0)
    return f"{100 * stolen / (stolen + spent['user'] + spent['system']):.0f} %"


async def main(names):
    gc.disable()  # its pauses in this process would count as the service's
    print("| Measure | Result | CPU | Stolen |\n|---|---|---|---|")
    for name in names:
        before = psutil.cpu_times()
        async for row in MEASURES[name]():
            print("|", " | ".join([*row, stolen_since(before)]), "|", flush=True)
        gc.collect()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(MEASURES))
    names = parser.parse_args().names or list(MEASURES)
    if unknown := set(names) - set(MEASURES):
        parser.error(f"unknown measure {unknown.pop()!r}")
    uvloop.run(main(names))
