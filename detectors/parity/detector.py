"""Parity residuals of a model, as a detector."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from detectors.blocks import checked
from detectors.contract import Finding, Report, Snapshot, Suspect
from detectors.kernel import Array, Record, kernel, record, step
from detectors.latch import LatchedDetector, latch_step, new_latch
from detectors.parity.isolation import Hypothesis, explanations, finding, suspect_of
from detectors.parity.relations import Relations
from detectors.parity.slack import Slack, new_slack, take_up_slack
from detectors.stored import Fields, load_fields, save_fields

_ABSURD = 1e100
_ENOUGH_TO_AVERAGE = 4


class _Window(NamedTuple):
    scalars: Record
    values: Array
    """Oldest first. A missing value is stood in for by the one before."""
    missing: Array
    residuals: Array
    total: Array
    """The sum of the residuals of complete windows since the last diagnosis."""


_STORED: Fields = {
    "scalars": "scalars",
    "values": "values",
    "missing": "missing",
    "residuals": "residuals",
    "total": "total",
}


class Parity(LatchedDetector):
    """Tests r = Gᵀ (Y − H U) over a sliding window; the statistic rᵀr is χ² in a healthy plant.

    With values missing, only those combinations of the relations count that do without them.
    Errors within the sensors' `tolerances` are taken out of a residual that nears the threshold.

    >>> from detectors.model import StateSpace
    >>> from detectors.parity import ModelSet, choose_relations
    >>> plant = StateSpace.of(A=[[0.9]], C=[[1], [1], [2]], Q=[[1]], R=0.01 * np.eye(3))
    >>> relations = choose_relations(ModelSet([plant]), order=1)
    >>> _, y = plant.simulate(300, np.random.default_rng(1))
    >>> y[200:, 1] += 1.0
    >>> parity = Parity(relations, relations.threshold(100_000))
    >>> first = parity.process(y, np.empty((300, 0))).findings[0]
    >>> first.row, first.kind, first.target
    (200, 'sensor_fault', 'y2')

    X.-C. Lou, A. S. Willsky and G. C. Verghese, "Optimally robust redundancy relations for
    failure detection in uncertain systems", report LIDS-P-1297, MIT, 1983.
    """

    def __init__(
        self,
        relations: Relations,
        threshold: float,
        deadband: float = 0.2,
        tolerances: Mapping[str, float] | None = None,
    ) -> None:
        self._relations, self._threshold = relations, float(threshold)
        self._widths = len(relations.model.outputs), len(relations.model.inputs)
        size, count = relations.weights.shape
        scalars = record(incomplete=relations.order + 1, summed=0)
        self._window = _Window(
            scalars, np.zeros(size), np.ones(size), np.zeros(count), np.zeros(count)
        )
        self._basis = np.empty((count, count))
        self._slack = new_slack(relations, tolerances or {})
        self.latch = new_latch(deadband, relations.hold)

    def process(self, y: Array, u: Array) -> Report:
        return super().process(*checked(y, u, self._widths))

    def skip(self, slots: int) -> None:
        if slots > 0:
            window, width = self._window, sum(self._widths)
            gone = min(slots * width, len(window.values))
            newest = np.tile(window.values[-width:], gone // width)
            window.values[:] = np.concatenate([window.values[gone:], newest])
            window.missing[:] = np.concatenate([window.missing[gone:], np.ones(gone)])
            window.scalars["incomplete"] = self._relations.order + 1

    def snapshot(self) -> Snapshot:
        return {"window": save_fields(self._window, _STORED), "latch": self.latch.copy()}

    def restore(self, snapshot: Snapshot) -> None:
        load_fields(self._window, _STORED, snapshot["window"])
        np.copyto(self.latch, snapshot["latch"])

    def _kernel(self) -> tuple[Any, ...]:
        design = self._relations.weights, self._threshold, self._slack
        return _scan, *design, self._window, self._basis

    def _changed(self) -> tuple[np.ndarray, ...]:
        return *self._window, self._slack.errors

    def _diagnose(self, row: int) -> Finding:
        window, relations = self._window, self._relations
        summed = int(window.scalars["summed"][0])
        mean = window.total / max(summed, 1)
        window.scalars["summed"], window.total[:] = 0, 0.0
        # Windows that overlap count as one.
        gain = math.sqrt(max(summed / (relations.order + 1), 1.0))
        if summed >= _ENOUGH_TO_AVERAGE and gain**2 * (mean @ mean) > self._threshold:
            residuals, weights, onsets = gain * mean, gain * relations.weights, 1
        else:
            residuals, weights = window.residuals, self._without_missing(relations.weights)
            onsets = relations.order + 1
        by_sample = weights.reshape(relations.by_sample.shape)
        steps = self._steps(by_sample, onsets)
        found = explanations(residuals, [*steps, *self._jumps(onsets - 1)], self._threshold)
        found = found or explanations(residuals, self._any_shape(by_sample), self._threshold)
        lengths = np.linalg.norm(by_sample, axis=2)
        blame = (np.abs(by_sample @ residuals) / np.where(lengths > 0, lengths, 1.0)).max(axis=0)
        names = relations.model.outputs + relations.model.inputs
        involved = [names[i] for i in np.argsort(-blame, kind="stable")[:3]]
        return finding(row, found, "the signals no longer agree with each other", involved)

    def _without_missing(self, signatures: Array) -> Array:
        """What is left of each signature in the relations that need no missing value."""
        unknown = self._relations.weights[self._window.missing > 0]
        if not len(unknown):
            return signatures
        left = signatures - signatures @ np.linalg.pinv(unknown, rcond=1e-7) @ unknown
        seen = np.linalg.norm(left, axis=1) > 1e-6 * np.linalg.norm(signatures, axis=1)
        return np.asarray(left * seen[:, None])

    def _suspect(self, signal: int) -> Suspect:
        return suspect_of(signal, self._relations.model.outputs, self._relations.model.inputs)

    def _steps(self, by_sample: Array, onsets: int) -> Iterator[Hypothesis]:
        """An offset of one signal from one of the first `onsets` samples of the window on."""
        tails = np.cumsum(by_sample[::-1], axis=0)[::-1]
        seen = np.linalg.norm(tails[:onsets], axis=2) > 1e-8 * np.linalg.norm(tails, axis=(0, 2))
        tails[:, self._widths[0] :] *= -1  # an actuator's excess is not in its command
        for signal, onset in np.argwhere(seen.T).tolist():
            yield Hypothesis(self._suspect(signal), tails[onset, signal][None])

    def _jumps(self, lags: int) -> Iterator[Hypothesis]:
        for lag in range(lags):
            signatures = self._without_missing(self._relations.state_jump(lag))
            yield Hypothesis(Suspect("state_jump"), signatures)

    def _any_shape(self, by_sample: Array) -> Iterator[Hypothesis]:
        for signal in range(self._widths[0]):
            yield Hypothesis(self._suspect(signal), by_sample[:, signal])


@step
def _slide(window: _Window, y: Array, u: Array, row: int) -> int:
    """Take in one sample; return how many of its values are missing."""
    state, values, missing = window.scalars[0], window.values, window.missing
    m, width = y.shape[1], y.shape[1] + u.shape[1]
    newest = len(values) - width
    for i in range(newest):
        values[i] = values[i + width]
    if state["incomplete"] > 0:
        state["incomplete"] -= 1
        for i in range(newest):
            missing[i] = missing[i + width]
    absent = 0
    for i in range(width):
        value = y[row, i] if i < m else u[row, i - m]
        present = abs(value) < _ABSURD
        values[newest + i] = value if present else values[newest + i]
        missing[newest + i] = not present
        absent += not present
    if absent:
        state["incomplete"] = len(values) // width
    return absent


@step
def _remove(basis: Array, k: int, vector: Array) -> None:
    """Take direction k out of the vector. The basis is orthonormal."""
    overlap = 0.0
    for s in range(len(vector)):
        overlap += basis[k, s] * vector[s]
    for s in range(len(vector)):
        vector[s] -= overlap * basis[k, s]


@step
def _squared_length(vector: Array) -> float:
    total = 0.0
    for s in range(len(vector)):
        total += vector[s] * vector[s]
    return total


@step
def _project_out_missing(weights: Array, window: _Window, basis: Array) -> int:
    """Rid the residuals of all that a missing value could explain; return the rank of that."""
    count, rank = len(basis), 0
    for i in range(len(weights)):
        if window.missing[i]:
            for s in range(count):
                basis[rank, s] = weights[i, s]
            for k in range(rank):
                _remove(basis, k, basis[rank])
            left = _squared_length(basis[rank])
            if left > 1e-14 * _squared_length(weights[i]):
                if rank + 1 == count:
                    return count
                scale = 1.0 / math.sqrt(left)
                for s in range(count):
                    basis[rank, s] *= scale
                _remove(basis, rank, window.residuals)
                rank += 1
    return rank


@kernel
def _scan(
    weights: Array,
    threshold: float,
    slack: Slack,
    window: _Window,
    basis: Array,
    latch: Record,
    y: Array,
    u: Array,
    start: int,
    statistic: Array,
    score: Array,
) -> tuple[int, bool]:
    state, residuals = window.scalars[0], window.residuals
    for row in range(start, len(y)):
        usable = _slide(window, y, u, row) < y.shape[1] + u.shape[1]
        for s in range(len(residuals)):
            total = 0.0
            for i in range(len(weights)):
                total += weights[i, s] * window.values[i]  # (18)
            residuals[s] = total
        rank = _project_out_missing(weights, window, basis) if usable and state["incomplete"] else 0
        usable = usable and rank < len(residuals)
        if usable and len(slack.bounds):
            take_up_slack(slack, weights, basis[:rank], residuals, threshold)
        whole = latch[0]["age"] * (y.shape[1] + u.shape[1]) >= len(weights)
        if latch[0]["active"] and whole and not state["incomplete"]:
            state["summed"] += 1
            for s in range(len(residuals)):
                window.total[s] += residuals[s]
        squared = _squared_length(residuals) if usable else 0.0
        statistic[row] = squared if squared < _ABSURD else _ABSURD
        score[row] = statistic[row] / threshold
        if latch_step(latch, score[row]):
            if latch[0]["age"] == 0:
                state["summed"] = 0
                for s in range(len(residuals)):
                    window.total[s] = 0.0
            return row + 1, True
    return len(y), False
