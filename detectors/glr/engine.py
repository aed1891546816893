"""The filter and the bank of matched filters, run over a block until something happens."""

import threading
from typing import Any

import numpy as np

from detectors.contract import Snapshot
from detectors.glr.bank import Bank, Faults, Tests
from detectors.glr.estimates import Estimates
from detectors.glr.layout import aligned, empty_bank, work_space_for
from detectors.glr.spikes import Gate
from detectors.glr.steady_state import scan_steady_state
from detectors.glr.time_varying import likelihoods, scan_time_varying
from detectors.kalman.state import scratch_for
from detectors.kalman.steps import Filter, Plant
from detectors.kernel import Array, direct
from detectors.program import Steps
from detectors.stored import Fields, load_fields, save_fields

_scan_varying, _scan_steady = direct(scan_time_varying), direct(scan_steady_state)
_RECURSIVE, _FOUND_ANEW = ("error", "information"), ("signature", "factor")
_TABLES = _RECURSIVE + _FOUND_ANEW
_STORED: Fields = {
    "error": "error",
    "signature": "signature",
    "d": "d",
    "information": "information",
    "factor": "factor",
    "recent": "recent",
    "filled": "filled",
}


class Engine:
    """Starts with empty matched filters. Their tables are most of a channel's memory, so:

    - while the gain changes, those that each sample finds anew lie in the thread's work space,
      and can be read only right after a `scan`;
    - once it has settled, they are those of `precomputed`, which channels share, if they are alike.

    A snapshot holds neither.
    """

    def __init__(
        self,
        parts: tuple[Plant, Array, Filter, Gate],
        layout: tuple[Tests, Faults],
        precomputed: Bank | None = None,
    ) -> None:
        self.plant, self.undo, self.f, self.gate = parts
        self.tests, self.faults = layout
        self.bank, self._precomputed = empty_bank(*layout), precomputed
        self._settled = self._sharing = False
        self._find_work_space()

    def scan(self, y: Array, u: Array, row: int, stop: int, limit: float, out: Estimates) -> int:
        """Go from `row` to `stop`, or to just after a spike or a score above `limit`."""
        if self._thread != threading.get_ident():
            self._find_work_space()
        while True:
            if self._settled:
                row, lost, found = _scan_steady(self._steady, y, u, (row, stop), limit, out)
                if lost:
                    self._unsettle()
            else:
                row, settled, found = _scan_varying(self._varying, y, u, (row, stop), limit, out)
                if settled:
                    self._settle(bool(self._precomputed and _alike(self.bank, self._precomputed)))
            if row == stop or found:
                return row

    def add_steps(self, steps: Steps, y: Array, u: Array, limit: float, out: Estimates) -> None:
        if self._thread != threading.get_ident():
            self._find_work_space()
        f, bank = self.f, self.bank
        steps.changes(bank.d, bank.recent)
        if self._settled:
            steps.changes(f.x, f.u, f.input_age, f.input_step, self.gate.status)
            steps.call(scan_steady_state, self._steady, y, u, (0, 1), limit, out)
        else:
            steps.changes(*f, *self.gate, bank.error, bank.information, bank.filled)
            steps.call(scan_time_varying, self._varying, y, u, (0, 1), limit, out)

    def snapshot(self) -> Snapshot:
        own = save_fields(self.bank, self._stored_tables())
        return {"settled": self._settled, "sharing": self._sharing, **own}

    def restore(self, snapshot: Snapshot) -> None:
        if snapshot["settled"]:
            self._settle(snapshot["sharing"])
        load_fields(self.bank, self._stored_tables(), snapshot)

    def _stored_tables(self) -> Fields:
        borrowed = _TABLES if self._sharing else () if self._settled else _FOUND_ANEW
        return {name: table for name, table in _STORED.items() if table not in borrowed}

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
            shared = {name: getattr(self._precomputed, name) for name in _TABLES}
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
        varying, steady = work_space_for(tests, faults)
        if not self._settled:
            self.bank = self.bank._replace(signature=varying.signature, factor=varying.factor)
        shared = self.plant, self.undo, self.f, self.gate, scratch_for(self.f), tests
        self._varying = *shared, faults, self.bank, varying
        self._steady = *shared, self.bank, steady


def _alike(bank: Bank, precomputed: Bank) -> bool:
    """A filter that was told of no uncertainty can settle at another gain than the usual one."""
    usual = precomputed.signature
    difference = np.abs(bank.signature - usual).max(axis=0)
    reach = np.abs(usual).max(axis=0).reshape(-1, len(bank.recent)).max(axis=1)
    return bool(np.all(difference.reshape(len(reach), -1).max(axis=1) <= 1e-9 * reach))
