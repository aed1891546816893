"""The demo's simulated plants, with faults laid on top."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path

import numpy as np

from detectors.kernel import Array
from schemas.channel import Channel
from service.demo.faults import Fault
from service.demo.station import Compressor, Machine
from service.files import read_channels
from service.monitor.plan import Plan

Controller = Callable[[float, Array], Array]
"""The inputs, from the plant's age in seconds and its readings; all about the operating point."""


class Plant(ABC):
    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.faults: dict[Fault, float] = {}
        """Those that it has now, each with the age at which it began."""
        self._y = np.zeros(len(channel.outputs))
        self._steps = 0

    @property
    def age(self) -> float:
        """The time of its next sample, in seconds from its first."""
        return self._steps * self.channel.period

    def step(self) -> Array:
        """The next sample: outputs, then inputs."""
        sample = self._sample()
        self._steps += 1
        return sample

    @abstractmethod
    def _sample(self) -> Array: ...

    def _as_read(self, y: Array) -> Array:
        for fault, began in self.faults.items():
            if fault.kind in ("sensor_bias", "sensor_drift", "stuck"):
                sensor = self.channel.outputs.index(fault.target)
                growth = self.age - began if fault.kind == "sensor_drift" else 1
                wrong = y[sensor] + fault.size * growth
                y[sensor] = self._y[sensor] if fault.kind == "stuck" else wrong
        self._y = y
        return y


class LearnedPlant(Plant):
    """A machine whose channel has no model of it."""

    def __init__(self, channel: Channel, machine: Machine) -> None:
        super().__init__(channel)
        self._machine = machine

    def _sample(self) -> Array:
        return self._as_read(self._machine.read())


class StatedPlant(Plant):
    """A channel's own model, driven by noise."""

    def __init__(self, channel: Channel, seed: int, controller: Controller | None = None) -> None:
        super().__init__(channel)
        model = Plan(channel).context.model
        assert model
        assert channel.model
        self._model, self._controller = model, controller
        self._operating_point = np.array(
            (channel.model.y0 or [0] * len(channel.outputs))
            + (channel.model.u0 or [0] * len(channel.inputs))
        )
        self._rng = np.random.default_rng(seed)
        self._x = np.zeros(len(model.A))

    def _sample(self) -> Array:
        model = self._model
        for fault, began in self.faults.items():
            if fault.kind == "state_jump" and began == self.age:
                self._x[model.states.index(fault.target)] += fault.size
        y = self._as_read(model.C @ self._x + self._noise(model.R))
        u = self._controller(self.age, y) if self._controller else np.zeros(0)
        self._x = model.A @ self._x + model.B @ self._as_delivered(u) + self._noise(model.Q)
        return np.asarray(np.concatenate([y, u]) + self._operating_point)

    def _as_delivered(self, u: Array) -> Array:
        delivered = u.copy()
        for fault in self.faults:
            if fault.kind == "actuator_bias":
                delivered[self.channel.inputs.index(fault.target)] += fault.size
        return delivered

    def _noise(self, covariance: Array) -> Array:
        return self._rng.multivariate_normal(np.zeros(len(covariance)), covariance)


def _hold_level(age: float, y: Array) -> Array:
    """Proportional control of the tank's level, towards a set point that swings slowly."""
    set_point = 0.1 * math.sin(age / 17) + 0.06 * math.sin(age / 41)
    return np.array([300 * (set_point - y[0])])


def demo_plants(seed: int = 0) -> list[Plant]:
    channels = {each.id: each for each in read_channels(Path(__file__).with_name("channels"))}
    return [
        LearnedPlant(channels["compressor"], Compressor(seed)),
        StatedPlant(channels["power"], 3 * seed),
        StatedPlant(channels["tank"], 3 * seed + 1, _hold_level),
        StatedPlant(channels["tracker"], 3 * seed + 2),
    ]
