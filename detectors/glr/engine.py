"""The filter and the bank of matched filters, run over a block until something happens."""

import threading
from typing import Any

import numpy as np

from detectors.contract import Snapshot, load_arrays
from detectors.glr.bank import Bank, Faults, Tests
from detectors.glr.coasting import coast
from detectors.glr.estimates import Estimates
from detectors.glr.layout import aligned, empty_bank, work_space_for
from detectors.glr.spikes import Gate
from detectors.glr.tracking import likelihoods, track
from detectors.kalman.state import scratch_for
from detectors.kalman.steps import Filter, Plant
from detectors.kernel import Array, direct

_RECURSIVE, _FOUND_ANEW = ("error", "information"), ("signature", "factor")
_TABLES = _RECURSIVE + _FOUND_ANEW


class Engine:
    """Starts with empty matched filters. Their tables are most of a channel's memory, so:

    - while the gain changes, those that each sample finds anew lie in the thread's work space,
      and can be read only right after a `scan`;
    - once it has settled, they are those of `standing`, which channels share, if they are alike.

    A snapshot holds neither.
    """

    def __init__(
        self,
        parts: tuple[Plant, Array, Filter, Gate],
        layout: tuple[Tests, Faults],
        standing: Bank | None = None,
    ) -> None:
        self.plant, self.undo, self.f, self.gate = parts
        self.tests, self.faults = layout
        self.bank, self._standing = empty_bank(*layout), standing
        self._settled = self._sharing = False
        self._track, self._coast = direct(track), direct(coast)
        self._find_work_space()

    def scan(self, y: Array, u: Array, row: int, stop: int, limit: float, out: Estimates) -> int:
        """Go from `row` to `stop`, or to just after a spike or a score above `limit`."""
        if self._thread != threading.get_ident():
            self._find_work_space()
        while True:
            start = row
            if self._settled:
                row, settled = self._coast(self._coasting, y, u, (row, stop), limit, out)
                if not settled:
                    self._unsettle()
            else:
                row, settled = self._track(self._tracking, y, u, (row, stop), limit, out)
                if settled:
                    self._settle(bool(self._standing and _alike(self.bank, self._standing)))
            if row == stop or (row > start and out.score[row - 1] > limit) or self.found_spike:
                return row

    def snapshot(self) -> Snapshot:
        borrowed = _TABLES if self._sharing else () if self._settled else _FOUND_ANEW
        arrays = self.bank._asdict().items()
        own = {name: array.copy() for name, array in arrays if name not in borrowed}
        return {"settled": self._settled, "sharing": self._sharing, **own}

    def restore(self, snapshot: Snapshot) -> None:
        if snapshot["settled"]:
            self._settle(snapshot["sharing"])
        load_arrays(self.bank, self.bank._asdict() | snapshot)

    @property
    def found_spike(self) -> bool:
        return bool(self.gate.status["confirmed"][0])

    def likelihoods(self) -> Array:
        """l(k; θ) by hypothesis and lag."""
        work = work_space_for(self.tests, self.faults)[0]
        likelihoods(self.tests, self.faults, self.bank._replace(factor=work.factor), work)
        return work.likelihood.reshape(self.tests.weight.shape).copy()

    def _settle(self, share: bool) -> None:
        self._settled, self._sharing = True, share
        if share:
            shared = {name: getattr(self._standing, name) for name in _TABLES}
            self.bank = self.bank._replace(**shared)
        else:
            self._own(_FOUND_ANEW)
        self._find_work_space()

    def _unsettle(self) -> None:
        if self._sharing:
            self._own(_RECURSIVE)
        self._settled = self._sharing = False
        self._find_work_space()

    def _own(self, tables: tuple[str, ...]) -> None:
        copies: dict[str, Any] = {name: aligned(getattr(self.bank, name)) for name in tables}
        self.bank = self.bank._replace(**copies)

    def _find_work_space(self) -> None:
        self._thread, tests, faults = threading.get_ident(), self.tests, self.faults
        tracking, coasting = work_space_for(tests, faults)
        if not self._settled:
            self.bank = self.bank._replace(signature=tracking.signature, factor=tracking.factor)
        shared = self.plant, self.undo, self.f, self.gate, scratch_for(self.f), tests
        self._tracking = *shared, faults, self.bank, tracking
        self._coasting = *shared, self.bank, coasting


def _alike(bank: Bank, standing: Bank) -> bool:
    """A filter that was told of no uncertainty can settle at another gain than the usual one."""
    difference = np.abs(bank.signature - standing.signature).max(axis=0)
    reach = np.abs(standing.signature).max(axis=0).reshape(-1, len(bank.recent)).max(axis=1)
    return bool(np.all(difference.reshape(len(reach), -1).max(axis=1) <= 1e-9 * reach))
