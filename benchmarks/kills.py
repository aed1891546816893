"""Kill parts of a loaded service at random, and compare all that came of it with a replay.

    python -m benchmarks.kills [--kills 100] [--seed 0] [--minutes 20]

The time to take over runs from kill -9 until every channel has judged a sample sent after it.
"""

import argparse
import contextlib
import json
import random
import statistics
import sys
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path

from benchmarks.sensors import Listener, Sensors
from tests.support.plants import PUMP, replayed
from tests.support.processes import eventually, faultwatch, free_port
from tests.support.redis import RedisServer
from tests.support.service import Api, serving, url_of

TARGET_SECONDS = 5
CHANNELS = 32


@contextlib.contextmanager
def one_machine(folder):
    """Yields a client, and for each victim a context that kills it and ends when all is whole."""
    with serving(folder, port=free_port()) as (serve, api):

        @contextlib.contextmanager
        def child(word):
            serve.child(word).kill()
            yield

        yield (
            api,
            {
                "worker, restarted by serve": lambda: child("service.worker"),
                "embedded store": lambda: child("valkey"),
                "all of serve": lambda: restarted(serve),
            },
        )


@contextlib.contextmanager
def separate_roles(folder):
    with (
        RedisServer(folder, "--appendfsync", "always") as redis,
        faultwatch(folder, "api", redis=redis.url, port=free_port()) as server,
        faultwatch(folder, "worker", redis=redis.url) as first,
        faultwatch(folder, "worker", redis=redis.url) as second,
        Api(url_of(server)) as api,
    ):
        workers = [first, second]

        def both_work():
            status = api.insist("GET", "/v1/status").json()
            return status["ready"] and len(status["workers"]) == 2

        @contextlib.contextmanager
        def worker():
            workers.reverse()
            workers[0].kill()
            yield
            workers[0].start()
            eventually(both_work, 60)

        eventually(both_work, 180)
        yield api, {"worker, replaced by another": worker, "API": lambda: restarted(server)}


@contextlib.contextmanager
def restarted(process):
    process.kill()
    process.start()
    yield


def wait_until_judged(api, ids, rows):
    for path in (f"/v1/channels/{id}/state" for id in ids):
        eventually(lambda path=path: api.insist("GET", path).json()["processed"] >= rows, 120)


def disturb(set_up, kills, chance, seconds, deadline):
    """Adds to `seconds` the times to take over, and returns what was lost and duplicated."""
    heard = []
    with (
        tempfile.TemporaryDirectory() as folder,
        set_up(Path(folder)) as (api, victims),
        Listener(api.url, heard.append) as listener,
    ):
        with Sensors(api.url, CHANNELS, rows=10, pause=0.25) as sensors:
            order = [list(victims)[n % len(victims)] for n in range(kills)]
            for victim in chance.sample(order, kills):
                if time.monotonic() > deadline:
                    break
                time.sleep(chance.uniform(0.2, 2))
                killed = time.monotonic()
                with victims[victim]():
                    # One request may be under way; the next is surely sent after the kill.
                    wait_until_judged(api, sensors.ids, sensors.sent + 2 * sensors.rows)
                    seconds[victim].append(time.monotonic() - killed)
                print(f"{victim}: {seconds[victim][-1]:.2f} s", file=sys.stderr)
        states = {id: api.settle(id) for id in sensors.ids}
        eventually(lambda: not api.read("/v1/events", after=listener.cursor)["events"], 60)
        return compare(sensors, states, heard, api.read("/v1/status")["counters"]["samples"])


def compare(sensors, states, heard, judged):
    def texts(events):
        return Counter(json.dumps(event, sort_keys=True) for event in events)

    tally, expected = Counter(), []
    for id, state in states.items():
        events, final = replayed(PUMP, id, *sensors.record(id))
        expected += events
        tally["samples"] += sensors.sent
        tally["samples lost"] += sensors.sent - state["processed"]
        tally["samples duplicated"] -= state["processed"]
        in_order = events == [event for event in heard if event["channel"] == id]
        tally["channels that differ from their replay"] += state != final or not in_order
    tally["samples duplicated"] += judged
    tally["events"] = len(expected)
    tally["events lost"] = (texts(expected) - texts(heard)).total()
    tally["events duplicated or invented"] = (texts(heard) - texts(expected)).total()
    return tally


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--minutes", type=float, default=20, help="make no kill after this")
    options = parser.parse_args()

    chance, seconds = random.Random(options.seed), defaultdict(list)
    apart, start, span = 2 * options.kills // 5, time.monotonic(), 60 * options.minutes
    tally = disturb(one_machine, options.kills - apart, chance, seconds, start + 0.6 * span)
    tally.update(disturb(separate_roles, apart, chance, seconds, start + span))

    print("| Killed | Times | Median, s | Longest, s |\n|---|--:|--:|--:|")
    for victim, times in sorted(seconds.items()):
        print(f"| {victim} | {len(times)} | {statistics.median(times):.1f} | {max(times):.1f} |")
    slow = sum(time > TARGET_SECONDS for times in seconds.values() for time in times)
    made = sum(map(len, seconds.values()))
    print(f"\nkills: {made} of {options.kills}")
    print(f"takeovers longer than {TARGET_SECONDS} s: {slow}")
    for name, count in tally.items():
        print(f"{name}: {count:,}")
    wrong = any(count for name, count in tally.items() if name not in ("samples", "events"))
    sys.exit(1 if wrong or slow or made < options.kills else 0)


if __name__ == "__main__":
    main()
