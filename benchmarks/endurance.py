"""Kill workers, the API and the store at random, with the archive, edits and backlogs under way.

    python -m benchmarks.endurance [--kills 1000] [--seconds S] [--seed 0]

The same requests then go to a service that is left alone. States, events, revisions and the
archive's files must be the same, but for the times of the wall clock.
"""

import argparse
import contextlib
import json
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.sensors import Background
from benchmarks.warm import LEARNING, Forked
from service.archive import open_location
from service.archive.parts import KINDS, list_parts
from service.settings import Settings
from tests.support.plants import PUMP, pump_data
from tests.support.processes import eventually, free_port
from tests.support.redis import RedisServer
from tests.support.service import Api

PERIOD, ROWS_A_STEP, FIRST_ROWS, RECORD = 600, 12, 600, 6000
CHANNELS = {f"stated-{n}": PUMP | {"period": PERIOD} for n in range(4)} | {
    f"learned-{n}": LEARNING | {"period": PERIOD} for n in range(2)
}
FAULTS = [(start, start + 150) for start in range(700, RECORD - 200, 400)]
DATA = {id: pump_data(RECORD, FAULTS, seed)[1] for seed, id in enumerate(CHANNELS)}
EDITS = [{"lateness": 900}, {"false_alarm_interval": "100y"}, {"alarms": {"priority": "high"}}, {}]
STEPS_A_CYCLE, CUT_OFF, CATCHING_UP = 40, range(20, 26), range(26, 29)
VICTIMS = {"worker": 0.8, "API": 0.1, "store": 0.1}


class Plant(Background):
    """Each step is the same in every run: samples, and in turns an outage's backlog or an edit."""

    def __init__(self, url):
        super().__init__(url)
        self.steps = 0
        for id, channel in CHANNELS.items():
            self.api.create(channel | {"id": id})
            self._send(id, range(FIRST_ROWS))
            self.api.settle(id)

    def step(self):
        for number, (id, channel) in enumerate(CHANNELS.items()):
            phase = (self.steps + 3 * number) % STEPS_A_CYCLE
            if phase not in CUT_OFF:
                self._send(id, self._rows(self.steps, 1))
            if phase in CATCHING_UP:
                self._send(id, self._rows(self.steps - len(CUT_OFF) + phase - CATCHING_UP[0], 2))
            if phase == 0:
                edit = EDITS[self.steps // STEPS_A_CYCLE % len(EDITS)]
                self.api.insist("PUT", f"/v1/channels/{id}", json=channel | edit)
        self.steps += 1

    def run(self):
        while not self.enough.wait(0.1):
            self.step()

    def _rows(self, step, steps):
        return range(FIRST_ROWS + step * ROWS_A_STEP, FIRST_ROWS + (step + steps) * ROWS_A_STEP)

    def _send(self, id, rows):
        rows = np.array(rows)
        self.api.send_columns(
            id, 1.7e9 + PERIOD * rows, {x: c[rows % RECORD] for x, c in DATA[id].items()}
        )


@contextlib.contextmanager
def service(folder):
    with RedisServer(folder, "--appendfsync", "always") as store:
        settings = Settings(
            redis=store.url,
            port=free_port(),
            partitions=2,
            worker_name="worker",
            snapshot_interval=1,
            archive=str(folder / "archive"),
            archive_interval=0.02,
            events_kept=10**6,
        )
        with (
            Forked("API", settings, folder / "log") as server,
            Forked("worker", settings, folder / "log") as worker,
            Api(f"http://127.0.0.1:{settings.port}") as api,
        ):
            api.wait_until_ready()
            yield api, {"worker": worker, "API": server, "store": store}


def outcome(api, folder):
    """By channel and part, all that must not depend on kills."""
    found = {(id, "state"): api.settle(id) for id in CHANNELS}
    eventually(lambda: not api.read("/v1/status")["archive"]["waiting"], 120)
    for id in CHANNELS:
        found[id, "feed"] = [_timeless(event) for event in api.events(channel=id)]
        revisions = api.read(f"/v1/channels/{id}/revisions")["revisions"]
        found[id, "revisions"] = [
            (each["number"], each["changed"], each["learned"]) for each in revisions
        ]
        rows, events = (_files(folder / "archive" / kind / id) for kind in KINDS)
        rows = rows.drop(columns="stored").sort_values("t", kind="stable").sort_index(axis=1)
        found[id, "archived rows"] = pd.util.hash_pandas_object(rows, index=False).tolist()
        found[id, "archived events"] = [
            _timeless(json.loads(x)) for x in events.sort_values("number")["event"]
        ]
        found[id, "late rows"] = rows["t"][~rows["judged"]].tolist()
    return found


def _files(folder):
    return pd.concat(map(pd.read_parquet, folder.glob("*.parquet")))


def _timeless(event):
    return event | {"cursor": None, "action": event.get("action", {}).get("by")}


def _in_a_merge(folder):
    """Whether a draft, or a source of a finished merge, has been left."""
    archive, drafts = open_location(str(folder / "archive")), [*folder.glob("archive/.drafts/*")]
    for draft in drafts:
        draft.unlink()
    return bool(drafts) or any(
        list_parts(archive, f"{kind}/{id}")[1] for kind in KINDS for id in CHANNELS
    )


def disturbed(folder, kills, seconds, chance):
    made, deadline = Counter(), time.monotonic() + seconds
    with service(folder) as (api, parts):

        def judged():
            return api.insist("GET", "/v1/status").json()["counters"]["samples"]

        with Plant(api.url) as plant:
            for number in range(kills):
                (victim,) = chance.choices(list(VICTIMS), list(VICTIMS.values()))
                parts[victim].kill()
                made[victim] += 1
                made["worker in the middle of a file or merge"] += (
                    victim == "worker" and _in_a_merge(folder)
                )
                parts[victim].start()
                if chance.random() < 0.8:  # otherwise the next kill falls in the recovery
                    before = judged()
                    eventually(lambda before=before: judged() > before, 120)
                time.sleep(chance.uniform(0, 0.2))
                if number % 50 == 49:
                    print(f"{number + 1} kills, {plant.steps} steps", file=sys.stderr)
                if time.monotonic() > deadline:
                    break
        return outcome(api, folder), plant.steps, made


def undisturbed(folder, steps):
    with service(folder) as (api, _):
        plant = Plant(api.url)
        with contextlib.closing(plant.api):
            for _ in range(steps):
                plant.step()
        return outcome(api, folder)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seconds", type=float, default=np.inf, help="stop killing after these")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        found, steps, made = disturbed(
            Path(scratch, "a"), options.kills, options.seconds, random.Random(options.seed)
        )
        expected = undisturbed(Path(scratch, "b"), steps)
        tracebacks = Path(scratch, "a", "log").read_text().count("Traceback")
    for victim, count in sorted(made.items()):
        print(f"killed, {victim}: {count}")
    print(f"tracebacks in the log: {tracebacks}")
    for part in dict.fromkeys(part for _, part in expected):
        size = sum(1 if part == "state" else len(expected[id, part]) for id in CHANNELS)
        differing = [id for id in CHANNELS if found[id, part] != expected[id, part]]
        print(f"{part}: {size:,}; channels that differ: {', '.join(differing) or 'none'}")
    sys.exit(found != expected)


if __name__ == "__main__":
    main()
