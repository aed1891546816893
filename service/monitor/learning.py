"""A channel that learns its own model: the samples it collects, and the fit they are for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from detectors.contract import Snapshot
from detectors.kernel import Array
from schemas.channel import Channel
from schemas.command import ApplyFit
from service.monitor.alignment import Stretch
from service.monitor.trace import rearranged


@dataclass(frozen=True)
class FitRequest:
    """All that a fit needs, so that it can be done in another process."""

    number: int
    channel: Channel
    t: Array
    values: Array

    def solve(self) -> ApplyFit:
        from service.fitting import refit

        try:
            return ApplyFit(
                lesson=self.number, channel=refit(self.channel, self.t, self.values).channel
            )
        except ValueError as error:
            return ApplyFit(lesson=self.number, error=str(error))


Lesson = FitRequest
"""The name under which it was released."""


class Learner:
    """Collects `needed` rows, and then keeps those that come while the fit is under way."""

    def __init__(self, needed: int, signals: int) -> None:
        self.needed, self.collected = needed, 0
        self.backlog: list[Stretch] = []
        self.blamed: list[str] = []
        """Sensors that the former model blames. It goes on judging for as long as there are any."""
        self.errors: dict[str, float] = {}
        """The last known errors of blamed sensors whose model is gone; NaN where not known."""
        self._rows = np.empty((0, 1 + signals))

    @property
    def ready(self) -> bool:
        return self.collected >= self.needed

    def collect(self, stretch: Stretch) -> int:
        """Take the rows that are still needed. Returns how far into the stretch that was."""
        wanted = np.flatnonzero(np.isfinite(stretch.values).any(axis=1))
        wanted = wanted[: self.needed - self.collected]
        total = self.collected + len(wanted)
        if total > len(self._rows):
            self._rows = np.resize(self._rows, (min(2 * total, self.needed), self._rows.shape[1]))
        self._rows[self.collected : total, 0] = stretch.t[wanted]
        self._rows[self.collected : total, 1:] = stretch.values[wanted]
        self.collected = total
        return int(wanted[-1]) + 1 if self.ready else len(stretch.t)

    def rearrange(self, columns: Sequence[str], wanted: Sequence[str]) -> None:
        rows = self._rows[: self.collected]
        self._rows = np.column_stack([rows[:, 0], rearranged(rows[:, 1:], columns, wanted)])
        self.backlog = [
            stretch._replace(values=rearranged(stretch.values, columns, wanted))
            for stretch in self.backlog
        ]

    def fit_request(self, number: int, channel: Channel) -> FitRequest:
        return FitRequest(number, channel, self._rows[:, 0].copy(), self._rows[:, 1:].copy())

    def snapshot(self) -> Snapshot:
        backlog = [stretch._asdict() for stretch in self.backlog]
        return {
            "needed": self.needed,
            "rows": self._rows[: self.collected],
            "backlog": backlog,
            "blamed": self.blamed,
            "errors": self.errors,
        }

    @classmethod
    def restored(cls, snapshot: Snapshot) -> "Learner":
        learner = cls(snapshot["needed"], 0)
        learner._rows, learner.collected = snapshot["rows"], len(snapshot["rows"])
        learner.backlog = [Stretch(**stretch) for stretch in snapshot["backlog"]]
        learner.blamed, learner.errors = snapshot.get("blamed", []), snapshot.get("errors", {})
        return learner
