"""A simulated year under `serve`.

    python -m benchmarks.year memory [--channels 100] [--period 3600]
    python -m benchmarks.year drawing

Memory is flat if the median of the last quarter is at most 5 % above that of the second.
`drawing` times the console on a year of one channel with a sample a minute. Both give the size
of the archive.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import pyarrow.parquet as pq

from tests.support.browser import chromium, console
from tests.support.plants import PUMP, pump_data
from tests.support.service import serving

DAY, DAYS, START = 86_400, 365, 1_767_225_600
REQUESTS = 24  # for each channel
ALLOWED_GROWTH = 0.05
# Retention is reached in the first quarter, and weeks of rows do not wait for the archive at once.
RETENTION = {"history_rows": 1000, "events_kept": 100, "journal_kept": 100, "archive_interval": 1}
DRAWN = "minutely"
_REPEATS = 7


def live_a_year(serve, api, periods):
    """Memory in MB when each round of requests has been archived, by what was read."""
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
    for days in np.array_split(np.arange(DAYS), REQUESTS):
        for number, (id, period) in enumerate(periods.items()):
            rows = np.arange(days[0] * DAY // period, (days[-1] + 1) * DAY // period)
            own = {name: x[(rows + 37 * number) % len(x)] for name, x in records[period].items()}
            api.send_columns(id, START + period * rows, own)
        while (status := api.read("/v1/status"))["lag"] or status["archive"]["waiting"]:
            time.sleep(0.25)
        sizes = {f"{name}, resident": p.memory_info().rss for name, p in processes.items()}
        readings.append(sizes | {"store, data": status["memory"]["used"]})
        print(f"day {days[-1] + 1}:", *(n // 10**6 for n in readings[-1].values()), file=sys.stderr)
    return {name: [sizes[name] / 1e6 for sizes in readings] for name in readings[0]}


def seconds_to_draw(serve, api):
    """By span: from choosing it until it is drawn, and the API's processor time in that."""
    server = psutil.Process(serve.popen.pid)

    def clocks():
        return np.array([time.perf_counter(), sum(server.cpu_times()[:2])])

    times = {"Last day": [], "Last month": [], "Last year": []}
    with chromium() as browser, console(browser, api.url) as page:
        page.goto(f"/#/channels/{DRAWN}")
        page.locator("figure canvas").first.wait_for()
        for _ in range(_REPEATS):
            for span, own in times.items():
                began = clocks()
                (value,) = page.get_by_label("Time shown").select_option(label=span)
                page.wait_for_selector(f".charts[data-span='{value}']")
                own.append(clocks() - began)
    return {span: np.median(own, axis=0) for span, own in times.items()}


def archive_is_whole(folder, periods):
    files = [*Path(folder).glob("faultwatch-data/archive/history/*/*.parquet")]
    rows = sum(pq.read_metadata(file).num_rows for file in files)
    size = sum(file.stat().st_size for file in files)
    sent = sum(DAYS * DAY // period for period in periods.values())
    columns = pq.read_metadata(files[0]).num_columns
    print(f"{sent:,} samples; {rows:,} rows of {columns} columns in {len(files):,} files")
    print(f"{size / rows:.0f} bytes a sample")
    return rows == sent


def memory_is_flat(megabytes):
    print("\n| Memory, MB | Second quarter | Third | Last | Growth |\n|---|--:|--:|--:|--:|")
    growths = []
    for name, series in megabytes.items():
        _, second, third, last = map(np.median, np.array_split(series, 4))
        growths.append(last / second - 1)
        print(f"| {name} | {second:.0f} | {third:.0f} | {last:.0f} | {growths[-1]:+.1%} |")
    return max(growths) <= ALLOWED_GROWTH


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("measure", choices=["memory", "drawing"])
    parser.add_argument("--channels", type=int, default=100)
    parser.add_argument("--period", type=int, default=3600)
    options = parser.parse_args()
    periods = {DRAWN: 60}
    if options.measure == "memory":
        periods = {f"pump-{n}": options.period for n in range(options.channels)}
    with tempfile.TemporaryDirectory() as folder, serving(folder, **RETENTION) as (serve, api):
        for id, period in periods.items():
            api.create(PUMP | {"id": id, "period": period})
        megabytes = live_a_year(serve, api, periods)
        whole = archive_is_whole(folder, periods)
        if options.measure == "memory":
            sys.exit(not (memory_is_flat(megabytes) and whole))
        for span, (seconds, cpu) in seconds_to_draw(serve, api).items():
            print(f"{span}: drawn in {seconds:.2f} s; CPU of the API {cpu:.2f} s")
        sys.exit(not whole)


if __name__ == "__main__":
    main()
