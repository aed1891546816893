"""The plants together, on one clock, with the faults' timetable. No I/O happens here."""

from collections.abc import Callable

import numpy as np

from detectors.kernel import Array
from service.demo.faults import FAULTS, ROUND_SECONDS, Fault
from service.demo.plant import Plant, demo_plants

HISTORY_SECONDS = 300.0
"""How long the plants have run healthily when the first round begins."""

_REST_SECONDS = 20.0


class Simulation:
    """`tell` is given the age at which a fault is `injected` or `repaired`, that word, and it."""

    def __init__(self, tell: Callable[[float, str, Fault], None], seed: int = 0) -> None:
        self.plants = {plant.channel.id: plant for plant in demo_plants(seed)}
        self._tell = tell
        self._rested_at = dict.fromkeys(self.plants, 0.0)

    def is_on(self, fault: Fault) -> bool:
        return fault in self.plants[fault.channel].faults

    def inject(self, fault: Fault) -> None:
        plant = self.plants[fault.channel]
        if not self.is_on(fault):
            plant.faults[fault] = plant.age
            self._tell(plant.age, "injected", fault)

    def repair(self, fault: Fault) -> None:
        plant = self.plants[fault.channel]
        if plant.faults.pop(fault, None) is not None and fault.kind != "state_jump":
            self._rested_at[fault.channel] = plant.age + _REST_SECONDS
            self._tell(plant.age, "repaired", fault)

    def run_until(self, age: float) -> dict[str, Array]:
        """Each channel's new samples, as rows led by the plant's age."""
        samples = {}
        for id, plant in self.plants.items():
            rows = []
            while plant.age <= age:
                self._keep_timetable(plant)
                rows.append([plant.age, *plant.step()])
            if rows:
                samples[id] = np.array(rows)
        return samples

    def _keep_timetable(self, plant: Plant) -> None:
        for fault, began in list(plant.faults.items()):
            if plant.age >= began + fault.lasts:
                self.repair(fault)
        # A fault that somebody has injected gets the plant to itself.
        id = plant.channel.id
        if plant.faults or plant.age < max(HISTORY_SECONDS, self._rested_at[id]):
            return
        second = (plant.age - HISTORY_SECONDS) % ROUND_SECONDS
        for fault in FAULTS:
            if (fault.channel, fault.due) == (id, second):
                self.inject(fault)
