"""Run `serve` under samples, alarms, readers and changing channels, and watch its memory.

    python -m benchmarks.soak [--minutes 8]

Retention is set low, and the minutes count from when all of it is reached. Memory is flat if the
median of their last third is at most 3 % above that of the first.
"""

import argparse
import contextlib
import itertools
import statistics
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import psutil

from benchmarks.sensors import Background, Listener, Sensors
from service.store.intake import REMEMBERED_REQUESTS
from tests.support.plants import PUMP, pump_data
from tests.support.processes import eventually
from tests.support.redis import connect
from tests.support.service import serving, store_url

ALLOWED_GROWTH = 0.03
CHANNELS = 32
RETENTION = {"partitions": 4, "history_rows": 1000, "events_kept": 500, "journal_kept": 100}
_READINGS = 240


class Operators(Background):
    """Looks at everything, acknowledges alarms, and tries out channels that it deletes again."""

    def __init__(self, url):
        super().__init__(url)
        self._numbers = itertools.count()

    def step(self):
        api = self.api
        id = api.create(PUMP | {"id": f"trial-{next(self._numbers)}"})
        with api.listen(f"channel={id}") as socket:
            api.send_columns(id, *pump_data())
            socket.recv(60)
        for path in ("/v1/overview", "/v1/values", "/v1/journal", f"/v1/channels/{id}/history"):
            api.read(path)
        api.insist("GET", "/metrics")
        for alarm in api.read("/v1/alarms")["alarms"][:5]:
            api.post(f"/v1/alarms/{alarm['id']}/ack")
        api.insist("DELETE", f"/v1/channels/{id}")
        self.enough.wait(0.5)


def watch(folder, minutes):
    """Readings in MB, by what was read; the samples sent; and the events heard, by type."""
    heard, readings = Counter(), []
    with (
        serving(folder, **RETENTION) as (serve, api),
        contextlib.closing(connect(store_url(serve))) as store,
        Listener(api.url, lambda event: heard.update([event["type"]])),
        Sensors(api.url, CHANNELS, rows=2, pause=0.001) as sensors,
        Operators(api.url),
    ):
        # Held from the start, so that a process that died and was replaced is an error.
        processes = {
            "worker": serve.child("service.worker"),
            "API": psutil.Process(serve.popen.pid),
            "store": serve.child("valkey"),
        }
        eventually(lambda: sensors.sent > sensors.rows * REMEMBERED_REQUESTS, 900)
        for _ in range(_READINGS):
            time.sleep(60 * minutes / _READINGS)
            sizes = {f"{name}, resident": p.memory_info().rss for name, p in processes.items()}
            sizes["store, data"] = store.info("memory")["used_memory"]
            readings.append(sizes)
    megabytes = {name: [sizes[name] / 1e6 for sizes in readings] for name in readings[0]}
    return megabytes, sensors.sent * CHANNELS, heard


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=8)
    minutes = parser.parse_args().minutes
    with tempfile.TemporaryDirectory() as folder:
        megabytes, samples, heard = watch(Path(folder), minutes)

    print(f"{samples:,} samples and {heard.total():,} events;", end=" ")
    print(f"{heard['channel.deleted']:,} channels created and deleted\n")
    print("| Memory, MB | First third | Second | Last | Growth |\n|---|--:|--:|--:|--:|")
    growths, third = [], _READINGS // 3
    for name, series in megabytes.items():
        first, second, last = (statistics.median(series[n * third :][:third]) for n in range(3))
        growths.append(last / first - 1)
        print(f"| {name} | {first:.1f} | {second:.1f} | {last:.1f} | {growths[-1]:+.1%} |")
    sys.exit(1 if max(growths) > ALLOWED_GROWTH else 0)


if __name__ == "__main__":
    main()
