"""Pumps whose sensors fail and are repaired without end, and a client that follows the feed."""

import contextlib
import json
import threading

import numpy as np
import orjson
from websockets.exceptions import WebSocketException

from tests.support.plants import PUMP, pump_data
from tests.support.service import Api

_ROWS = 6000
_FAULTS = [(start, start + 150) for start in range(100, _ROWS, 300)]


class Background(threading.Thread):
    """Repeats `step` for the length of a `with`."""

    def __init__(self, url):
        super().__init__(daemon=True)
        self.api = Api(url)
        self.enough = threading.Event()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, failure, *_):
        alive = self.is_alive()
        self.enough.set()
        self.join()
        self.api.close()
        assert alive or failure, f"{type(self).__name__} broke down"

    def run(self):
        while not self.enough.is_set():
            self.step()


class Sensors(Background):
    """Each request has `rows` samples of every channel, and is repeated until it gets a 202."""

    def __init__(self, url, channels, rows, pause):
        super().__init__(url)
        self.sent = 0
        self.rows, self._pause = rows, pause
        self._columns = {
            self.api.create(PUMP | {"id": f"pump-{n}"}): pump_data(_ROWS, _FAULTS, seed=n)[1]
            for n in range(channels)
        }
        self.ids = list(self._columns)

    def step(self):
        samples = [
            {
                "channel": id,
                "t": PUMP["period"] * k,
                "values": {name: float(column[k % _ROWS]) for name, column in columns.items()},
            }
            for id, columns in self._columns.items()
            for k in range(self.sent, self.sent + self.rows)
        ]
        headers = {"Content-Type": "application/json"}
        self.api.insist("POST", "/v1/samples", content=orjson.dumps(samples), headers=headers)
        self.sent += self.rows
        self.enough.wait(self._pause)

    def record(self, id):
        """Times and columns of all that was accepted."""
        columns = {name: np.resize(c, self.sent) for name, c in self._columns[id].items()}
        return PUMP["period"] * np.arange(float(self.sent)), columns


class Listener(Background):
    """Hands each event of the WebSocket to `hear`, and reconnects with its cursor."""

    def __init__(self, url, hear):
        super().__init__(url)
        self.cursor = self.api.read("/v1/events", after="now")["cursor"]
        self._hear = hear

    def step(self):
        with (
            contextlib.suppress(OSError, WebSocketException),
            self.api.listen(f"after={self.cursor}") as socket,
        ):
            while not self.enough.is_set():
                event = json.loads(socket.recv(1))
                self.cursor = event.pop("cursor")
                self._hear(event)
        self.enough.wait(0.1)
