"""Time and peak memory of `faultwatch replay` on a large file and on one a tenth of its size.

Run as `python -m benchmarks.files [--megabytes 1000]`. It needs about four times that much disk.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from schemas.channel import Channel
from service.files import write_channel
from service.tables import read_table
from service.tables.output import number_lines

SIGNALS = [f"FI-{100 + k}.PV" for k in range(8)]
FORMS = ("wide", "newest first", "long, by tag")
BLOCK = 20_000


def channel() -> Channel:
    model = {"A": [[0.5]], "C": [[1]] * 8, "Q": [[1e-4]], "R": np.eye(8).tolist(), "y0": [50] * 8}
    return Channel.model_validate({"id": "bench", "period": 1, "outputs": SIGNALS, "model": model})


def blocks(rows: int, signals: slice, backwards: bool) -> Iterator[list[bytes]]:
    starts = range(0, rows, BLOCK)
    for start in reversed(starts) if backwards else starts:
        values = np.random.default_rng(start).normal(50, 1, (BLOCK, len(SIGNALS))).round(5)
        times = (np.datetime64("2024-01-01T00:00:00") + start + np.arange(BLOCK)).astype("S19")
        numbers = number_lines(values[:, signals]).split()
        lines = [b"%s,%s\n" % row for row in zip(times.tolist(), numbers, strict=True)]
        yield lines[::-1] if backwards else lines


def write(path: Path, form: str, megabytes: float) -> int:
    """Returns the number of time slots."""
    long = form.startswith("long")
    rows = max(round(megabytes * 1e6 / (312 if long else 91) / BLOCK), 1) * BLOCK
    with path.open("wb") as file:
        file.write(b"tag,time,value\n" if long else ",".join(["time", *SIGNALS]).encode() + b"\n")
        for k, tag in enumerate(SIGNALS if long else [""]):
            lead, signals = (tag.encode() + b",", slice(k, k + 1)) if long else (b"", slice(None))
            for lines in blocks(rows, signals, backwards=form == "newest first"):
                file.write(lead + lead.join(lines))
    return rows


def replay(channel_file: Path, data: Path, slots: int) -> tuple[float, float]:
    """Seconds of processor time, and megabytes of peak resident memory."""
    report = data.with_suffix(".html")
    command = [sys.executable, "-m", "service", "replay", channel_file, data, "--report", report]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    if f"{slots:,} time slots" not in output or "late 0, duplicate 0" not in output:
        raise SystemExit(f"expected {slots:,} time slots in order, got:\n{output}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def compare_with_numpy(data: Path) -> None:
    started = time.process_time()
    ours = read_table(data).read()[1]
    between = time.process_time()
    theirs = np.loadtxt(data, delimiter=",", skiprows=1, usecols=range(1, len(SIGNALS) + 1))
    ratio = (between - started) / (time.process_time() - between)
    if not np.array_equal(ours, theirs):
        raise SystemExit("the reader and numpy.loadtxt disagree")
    speed = data.stat().st_size / 1e6 / (between - started)
    print(f"\nReader alone: {speed:.0f} MB/s; {ratio:.1f} × the time of loadtxt, which skips dates")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=1000)
    largest = parser.parse_args().megabytes
    with tempfile.TemporaryDirectory() as folder:
        channel_file, data = Path(folder, "bench.yaml"), Path(folder, "data.csv")
        write_channel(channel(), channel_file)
        replay(channel_file, data, write(data, "wide", 0))  # Compiles the kernels.
        print("| Form | File, MB | Processor time, s | Peak memory, MB |\n|---|---|---|---|")
        for form in FORMS:
            for megabytes in (largest / 10, largest):
                seconds, memory = replay(channel_file, data, write(data, form, megabytes))
                size = data.stat().st_size / 1e6
                print(f"| {form} | {size:,.0f} | {seconds:.1f} | {memory:.0f} |", flush=True)
        write(data, "wide", largest / 10)
        compare_with_numpy(data)


if __name__ == "__main__":
    main()
