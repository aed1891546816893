"""Takes identified faults out of the filter.

A state jump moves the estimate and widens its covariance, (21) and (22). A lasting fault does the
same to a filter that has the fault's size as one more state, which it then keeps refining.
"""

from collections.abc import Collection
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detectors.contract import Snapshot
from detectors.glr.design import GlrDesign
from detectors.glr.diagnosis import Diagnosis
from detectors.glr.engine import Engine
from detectors.glr.layout import with_states
from detectors.glr.spikes import load_gate, new_gate, save_gate
from detectors.kalman.state import (
    STORED_FILTER,
    across_gap,
    filter_from_prior,
    new_filter,
    with_estimate,
)
from detectors.kalman.steps import Filter, Plant
from detectors.kernel import Array, floats
from detectors.stored import load_fields, save_fields

Mode = Literal["none", "direct", "gain", "both"]


class Size(NamedTuple):
    """A state of the filter that is the size of a fault."""

    signal: str
    part: Literal["offset", "rate"]


class Estimate(NamedTuple):
    value: float
    std: float

    def beyond(self, deviations: float) -> bool:
        return abs(self.value) > deviations * self.std


class CompensatedFilter:
    """Owns the kernel's arrays, and rebuilds them when the set of named faults changes."""

    def __init__(
        self,
        design: GlrDesign,
        mode: Mode,
        spike: float,
        x0: ArrayLike | None,
        P0: ArrayLike | None,
    ) -> None:
        self.design, self.mode = design, mode
        self._sizes: list[Size] = []
        self._gate = new_gate(len(design.model.C), spike)
        self._assemble(filter_from_prior(design.model, x0, P0))

    def estimate(self, size: Size) -> Estimate | None:
        if size not in self._sizes:
            return None
        f, index = self.engine.f, self._index(size)
        return Estimate(float(f.x[index]), float(np.sqrt(f.variance[index])))

    def take_out_jump(self, found: Diagnosis) -> None:
        f = self.engine.f
        x = f.x + found.error @ found.size if self.mode != "gain" else f.x  # (21)
        widening = [found.error @ found.size_root] if self.mode != "direct" else []  # (22)
        self._assemble(with_estimate(f, x, f.S, *widening))

    def widen(self, found: Diagnosis) -> None:
        """Allow for the error that something like this fault has left in the estimate."""
        f = self.engine.f
        self._assemble(with_estimate(f, f.x, f.S, found.error * found.size))

    def take_out_fault(self, found: Diagnosis, rate_std: float) -> None:
        """`rate_std` is the deviation of a drift that the fault may have besides."""
        drifts, size = found.hypothesis.kind == "sensor_drift", float(found.size[0])
        signal = str(found.hypothesis.target)
        offset, rate = Size(signal, "offset"), Size(signal, "rate")
        wanted = [offset, rate] if drifts or rate_std else [offset]
        added = [part for part in wanted if part not in self._sizes]
        self._sizes += added
        f, more = self.engine.f, (0, len(added))
        x = np.pad(f.x, more)
        error = np.pad(found.error[:, 0], (0, len(x) - len(found.error)))

        def along(offset_part: float, rate_part: float) -> Array:
            direction = np.zeros(len(x))
            for part, amount in zip(wanted, (offset_part, rate_part), strict=False):
                direction[self._index(part)] = amount
            return direction

        error += along(found.lag, 1) if drifts else along(1, 0)
        own = np.arange(len(x)) >= len(self.design.model.A)
        x += error * size * (own if self.mode == "gain" else 1)  # (21)
        onset_std = max((found.lag_range[1] - found.lag_range[0]) / 2, 2.0)
        stds = [
            error * found.size_std[0] * (own if self.mode == "direct" else 1),  # (22)
            along(found.lag / 2, 1) * rate_std,
            along(onset_std * size * drifts, 0),  # a drift's offset is as unsure as its onset
        ]
        self._assemble(with_estimate(f, x, np.pad(f.S, (more, (0, 0))), np.transpose(stds)))

    def reset_variance(self, signal: str) -> None:
        """Make the sizes of this signal's fault as uncertain as they are large."""
        f = self.engine.f
        places = [self._index(size) for size in self._sizes if size.signal == signal]
        self._assemble(with_estimate(f, f.x, f.S, np.diag(f.x)[:, places]))

    def forget(self, signal: str, *, only_rate: bool = False) -> None:
        gone = [Size(signal, "rate"), *([] if only_rate else [Size(signal, "offset")])]
        f, own = self.engine.f, len(self.design.model.A)
        kept = np.array([True] * own + [size not in gone for size in self._sizes])
        self._sizes = [size for size in self._sizes if size not in gone]
        self._assemble(with_estimate(f, f.x[kept], f.S[kept]))

    def has(self, signal: str) -> bool:
        return Size(signal, "offset") in self._sizes

    def without(self, sensor: str, harm: Array) -> "CompensatedFilter":
        """A bare copy that is to do without a sensor. `harm` is a root of the covariance of what
        that sensor's fault may have left in the estimate."""
        twin = self.bare()
        f = Filter(*(part.copy() for part in self.engine.f))
        twin._sizes = list(self._sizes)
        twin._assemble(with_estimate(f, f.x, f.S, harm))
        if twin.has(sensor):
            twin.forget(sensor)
        return twin

    def bare(self) -> "CompensatedFilter":
        """A new filter of the same plant, with no matched filters."""
        wild = self._gate.status["wild"][0]
        return CompensatedFilter(self.design.bare, self.mode, wild, None, None)

    def take_over(self, other: "CompensatedFilter", named: Collection[str]) -> None:
        """Go on from another filter's estimate, with the sizes of the `named` faults only."""
        self._sizes, self._gate = list(other._sizes), other._gate
        self._assemble(with_estimate(other.engine.f, other.engine.f.x, other.engine.f.S))
        for signal in dict.fromkeys(size.signal for size in other._sizes):
            if signal not in named:
                self.forget(signal)

    def restart_tests(self) -> None:
        self._assemble(self.engine.f)

    def skip(self, slots: int) -> None:
        """A drift may have gone on through a gap, or been repaired: its offset is found anew."""
        plant, f = self.engine.plant, self.engine.f
        A, stds = plant.A.copy(), np.zeros((len(f.x), len(f.x)))
        for signal in (size.signal for size in self._sizes if size.part == "rate"):
            offset, rate = self._index(Size(signal, "offset")), self._index(Size(signal, "rate"))
            A[offset, rate] = 0.0
            stds[offset, offset] = np.hypot(f.x[offset], slots * f.x[rate])
        f = across_gap(plant._replace(A=A), f, slots)
        self._assemble(with_estimate(f, f.x, f.S, stds) if stds.any() else f)

    def set_design(self, design: GlrDesign) -> None:
        self.design, before = design, self.engine
        before.f.status["still"] = 0
        self._assemble(before.f)
        for table, old in zip(self.engine.bank, before.bank, strict=True):
            np.copyto(table, old)

    def snapshot(self) -> Snapshot:
        return {
            "sizes": [list(size) for size in self._sizes],
            "filter": save_fields(self.engine.f, STORED_FILTER),
            "gate": save_gate(self._gate),
            "bank": self.engine.snapshot(),
        }

    def restore(self, snapshot: Snapshot) -> None:
        model, unused = self.design.model, not (self._sizes or self.engine.bank.filled[0])
        self._sizes = [Size(*size) for size in snapshot["sizes"]]
        if self._sizes or not unused:
            self._assemble(new_filter(len(model.A) + len(self._sizes), *model.D.shape))
        load_fields(self.engine.f, STORED_FILTER, snapshot["filter"])
        load_gate(self._gate, snapshot["gate"])
        if snapshot["bank"]:
            self.engine.restore(snapshot["bank"])
        else:  # of another design, whose steady state no longer holds
            self.engine.f.status["still"] = 0

    def _index(self, size: Size) -> int:
        return len(self.design.model.A) + self._sizes.index(size)

    def _assemble(self, f: Filter) -> None:
        """The matched filters start afresh, so that no jump is found twice (section IV)."""
        plant, undo = self._augmented_plant()
        parts, (tests, faults, precomputed) = (plant, undo, f, self._gate), self.design.tables
        if self._sizes:
            self.engine = Engine(parts, (tests, with_states(faults, len(f.x))))
        else:
            self.engine = Engine(parts, (tests, faults), precomputed)

    def _augmented_plant(self) -> tuple[Plant, Array]:
        model, plant, more = self.design.model, self.design.plant, (0, len(self._sizes))
        m, p = model.D.shape
        undo = np.zeros((m + p, len(model.A) + len(self._sizes)))
        if not self._sizes:
            return plant, undo
        A, C = np.pad(plant.A, more), np.pad(plant.C, ((0, 0), more))
        for size in self._sizes:
            index = self._index(size)
            A[index, index] = 1.0
            if size.part == "rate":
                A[self._index(Size(size.signal, "offset")), index] = 1.0
            elif size.signal in model.outputs:
                output = model.outputs.index(size.signal)
                C[output, index], undo[output, index] = 1.0, -1.0
            else:
                actuator = model.inputs.index(size.signal)
                A[: len(model.A), index], C[:, index] = model.B[:, actuator], model.D[:, actuator]
                undo[m + actuator, index] = 1.0
        augmented = plant._replace(
            A=floats(A),
            B=floats(np.pad(plant.B, (more, (0, 0)))),
            C=floats(C),
            Q_root=floats(np.pad(plant.Q_root, more)),
            lost_at=np.pad(plant.lost_at, more, constant_values=np.inf),
        )
        return augmented, undo
