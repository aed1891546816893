"""What the GLR test sees of each fault, once the filter has settled."""

from functools import cache

import numpy as np

from detectors.contract import Suspect
from detectors.glr import GlrDesign, Hypothesis
from detectors.glr.tuning import SPAN_EVIDENCE
from detectors.glr.virtual import virtual_sensor
from detectors.kernel import Array
from detectors.model import StateSpace
from service.check.sight import (
    ALIKE,
    NINETY_PERCENT,
    SAME,
    Sight,
    needed_strength,
    note_rivals,
    size_for,
)
from service.check.words import number

_LONGEST_HORIZON = 256
_LARGEST_TABLE = 1.9e7
_MOST_STAND_INS = 16
_SPAN_ERROR = 0.2
_FREE_JUMP = ("state_jump", None)


def single_faults(model: StateSpace, listed: tuple[Hypothesis, ...]) -> dict[Suspect, Hypothesis]:
    """Every fault of one size that the plant can have, and the directions that the user listed."""
    faults = [
        *(Hypothesis("sensor_bias", name) for name in model.outputs),
        *(Hypothesis("sensor_drift", name) for name in model.outputs),
        *(Hypothesis("sensor_gain", name) for name in model.outputs),
        *(Hypothesis("actuator_bias", name) for name in model.inputs),
    ]
    axes = [tuple(row) for row in np.eye(len(model.A)).tolist()]
    faults += [Hypothesis("state_jump", *pair) for pair in zip(model.states, axes, strict=True)]
    for fault in listed:
        if fault.direction is not None and (fault.target or fault.direction not in axes):
            name = fault.target or f"({', '.join(map(number, fault.direction))})"
            faults.append(Hypothesis("state_jump", name, fault.direction))
    return {Suspect(fault.kind, fault.target): fault for fault in faults}


def glr_sights(design: GlrDesign, period: float, drops_spikes: bool) -> list[Sight]:
    every = single_faults(design.model, design.hypotheses)
    faults = {suspect: fault for suspect, fault in every.items() if fault.kind != "sensor_gain"}
    largest = int(_LARGEST_TABLE / (len(faults) * (1 + 2 * sum(design.model.C.shape))))
    horizon = min(design.window, max(_LONGEST_HORIZON, design.min_lag + 1), max(largest, 1))
    signatures = GlrDesign(design.model, [*faults.values()], window=horizon, threshold=1).signatures
    tests = _Tests(design, horizon)
    biases = np.array(signatures[: len(design.model.outputs)])[..., 0]
    spikes = np.diff(biases, axis=1, prepend=0.0)
    sights = []
    for (suspect, fault), signature in zip(faults.items(), signatures, strict=True):
        # The design counts a drift by the sample.
        signature = signature[..., 0] * (period if fault.kind == "sensor_drift" else 1.0)
        own = tests.own(fault)
        sizes = tests.sizes_by_stand_ins(signature) if own is None else tests.sizes(own, signature)
        sizes = _past_the_spike_gate(sizes, signature, spikes) if drops_spikes else sizes
        sights.append(Sight(suspect, "glr", own is not None, sizes, signature.ravel()))
    note_rivals(sights)
    _note_free_jump(tests, sights)
    biases_seen = zip(design.model.outputs, sights, strict=False)
    return sights + [_gain(design, *pair) for pair in biases_seen if pair[0] in design.gain_targets]


def _gain(design: GlrDesign, sensor: str, bias: Sight) -> Sight:
    """A span error has no size of its own: it is found by the error that it makes."""
    virtual = virtual_sensor(design.model, design.model.outputs.index(sensor))
    note = "found like a bias"
    if virtual:
        # The slope of a line through the errors, from the samples of one window.
        std = virtual.deviation[0] * np.sqrt(virtual.long_run_factor / design.window)
        swing = float(np.sqrt(SPAN_EVIDENCE) + NINETY_PERCENT) * std / _SPAN_ERROR
        note += f"; {_SPAN_ERROR:.0%} is named once the value swings by about ±{number(swing, 2)}"
    else:
        note += "; no other signal shows the true value"
    return Sight(Suspect("sensor_gain", sensor), "glr", bool(virtual), bias.sizes, note=note)


def _past_the_spike_gate(sizes: Array, signature: Array, spikes: Array) -> Array:
    """The first value that a fault throws far off is cut down or left out in case it is a spike.
    At worst that costs a sample of time, or all that a spike in its place would explain."""
    first = int(np.argmax(signature.any(axis=1)))
    surprise = np.abs(spikes[:, 0] @ signature[first]) / np.linalg.norm(spikes[:, 0], axis=1)
    fault, spike = signature[first:], spikes[np.argmax(surprise), : len(signature) - first]
    pairs = (fault, fault), (fault, spike), (spike, spike)
    whole, shared, own = (np.cumsum(np.sum(a * b, axis=1)) for a, b in pairs)
    left = whole - shared**2 / own
    without = np.full(len(sizes), np.inf)
    without[first:] = sizes[first:] * size_for(whole, np.where(left > 1e-9 * whole, left, 0.0))
    return np.asarray(np.maximum(np.append(without, without[-1]), np.append(np.inf, sizes)))


class _Tests:
    """The channel's own hypotheses, at the true onset."""

    def __init__(self, design: GlrDesign, horizon: int) -> None:
        self._design, self._horizon = design, horizon
        self._index = {_shape(fault): i for i, fault in enumerate(design.hypotheses)}
        self.free_jump = self._index.get(_FREE_JUMP)
        self.basis = cache(self._basis)
        self._strength = cache(self._needed_strength)

    def own(self, fault: Hypothesis) -> int | None:
        otherwise = self.free_jump if fault.kind == "state_jump" else None
        return self._index.get(_shape(fault), otherwise)

    def sizes(self, test: int, signature: Array) -> Array:
        """For a fault that the test's hypothesis contains, eq. 25 needs only its signature."""
        return self._sizes(test, np.cumsum(np.sum(signature**2, axis=1)))

    def sizes_by_stand_ins(self, signature: Array) -> Array:
        """A fault that is not looked for shows in the tests for others, as far as it is alike."""
        tests = range(len(self._design.hypotheses))
        nearest = sorted(tests, key=lambda test: -self._share(test, signature, self._horizon - 1))
        sizes = np.full(self._horizon, np.inf)
        for test in nearest[:_MOST_STAND_INS]:
            seen = np.array([self._share(test, signature, lag) for lag in range(self._horizon)])
            seen[seen < 1e-12 * np.sum(signature**2)] = 0.0
            sizes = np.minimum(sizes, self._sizes(test, seen))
        return sizes

    def _share(self, test: int, signature: Array, lag: int) -> float:
        return float(np.sum((signature[: lag + 1].ravel() @ self.basis(test, lag)) ** 2))

    def _sizes(self, test: int, information: Array) -> Array:
        sizes = size_for(self._strength(test), information)
        sizes[: self._design.min_lag] = np.inf
        return sizes

    def _needed_strength(self, test: int) -> Array:
        lags = test, slice(self._horizon)
        return needed_strength(self._design.thresholds[lags], np.maximum(self._design.dof[lags], 1))

    def _basis(self, test: int, lag: int) -> Array:
        stacked = np.vstack(list(self._design.signatures[test][: lag + 1]))
        lengths = np.linalg.norm(stacked, axis=0)
        directions = np.linalg.svd(stacked / np.where(lengths, lengths, 1), full_matrices=False)[0]
        return np.asarray(directions[:, : self._design.dof[test, lag]])

    @property
    def last_lag(self) -> int:
        return self._horizon - 1


def _shape(fault: Hypothesis) -> tuple[str, object]:
    return fault.kind, fault.direction if fault.kind == "state_jump" else fault.target


def _note_free_jump(tests: _Tests, sights: list[Sight]) -> None:
    """Several states jumping together can mimic a fault that none of them does alone."""
    if tests.free_jump is None:
        return
    basis = tests.basis(tests.free_jump, tests.last_lag)
    for sight in sights:
        energy = float(sight.signature @ sight.signature)
        if sight.fault.kind != "state_jump" and energy:
            likeness = min(float(np.sum((sight.signature @ basis) ** 2)) / energy, 1.0)
            alone = [like for other, like in sight.rivals.items() if other.kind == "state_jump"]
            if likeness >= ALIKE and max(alone, default=0.0) < min(likeness - 0.01, SAME):
                sight.rivals[Suspect("state_jump")] = likeness
