"""Sending a table of samples so that the service sees what `replay` would."""

import secrets
import time
from collections.abc import Iterator
from typing import Any
from urllib.parse import quote

import numpy as np
import orjson
from numpy.typing import NDArray

from service.client.http import Client, Refused

Array = NDArray[np.float64]

_VALUES_A_REQUEST = 40_000
_SECONDS_FOR_A_WORKER = 6


class Pace:
    """So many times real time; None for no pacing."""

    def __init__(self, speed: float | None) -> None:
        self._speed = speed
        self._origin: tuple[float, float] | None = None

    def due(self, t: Array) -> int:
        """Waits until the first of these samples is due, and returns how many are."""
        if self._speed is None:
            return len(t)
        self._origin = self._origin or (time.monotonic(), t[0])
        due = self._origin[0] + (np.maximum.accumulate(t) - self._origin[1]) / self._speed
        time.sleep(max(0.0, due[0] - time.monotonic()))
        return max(1, int(np.searchsorted(due, time.monotonic(), side="right")))


class Sender:
    def __init__(self, client: Client, channel: str, speed: float | None = None) -> None:
        self._client = client
        self._path = f"/v1/channels/{quote(channel, safe='')}"
        outline = client.request("GET", f"{self._path}/signals").json()
        self.signals: list[str] = outline["signals"]
        self.period: float = outline["period"]
        self.sent = 0
        self._pace = Pace(speed)
        self._rows = max(1, _VALUES_A_REQUEST // (1 + len(self.signals)))
        self._run = secrets.token_hex(8)
        self._before = self._state()

    def next_time(self) -> float:
        """Where rows without a time begin: a period after the channel's latest."""
        if not self.finish():
            raise ValueError("a file with no time column needs a worker, to find where it goes on")
        self._before = state = self._state()
        if state is None:
            self._client.notify("Note: the token may not read the state, so the rows begin at 0 s")
        return 0.0 if state is None or state["t"] is None else float(state["t"] + self.period)

    def unjudged(self) -> str | None:
        """After `finish`: what the channel has not made use of meanwhile, and why."""
        if not self._before or not (state := self._state()):
            return None
        if state["mode"] in ("paused", "failed"):
            return f"the channel is not judging its samples: {state['error'] or 'it is paused'}"
        dropped = [
            f"{more:,} as {reason}"
            for reason in ("duplicate", "late")
            if (more := state["counts"].get(reason, 0) - self._before["counts"].get(reason, 0)) > 0
        ]
        return f"the channel dropped {' and '.join(dropped)}" if dropped else None

    def send(self, t: Array, values: Array) -> Iterator[int]:
        """Yields the number of samples after each request."""
        start = 0
        while start < len(t):
            stop = start + self._pace.due(t[start : start + self._rows])
            key = {
                "Idempotency-Key": f"{self._run}-{self.sent}",
                "Content-Type": "application/json",
            }
            body = self._body(t[start:stop], values[start:stop])
            try:
                self._client.request("POST", f"{self._path}/samples", content=body, headers=key)
            except Refused as error:
                if error.status != 413 or stop - start == 1:
                    raise
                self._rows = (stop - start) // 2
                continue
            self.sent += stop - start
            yield stop - start
            start = stop

    def finish(self, *, patient: bool = True) -> bool:
        """End the last time slot. Returns whether a worker has judged everything."""
        deadline, told = time.monotonic() + _SECONDS_FOR_A_WORKER * patient, False
        while not (answer := self._client.request("POST", f"{self._path}/flush").json())["applied"]:
            if answer["waiting_for"] != "worker":
                deadline = time.monotonic() + _SECONDS_FOR_A_WORKER
            elif time.monotonic() > deadline:
                return False
            if answer["waiting_for"] == "fit" and not told:
                self._client.notify("Waiting: the channel is learning its model")
                told = True
            time.sleep(0.25)
        return True

    def _state(self) -> dict[str, Any] | None:
        """None for a token that may only send."""
        try:
            return dict(self._client.request("GET", f"{self._path}/state").json())
        except Refused as error:
            if error.status != 403:
                raise
            return None

    def _body(self, t: Array, values: Array) -> bytes:
        body: Any
        if np.isinf(values).any():  # some signals were not sent, which columns cannot say
            rows = (
                {
                    name: value
                    for name, value in zip(self.signals, row, strict=True)
                    if value != np.inf
                }
                for row in values.tolist()
            )
            body = [
                {"t": at, "values": row} for at, row in zip(t.tolist(), rows, strict=True) if row
            ]
        else:
            columns = dict(zip(self.signals, np.ascontiguousarray(values.T), strict=True))
            body = {"t": np.ascontiguousarray(t), "values": columns}
        return orjson.dumps(body, option=orjson.OPT_SERIALIZE_NUMPY)
