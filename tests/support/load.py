"""Sensors that keep sending through any disturbance, and the check that nothing came of it."""

import contextlib
import threading

from tests.support.plants import PUMP, part, pump_data, replayed, without_cursors
from tests.support.processes import eventually
from tests.support.service import Api

_ROWS, _ROWS_A_REQUEST = 30_000, 7
_ROWS_AHEAD = 100
_FAULTS = [(start, start + 150) for start in range(100, _ROWS, 300)]


class Load(threading.Thread):
    """Sends for the length of a `with`; at its end, events and states must be those of a replay."""

    def __init__(self, url, channels=6):
        super().__init__(daemon=True)
        self.sent = self._goal = 0
        self._api = Api(url)
        self.data = {
            self._api.create(PUMP): pump_data(_ROWS, _FAULTS, seed) for seed in range(channels)
        }
        self._enough = threading.Event()

    def __enter__(self):
        self.start()
        self.wait_for_progress()
        return self

    def __exit__(self, failure, *_):
        self._enough.set()
        with contextlib.closing(self._api):
            if not failure:
                self.join()
                self._compare()

    def run(self):
        while not self._enough.wait(self._pause()) and self.sent < _ROWS - _ROWS_A_REQUEST:
            rows = range(self.sent, self.sent + _ROWS_A_REQUEST)
            samples = [
                {"channel": id, "t": t[k], "values": {name: c[k] for name, c in columns.items()}}
                for id, (t, columns) in self.data.items()
                for k in rows
            ]
            self._api.insist("POST", "/v1/samples", json=samples)
            self.sent = rows.stop

    def _pause(self):
        """Far ahead of what a test waits for, more speed only starves a process that starts."""
        return 0.02 if self.sent < self._goal + _ROWS_AHEAD else 0.25

    def wait_for_progress(self, rows=160):
        """Until so many more samples of every channel have been sent and judged."""
        goal = self._goal = self.sent + rows
        for id in self.data:
            path = f"/v1/channels/{id}/state"
            eventually(
                lambda path=path: self._api.insist("GET", path).json()["processed"] >= goal, 60
            )

    def _compare(self):
        for id, (t, columns) in self.data.items():
            events, state = replayed(PUMP, id, t[: self.sent], part(columns, 0, self.sent))
            assert any(event["type"] == "alarm.raised" for event in events)
            assert self._api.settle(id) == state
            assert without_cursors(self._api.events(channel=id)) == events
            history = self._api.read(f"/v1/channels/{id}/history", format="columns", limit=2000)
            assert history["columns"]["t"] == t[: self.sent][-2000:].tolist()
