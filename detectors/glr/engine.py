"""The filter and the bank of matched filters, run over a block until something happens."""

import threading
from functools import lru_cache

import numpy as np

from detectors.glr.bank import CHUNK, Bank, CoastScratch, Faults, Tests, TrackScratch
from detectors.glr.coasting import coast
from detectors.glr.estimates import Estimates
from detectors.glr.spikes import Gate
from detectors.glr.tracking import likelihoods, track
from detectors.kalman.state import scratch_for
from detectors.kalman.steps import Filter, Plant
from detectors.kernel import Array


class Engine:
    """Starts with empty matched filters."""

    def __init__(
        self, plant: Plant, undo: Array, f: Filter, gate: Gate, tests: Tests, faults: Faults
    ) -> None:
        self.plant, self.f, self.gate, self.tests, self.faults = plant, f, gate, tests, faults
        self._undo, self.settled = undo, False
        pairs = tests.first_pair[-1] * tests.weight.shape[1]
        self.bank = Bank(
            error=np.zeros_like(faults.push),
            signature=np.zeros_like(faults.offset),
            d=np.zeros(faults.push.shape[1]),
            information=np.zeros(pairs),
            factor=np.zeros(pairs),
            filled=np.zeros(1, dtype=np.int64),
        )
        self._find_work_space()

    def scan(self, y: Array, u: Array, row: int, stop: int, limit: float, out: Estimates) -> int:
        """Go from `row` to `stop`, or to just after a spike or a score above `limit`."""
        if self._thread != threading.get_ident():
            self._find_work_space()
        while True:
            start = row
            if self.settled:
                row, self.settled = coast(self._coasting, y, u, (row, stop), limit, out)
            else:
                row, self.settled = track(self._tracking, y, u, (row, stop), limit, out)
            if row == stop or (row > start and out.score[row - 1] > limit) or self.found_spike:
                return row

    @property
    def found_spike(self) -> bool:
        return bool(self.gate.status["confirmed"][0])

    def likelihoods(self) -> Array:
        """l(k; θ) by hypothesis and lag."""
        self._find_work_space()
        work = self._tracking[-1]
        likelihoods(self.tests, self.faults, self.bank, work)
        return work.likelihood.reshape(self.tests.weight.shape).copy()

    def _find_work_space(self) -> None:
        self._thread, tests, faults = threading.get_ident(), self.tests, self.faults
        sizes = *faults.jump.shape, len(faults.offset), *tests.weight.shape, len(self.bank.factor)
        tracking, coasting = _work_space(*sizes, self._thread)
        shared = self.plant, self._undo, self.f, self.gate, scratch_for(self.f), tests
        self._tracking = *shared, faults, self.bank, tracking
        self._coasting = *shared, self.bank, coasting


@lru_cache(maxsize=256)
def _work_space(
    n: int, columns: int, m: int, hypotheses: int, window: int, pairs: int, _thread: int
) -> tuple[TrackScratch, CoastScratch]:
    """Shared by all engines of one size on one thread."""
    places = columns * window
    tracking = TrackScratch(
        prior=np.zeros((n, places + 8)),
        raw=np.zeros((m, places)),
        zeros=np.zeros(places),
        spare=np.zeros(pairs + 1),
        z=np.zeros((2 * n, max(places, window))),
        likelihood=np.zeros(hypotheses * window),
    )
    by_onset = np.zeros((columns, window + CHUNK))
    return tracking, CoastScratch(np.zeros((m, CHUNK)), by_onset, np.zeros((n + 1, CHUNK)))
