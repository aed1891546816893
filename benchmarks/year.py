"""A simulated year under `serve`: memory, the archive's size, and the time to draw it.

    python -m benchmarks.year [--channels 100] [--period 600]

One more channel has a sample a minute; its year is drawn in the console. Memory is flat if the
median of the last quarter is at most 5 % above that of the second.
"""

import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import pyarrow.parquet as pq

from tests.support.browser import chromium, console
from tests.support.plants import PUMP, pump_data
from tests.support.processes import eventually
from tests.support.service import serving

DAY, DAYS, START = 86_400, 365, 1_767_225_600
DAYS_A_REQUEST = 5
ALLOWED_GROWTH = 0.05
# So that retention is reached within the first quarter.
RETENTION = {"events_kept": 200, "journal_kept": 100}
DRAWN = "minutely"
_REPEATS = 7


def live_a_year(serve, api, periods):
    """Memory in MB after each request of all channels, by what was read."""
    processes = {
        "worker": serve.child("service.worker"),
        "API": psutil.Process(serve.popen.pid),
        "store": serve.child("valkey"),
    }
    records = {
        period: pump_data(
            rows := DAYS * DAY // period, [(k, k + 150) for k in range(900, rows, 5000)]
        )[1]
        for period in set(periods.values())
    }
    readings = []
    for day in range(0, DAYS, DAYS_A_REQUEST):
        for number, (id, period) in enumerate(periods.items()):
            rows = np.arange(day * DAY // period, (day + DAYS_A_REQUEST) * DAY // period)
            own = {name: x[(rows + 37 * number) % len(x)] for name, x in records[period].items()}
            api.send_columns(id, START + period * rows, own)
        eventually(lambda: not api.read("/v1/status")["lag"], 600)
        sizes = {f"{name}, resident": p.memory_info().rss for name, p in processes.items()}
        readings.append(sizes | {"store, data": api.read("/v1/status")["memory"]["used"]})
        print(f"day {day + DAYS_A_REQUEST}", file=sys.stderr)
    eventually(lambda: not api.read("/v1/status")["archive"]["waiting"], 600)
    return {name: [sizes[name] / 1e6 for sizes in readings] for name in readings[0]}


def seconds_to_draw(api):
    """From choosing each span until it is drawn, by span."""
    times = {"Last day": [], "Last month": [], "Last year": []}
    with chromium() as browser, console(browser, api.url) as page:
        page.goto(f"/#/channels/{DRAWN}")
        page.locator("figure canvas").first.wait_for()
        for _ in range(_REPEATS):
            for span, own in times.items():
                began = time.perf_counter()
                (value,) = page.get_by_label("Time shown").select_option(label=span)
                page.wait_for_selector(f".charts[data-span='{value}']")
                own.append(time.perf_counter() - began)
    return {span: statistics.median(own) for span, own in times.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--channels", type=int, default=100)
    parser.add_argument("--period", type=int, default=600)
    options = parser.parse_args()
    periods = {f"pump-{n}": options.period for n in range(options.channels)} | {DRAWN: 60}
    with tempfile.TemporaryDirectory() as folder, serving(folder, **RETENTION) as (serve, api):
        for id, period in periods.items():
            api.create(PUMP | {"id": id, "period": period})
        megabytes = live_a_year(serve, api, periods)
        files = [*Path(folder).glob("faultwatch-data/archive/history/*/*.parquet")]
        rows = sum(pq.read_metadata(file).num_rows for file in files)
        size, columns = (
            sum(file.stat().st_size for file in files),
            pq.read_metadata(files[0]).num_columns,
        )
        sent = sum(DAYS * DAY // period for period in periods.values())
        print(f"{sent:,} samples; {rows:,} rows of {columns} columns in {len(files):,} files")
        print(f"{size / rows:.0f} bytes a sample")
        for span, seconds in seconds_to_draw(api).items():
            print(f"{span}: drawn in {seconds:.2f} s")

    print("\n| Memory, MB | Second quarter | Third | Last | Growth |\n|---|--:|--:|--:|--:|")
    growths = []
    for name, series in megabytes.items():
        _, second, third, last = map(np.median, np.array_split(series, 4))
        growths.append(last / second - 1)
        print(f"| {name} | {second:.0f} | {third:.0f} | {last:.0f} | {growths[-1]:+.1%} |")
    sys.exit(rows != sent or bool(max(growths) > ALLOWED_GROWTH))


if __name__ == "__main__":
    main()
