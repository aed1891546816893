"""Channels of ten signals, each with a new value every second, in real time."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil

from benchmarks.connectors.ways import WAYS
from tests.support.connectors import status_of
from tests.support.service import serving

SIGNALS = [f"s{number}" for number in range(10)]
_WARM_SECONDS = 5
_DRAIN_SECONDS = 120


def measure(folder, ways, channels, seconds):
    print(f"{channels * len(SIGNALS):,} values a second for {seconds} s; CPU in µs a value\n")
    print("| Way | Sent in | Done after | Rows | Connector | API | Worker | Sender | Memory |")
    print("|---" * 9 + "|")
    for name in ways:
        with (
            serving(folder / name) as (service, api),
            WAYS[name](folder / name / "way", api) as way,
        ):
            print(
                f"| {name} | {' | '.join(_run(service, api, way, channels, seconds))} |", flush=True
            )


def _run(service, api, way, channels, seconds):
    ids, rng = [f"unit-{number}" for number in range(channels)], np.random.default_rng(0)
    made = [
        {"id": id, "period": 1, "outputs": SIGNALS, "source": way.source(id, SIGNALS)} for id in ids
    ]
    _at_once(api.create, made)

    def rows():
        values = rng.normal(20, 1, (channels, len(SIGNALS))).round(4).tolist()
        return {
            id: dict(zip(SIGNALS, row, strict=True)) for id, row in zip(ids, values, strict=True)
        }

    def play(count):
        first = np.ceil(time.time())
        for t in (first + np.arange(count)).tolist():
            time.sleep(max(0, t - time.time()))
            way.send(t, rows())
        return first, t

    way.start(float(int(time.time())), rows())
    play(_WARM_SECONDS)
    connector = way.connector and psutil.Process(way.connector.popen.pid)
    parts = [connector, psutil.Process(service.popen.pid), service.child("service.worker")]
    parts.append(psutil.Process())
    before = _cpu_seconds(parts)
    first, last = play(seconds)
    sent = time.time()
    while _oldest(api) < last - 0.5 and time.time() < sent + _DRAIN_SECONDS:
        time.sleep(0.5)
    done, used = time.time(), _cpu_seconds(parts) - before
    judged = sum(_at_once(lambda id: _rows_between(api, id, first, last), ids))
    if connector:
        assert not status_of(api, "plant")["problems"], status_of(api, "plant")
    return [
        f"{sent - first:.1f} s",
        f"{done - last:.1f} s",
        f"{judged:,} of {channels * seconds:,}",
        *(f"{1e6 * each / (channels * len(SIGNALS) * seconds):.0f}" for each in used),
        f"{connector.memory_info().rss / 1e6:.0f} MB" if connector else "",
    ]


def _at_once(request, items):
    with ThreadPoolExecutor(16) as pool:
        return list(pool.map(request, items))


def _cpu_seconds(parts):
    return np.array([sum(part.cpu_times()[:2]) if part else 0 for part in parts])


def _oldest(api):
    return min(row["t"] or 0 for row in api.read("/v1/overview", limit=10_000)["channels"])


def _rows_between(api, id, first, last):
    """Only rows with all signals, and none merely held."""
    history = api.read(f"/v1/channels/{id}/history")["history"]
    rows = (row for row in history if first - 0.5 <= row["t"] < last + 0.9)
    found = {tuple(row[f"measured.{name}"] for name in SIGNALS) for row in rows}
    return sum(None not in values for values in found)
