"""Plants, channels and runs for tests of the mathematics and the monitor."""

import numpy as np

from detectors.model import StateSpace
from schemas.channel import Channel
from schemas.command import Flush
from service.monitor import Monitor

TRACKER = StateSpace.of(
    A=[[1, 30], [0, 1]],
    C=[[1, 0]],
    Q=[[0, 0], [0, 0.173**2]],
    R=[[600**2]],
    states=("position", "velocity"),
    outputs=("position",),
)


def random_plant(rng, states=3, outputs=4, inputs=0, *, correlated=False):
    A = rng.normal(size=(states, states))
    A *= rng.uniform(0.5, 0.95) / np.abs(np.linalg.eigvals(A)).max()
    mixing = np.eye(outputs) + correlated * 0.4 * np.tril(rng.normal(size=(outputs, outputs)), -1)
    return StateSpace.of(
        A=A,
        B=rng.normal(size=(states, inputs)),
        C=rng.normal(size=(outputs, states)),
        D=correlated * rng.normal(size=(outputs, inputs)),
        Q=0.1 * np.eye(states),
        R=mixing @ mixing.T,
    )


def driven_plant(seed, rows=1200):
    """A plant that its input keeps moving, and its healthy outputs followed by that input."""
    rng = np.random.default_rng(seed)
    plant, u = random_plant(rng, inputs=1), np.repeat(rng.normal(size=(rows // 10, 1)), 10, axis=0)
    return plant, np.hstack([plant.simulate(rows, rng, u)[1], u])


def channel_of(plant, period=1, model=None, **fields):
    matrices = {name: getattr(plant, name).tolist() for name in "ABCDQR"}
    return Channel.model_validate(
        {
            "id": "plant",
            "period": period,
            "outputs": list(plant.outputs),
            "inputs": list(plant.inputs),
            "model": {"states": list(plant.states), **matrices, **(model or {})},
            **fields,
        }
    )


class Run:
    """A monitor with everything that it has reported."""

    def __init__(self, channel, values=None, t=None, **options):
        self.monitor, self.events, self._traces = Monitor(channel, **options), [], []
        self._next_t = 0.0
        if values is not None:
            self.send(values, t).apply(Flush())

    def send(self, values, t=None):
        values = np.asarray(values, dtype=float).reshape(len(values), -1)
        period = self.monitor.channel.period
        t = self._next_t + period * np.arange(len(values)) if t is None else np.asarray(t, float)
        self._next_t = t[-1] + period
        return self._keep(self.monitor.process(t, values))

    def apply(self, command):
        return self._keep(self.monitor.apply(command))

    def __getitem__(self, column):
        parts = [r.trace[:, r.columns.index(column)] for r in self._traces if column in r.columns]
        return np.concatenate(parts)

    def of(self, kind):
        return [event for event in self.events if event.type == kind]

    @property
    def jumps(self):
        return [event.jump for event in self.of("jump")]

    @property
    def raised(self):
        return [event.alarm for event in self.of("alarm.raised")]

    @property
    def active(self):
        return [alarm for alarm in self.monitor.alarms() if alarm.active]

    @property
    def counts(self):
        return self.monitor.state().counts

    def _keep(self, result):
        self.events += result.events
        self._traces.append(result)
        return self
