"""A simulated plant of many channels, and sending its samples as a gateway would."""

import asyncio
import time

import numpy as np
import orjson

from benchmarks.plants import channel_of, healthy, stable_plant
from benchmarks.service.rig import Connection
from schemas.fit import FitOptions
from service.fitting import fit_channel
from tests.support.plants import replayed, without_cursors

_CHECKED = 5
_CONNECTIONS = 4
_FITS, _FITTED_ROWS = 20, 3000
_NUMPY = orjson.OPT_SERIALIZE_NUMPY


class Plant:
    """Channel i follows `models[i % len(models)]`, a sample a second from t = 0."""

    def __init__(self, channels, models, name="plant"):
        self.ids = [f"{name}-{number}" for number in range(len(channels))]
        self.channels = [each | {"id": id} for id, each in zip(self.ids, channels, strict=True)]
        self.signals = list(models[0].outputs)
        self.t = 0
        self._rows = np.zeros(len(channels), int)
        self.bias = np.zeros((len(channels), len(self.signals)))
        own = np.arange(len(channels)) % len(models)
        self._A, self._C = (np.array([getattr(m, name) for m in models])[own] for name in "AC")
        self._noise = np.sqrt([np.diag(model.Q) for model in models])[own]
        self._x, self._rng = np.zeros(self._noise.shape), np.random.default_rng(0)
        self._checked = np.unique(np.linspace(0, len(channels) - 1, _CHECKED).astype(int))
        self._recorded = []
        for _ in range(50):
            self._step()

    @classmethod
    def stated(cls, channels, models=30, name="plant"):
        """Of 4 states and 3 sensors, with all default detectors. Another name has other models."""
        rng = np.random.default_rng(list(name.encode()))
        plants = [stable_plant(rng, 4, 3) for _ in range(models)]
        written = [_as_json(channel_of(plant)) for plant in plants]
        return cls([written[number % models] for number in range(channels)], plants, name)

    @classmethod
    def learned(cls, channels, signals=8):
        """A fit takes long, so there are few, and each copy's numbers differ in the last digits."""
        rng = np.random.default_rng(1)
        plants = [stable_plant(rng, 3, signals) for _ in range(min(channels, _FITS))]
        records = ((healthy(plant, _FITTED_ROWS, rng), plant.outputs) for plant in plants)
        fits = [fit_channel(None, *record, FitOptions(id="plant")).channel for record in records]
        copies = [_as_json(fits[number % len(fits)]) for number in range(channels)]
        for number, copy in enumerate(copies):
            for part, name in (copy["model"], "A"), (copy["detectors"]["residual"], "lags"):
                part[name] = (np.array(part[name]) * (1 + 1e-9 * number)).tolist()
        return cls(copies, plants)

    async def send_past(self, rig, rows, stagger=0):
        """As fast as it is taken. Channels begin up to `stagger` rows apart."""
        t = np.arange(self.t, self.t + rows + stagger, dtype=float)
        readings = np.array([self._next_second() for _ in t])
        firsts = np.arange(len(self.ids)) * stagger // len(self.ids)
        self._rows -= firsts
        rig.sent += len(t) * len(firsts) - firsts.sum()

        async def send(numbers):
            async with Connection(rig.api.url) as connection:
                for number in numbers:
                    first, id = firsts[number], self.ids[number]
                    columns = dict(
                        zip(self.signals, readings[first:, number].T.copy(), strict=True)
                    )
                    body = orjson.dumps({"t": t[first:], "values": columns}, option=_NUMPY)
                    await connection.send("POST", f"/v1/channels/{id}/samples", body)

        await asyncio.gather(*(send(range(k, len(self.ids), 16)) for k in range(16)))
        await rig.judged(rig.sent)

    def requests(self, size):
        """Yields without end (time due, channels' numbers, body), spread over each second."""
        names = b",".join(b'"%b":%%b' % name.encode() for name in self.signals)
        forms = [b'{"channel":"%b","t":%%b,"values":{%b}}' % (i.encode(), names) for i in self.ids]
        shares = [slice(start, start + size) for start in range(0, len(forms), size)]
        templates = [b"[%b]" % b",".join(forms[share]) for share in shares]
        while True:
            t = self.t
            table = np.column_stack([np.full(len(forms), t), self._next_second()])
            for number, (share, template) in enumerate(zip(shares, templates, strict=True)):
                numbers = orjson.dumps(table[share].ravel(), option=_NUMPY)[1:-1].split(b",")
                yield t + number / len(shares), share, template % tuple(numbers)

    def check(self, rig, fell_silent=False):
        """Every sample was judged once, and a few channels went as in a replay."""
        counters = rig.api.read("/v1/status")["counters"]
        assert counters["samples"] == counters["accepted"] == rig.sent, counters
        for number, readings in zip(self._checked, np.swapaxes(self._recorded, 0, 1), strict=True):
            id, rows = self.ids[number], self._rows[number]
            t = np.arange(self.t - rows, self.t, dtype=float)
            columns = dict(zip(self.signals, readings[-rows:].T, strict=True))
            events, state = replayed(self.channels[number], id, t, columns)
            if fell_silent:  # a replay has no clock, and so not that alarm
                assert rig.api.settle(id)["state"] == state["state"]
                found = _but_silence(rig.api.events(channel=id))
                assert found == _but_silence(events), (found, events)
            else:
                assert (found := rig.api.settle(id)) == state, (found, state)
                assert without_cursors(rig.api.events(channel=id)) == events

    def _next_second(self):
        readings = self._step() + self.bias
        self._recorded.append(readings[self._checked])
        self.t += 1
        self._rows += 1
        return readings

    def _step(self):
        x = np.einsum("cij,cj->ci", self._A, self._x)
        self._x = x + self._noise * self._rng.standard_normal(x.shape)
        return np.einsum("cij,cj->ci", self._C, self._x) + self._rng.standard_normal(
            self.bias.shape
        )


class Gateway:
    """Posts a plant's samples in real time for the length of an `async with`, whole seconds."""

    def __init__(self, rig, plant, size=1000, posting=lambda t, share: None):
        self._rig, self._plant, self._size, self._posting = rig, plant, size, posting
        self._unanswered = set()
        self._enough = False

    async def __aenter__(self):
        self._started = time.monotonic()
        self._task = asyncio.create_task(self._run())
        return self

    async def __aexit__(self, *_):
        self._enough = True
        await self._task
        await self._rig.judged(self._rig.sent)

    @property
    def delay(self):
        """For how long the oldest request that is due has not been answered."""
        now = time.monotonic()
        return now - min([now, *self._unanswered])

    async def until(self, seconds):
        await asyncio.wait([self._task], timeout=max(0, self._started + seconds - time.monotonic()))
        if self._task.done():
            self._task.result()

    async def _run(self):
        queues = [asyncio.Queue() for _ in range(_CONNECTIONS)]
        zero = self._started - self._plant.t
        async with asyncio.TaskGroup() as group:
            for queue in queues:
                group.create_task(self._post(queue))
            for due, share, body in self._plant.requests(self._size):
                await asyncio.sleep(zero + due - time.monotonic())
                self._unanswered.add(zero + due)
                # A channel keeps to one connection, and so to its order.
                queue = queues[share.start // self._size % _CONNECTIONS]
                queue.put_nowait((zero + due, int(due), share, body))
                if self._enough and share.stop >= len(self._plant.ids):
                    break
            for queue in queues:
                queue.put_nowait(None)

    async def _post(self, queue):
        async with Connection(self._rig.api.url) as connection:
            while request := await queue.get():
                due, t, share, body = request
                self._posting(t, share)
                await connection.send("POST", "/v1/samples", body)
                self._unanswered.remove(due)
                self._rig.sent += len(self._plant.ids[share])


def _but_silence(events):
    """Without the alarms' ids, which are counted."""
    told = ((event, event.get("alarm") or {}) for event in events)
    return [(e["t"], e["type"], a.get("message")) for e, a in told if a.get("kind") != "silent"]


def _as_json(channel):
    return channel.model_dump(mode="json", exclude_defaults=True)
