"""The filter and the bank of matched filters, run over a block until something happens."""

import threading

import numpy as np

from detectors.contract import Snapshot, load_arrays, save_arrays
from detectors.glr.bank import Bank, Faults, Tests
from detectors.glr.coasting import coast
from detectors.glr.estimates import Estimates
from detectors.glr.layout import empty_bank, work_space_for
from detectors.glr.spikes import Gate
from detectors.glr.tracking import likelihoods, track
from detectors.kalman.state import scratch_for
from detectors.kalman.steps import Filter, Plant
from detectors.kernel import Array

_TABLES = ("error", "signature", "information", "factor")


class Engine:
    """Starts with empty matched filters.

    `standing` is a bank with the steady tables. While its own are the same, the engine uses
    those, which most channels can then share, and which no snapshot needs to hold.
    """

    def __init__(
        self,
        parts: tuple[Plant, Array, Filter, Gate],
        layout: tuple[Tests, Faults],
        standing: Bank | None = None,
    ) -> None:
        self.plant, self._undo, self.f, self.gate = parts
        self.tests, self.faults = layout
        self.bank, self._standing = empty_bank(*layout), standing
        self._settled = self._sharing = False
        self._find_work_space()

    def scan(self, y: Array, u: Array, row: int, stop: int, limit: float, out: Estimates) -> int:
        """Go from `row` to `stop`, or to just after a spike or a score above `limit`."""
        if self._thread != threading.get_ident():
            self._find_work_space()
        while True:
            start = row
            if self._settled:
                row, self._settled = coast(self._coasting, y, u, (row, stop), limit, out)
                if self._sharing and not self._settled:
                    self._use_tables(self.bank, share=False)
            else:
                row, self._settled = track(self._tracking, y, u, (row, stop), limit, out)
                if self._settled and self._standing and _alike(self.bank, self._standing):
                    self._use_tables(self._standing, share=True)
            if row == stop or (row > start and out.score[row - 1] > limit) or self.found_spike:
                return row

    def snapshot(self) -> Snapshot:
        arrays = save_arrays(self.bank)
        own = {name: arrays[name] for name in arrays if not (self._sharing and name in _TABLES)}
        return {"settled": self._settled, "sharing": self._sharing, **own}

    def restore(self, snapshot: Snapshot) -> None:
        self._settled = snapshot["settled"]
        load_arrays(self.bank, self.bank._asdict() | snapshot)
        if snapshot["sharing"] and self._standing:
            self._use_tables(self._standing, share=True)

    @property
    def found_spike(self) -> bool:
        return bool(self.gate.status["confirmed"][0])

    def likelihoods(self) -> Array:
        """l(k; θ) by hypothesis and lag."""
        self._find_work_space()
        work = self._tracking[-1]
        own_factor = self.bank._replace(factor=self.bank.factor.copy())  # it may be shared
        likelihoods(self.tests, self.faults, own_factor, work)
        return work.likelihood.reshape(self.tests.weight.shape).copy()

    def _use_tables(self, source: Bank, *, share: bool) -> None:
        tables = {name: getattr(source, name) for name in _TABLES}
        tables = tables if share else {name: table.copy() for name, table in tables.items()}
        self.bank, self._sharing = self.bank._replace(**tables), share
        self._find_work_space()

    def _find_work_space(self) -> None:
        self._thread, tests, faults = threading.get_ident(), self.tests, self.faults
        tracking, coasting = work_space_for(tests, faults)
        shared = self.plant, self._undo, self.f, self.gate, scratch_for(self.f), tests
        self._tracking = *shared, faults, self.bank, tracking
        self._coasting = *shared, self.bank, coasting


def _alike(bank: Bank, standing: Bank) -> bool:
    """A filter that was told of no uncertainty can settle at another gain than the usual one."""
    difference = np.abs(bank.signature - standing.signature).max(axis=0)
    reach = np.abs(standing.signature).max(axis=0).reshape(-1, len(bank.recent)).max(axis=1)
    return bool(np.all(difference.reshape(len(reach), -1).max(axis=1) <= 1e-9 * reach))
