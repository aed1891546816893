"""`python -m benchmarks.service [NAME ...]` prints a Markdown table. Each takes a few minutes."""

import argparse
import gc
import inspect
import os
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import psutil
import uvloop

from benchmarks.service import ingest, latency, plant, recovery, start

MEASURES = {
    "batches": ingest.batches,
    "unarchived": partial(ingest.batches, archive="off"),
    "singles": ingest.singles,
    "stated": plant.stated,
    "learned": plant.learned,
    "tenth": partial(plant.many, channels=5000),
    "many": plant.many,
    "memory": plant.memory,
    "cluster": plant.cluster,
    "latency": partial(latency.post_to_alarm, 1, seconds=140),
    "flood": partial(latency.post_to_alarm, 5, seconds=100, listeners=100),
    "takeover": recovery.takeover,
    "backup": recovery.backup,
    "start": start.start,
    "files": start.files,
    "idle": start.idle,
}


def stolen_since(before):
    """The share of the time in use that the host of a virtual machine gave to others."""
    spent = {
        name: now - getattr(before, name) for name, now in psutil.cpu_times()._asdict().items()
    }
    stolen = spent.get("steal", 0)
    return f"{100 * stolen / (stolen + spent['user'] + spent['system']):.0f} %"


async def main(names, sizes):
    gc.disable()  # its pauses in this process would count as the service's
    print("| Measure | Result | CPU | Stolen |\n|---|---|---|---|")
    for name in names:
        before = psutil.cpu_times()
        taken = inspect.signature(MEASURES[name]).parameters
        async for row in MEASURES[name](**{k: n for k, n in sizes.items() if n and k in taken}):
            print("|", " | ".join([*row, stolen_since(before)]), "|", flush=True)
        gc.collect()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(MEASURES))
    for size in "channels", "seconds", "rows", "workers":
        parser.add_argument(f"--{size}", type=int, help="in place of the measure's own number")
    sizes = vars(parser.parse_args())
    names = sizes.pop("names") or list(MEASURES)
    if unknown := set(names) - set(MEASURES):
        parser.error(f"unknown measure {unknown.pop()!r}")
    uvloop.run(main(names, sizes))
