"""A simulated utility station, of which Faultwatch is given no model: it has to learn one."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from detectors.kernel import Array


class Tag(NamedTuple):
    unit: str
    noise: float
    """The standard deviation of its reading, in that unit."""


class Machine(ABC):
    """It is moved by its own load and disturbances. Time is counted in samples."""

    tags: ClassVar[dict[str, Tag]]

    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._memory: dict[str, float] = {}

    def read(self) -> Array:
        """The next reading of each tag."""
        noise = [tag.noise for tag in self.tags.values()]
        return np.asarray(self._rng.normal(self._true_values(), noise))

    @abstractmethod
    def _true_values(self) -> list[float]: ...

    def _lag(self, name: str, target: float, samples: float) -> float:
        last = self._memory.get(name, target)
        self._memory[name] = target + (last - target) * math.exp(-1 / samples)
        return self._memory[name]

    def _disturbance(self, name: str, samples: float) -> float:
        """Smooth noise between -1 and 1, with this time constant."""
        self._memory.setdefault(name, 0.0)
        slow = self._lag(name, self._rng.normal(0, math.sqrt(samples)), samples)
        return self._lag(f"smoothed {name}", math.tanh(slow), 3)


class Pump(Machine):
    """A variable-speed pump on a network whose resistance changes."""

    tags: ClassVar = {
        "speed_SP": Tag("%", 0),
        "flow": Tag("m³/h", 0.4),
        "pressure": Tag("bar", 0.015),
        "current": Tag("A", 0.2),
        "filter_dp": Tag("mbar", 2),
    }

    def _true_values(self) -> list[float]:
        if "set point" not in self._memory or self._rng.random() < 1 / 50:
            self._memory["set point"] = float(self._rng.choice([70, 75, 80, 85, 90]))
        set_point = self._memory["set point"]
        speed = self._lag("speed", set_point / 100, 1)
        flow = speed * (1 + 0.06 * self._disturbance("network", 30))
        head = 1.25 * speed**2 - 0.25 * flow**2
        return [set_point, 120 * flow, 6 * head, 12 + 40 * flow * head, 300 * flow**2]


class Cooler(Machine):
    """A counterflow heat exchanger with steady flows and changing inlet temperatures."""

    tags: ClassVar = {
        "oil_in": Tag("°C", 0.1),
        "oil_out": Tag("°C", 0.1),
        "water_in": Tag("°C", 0.1),
        "water_out": Tag("°C", 0.1),
    }

    def _true_values(self) -> list[float]:
        oil, water = 78 + 8 * self._disturbance("oil", 25), 22 + 4 * self._disturbance("water", 40)
        span = self._lag("metal", oil - water, 1)
        return [oil, oil - 0.55 * span, water, water + 0.3 * span]


class Compressor(Machine):
    """A screw compressor that follows the demand for air."""

    tags: ClassVar = {
        "air_flow": Tag("m³/min", 0.06),
        "power": Tag("kW", 0.4),
        "pressure": Tag("bar", 0.008),
        "temperature": Tag("°C", 0.15),
    }

    def _true_values(self) -> list[float]:
        load = 0.7 + 0.25 * self._disturbance("demand", 15)
        heat = self._lag("casing", load, 4)
        return [16 * load, 20 + 60 * load + 10 * load**2, 7.8 - 0.9 * load**2, 58 + 30 * heat]


class Sump(Machine):
    """A lone transmitter, which nothing else vouches for."""

    tags: ClassVar = {"level": Tag("m", 0.01)}

    def _true_values(self) -> list[float]:
        return [1.4 + 0.4 * self._disturbance("inflow", 20)]
