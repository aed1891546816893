"""Goes on learning the virtual sensors, late enough that a fault is found before it is learned."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.contract import Snapshot
from detectors.diagnosis import tuning
from detectors.diagnosis.baseline import Baseline
from detectors.diagnosis.state import LearningBlock, new_block
from detectors.diagnosis.virtual import DEPTH, own_blocks
from detectors.kernel import Array, record
from detectors.stored import Fields, load_fields, load_lower_triangles, lower_triangles, save_fields

_SHORT_SPANS = slice(0, 3)
_LARGEST_GROWTH = 1.5
"""Of a peak or a jump in one block, so that one missed fault does not blind the test."""
_TREND_MEMORY, _R_MEMORY = 0.5, 0.6
"""Hägglund's γ₁ and γ₂, for one step a block."""


class Gaussian(NamedTuple):
    mean: Array
    covariance: Array

    @classmethod
    def of(cls, moments: Array, ridge: float) -> "Gaussian":
        """`moments` are mean products of the features, with 1 as the last."""
        mean = moments[-1, :-1]
        return cls(mean, moments[:-1, :-1] - np.outer(mean, mean) + ridge * np.eye(len(mean)))

    def moments(self) -> Array:
        extended = np.append(self.mean, 1.0)
        moments = np.zeros((len(extended),) * 2)
        moments[:-1, :-1] = self.covariance
        return np.asarray(moments + extended[:, None] * extended)

    def error_weights(self) -> Array:
        """Signals × (features, 1): what gives each reading less its virtual sensor."""
        precision, m = np.linalg.inv(self.covariance), len(self.mean) // DEPTH
        rows = precision.reshape(DEPTH, m, -1).transpose(1, 0, 2)
        weights = np.linalg.solve(own_blocks(precision), rows)[:, 0]
        return np.column_stack([weights, -weights @ self.mean])


def completed(moments: Array, model: Array, ridge: float, distrusted: NDArray[np.bool_]) -> Array:
    """The moments as they would be if these signals had kept to the moments of `model`."""
    known = np.r_[~np.tile(distrusted, DEPTH), True]
    among = np.ix_(known, known)
    shrunk = model[among] + np.diag(np.r_[np.full(known.sum() - 1, ridge), 0.0])
    regression = np.linalg.solve(shrunk, model[known]).T
    regression[known] = np.eye(known.sum())
    return np.asarray(regression @ (moments[among] - model[among]) @ regression.T + model)


class Adaptation:
    def __init__(self, baseline: Baseline) -> None:
        self._baseline, m = baseline, len(baseline.names)
        self._status = record(rows=float(baseline.rows), r=0.0)
        self._moments = Gaussian(baseline.mean, baseline.covariance).moments()
        self.recalibration = np.zeros(m)
        self._variance = baseline.deviation**2
        self.peak, self.jump = baseline.peak.copy(), baseline.jump.copy()
        self._trend = np.zeros((m, DEPTH * m + 1))
        self._waiting = LearningBlock(*(np.array([x] * tuning.DELAY_BLOCKS) for x in new_block(m)))
        self._trusted = np.ones((tuning.DELAY_BLOCKS + 1, m), np.bool_)
        """For the waiting blocks and the open one."""

    @property
    def deviation(self) -> Array:
        return np.sqrt(np.maximum(self._variance, 0.5 * self._baseline.deviation**2))

    @property
    def model(self) -> Gaussian:
        """Each sensor's level gets the noise with which it wanders. Otherwise, the virtual sensors
        would lean on signals whose agreement with them does not last."""
        mean, covariance = Gaussian.of(self._blend(), self._baseline.ridge)
        wander = np.diag(self.deviation[-1] ** 2 * self._baseline.sensor)
        return Gaussian(mean, covariance + np.tile(wander, (DEPTH, DEPTH)))

    def distrust(self, signal: int, rows: float) -> None:
        """Learn nothing of this signal from so many of the latest rows."""
        first = max(tuning.DELAY_BLOCKS - 1 - int(rows // tuning.LEARNING_BLOCK), 0)
        self._trusted[first:, signal] = False
        self._waiting.counts[first:] = 0.0  # nor how far the others err, whom it has misled

    def recalibrate(self, signal: int, by: float, *, reference_too: bool) -> None:
        """Take a sound sensor to read so much higher from now on."""
        self._moments[:] = _shifted(self._moments, by * np.eye(len(self.jump))[signal])
        self.recalibration[signal] += by * reference_too
        self.distrust(signal, tuning.MEMORY_ROWS)

    def widen(self, signal: int, by: float) -> None:
        """Its relation to the others may be off by so much, until more has been learned."""
        self._variance[:, signal] += by**2
        self.distrust(signal, tuning.MEMORY_ROWS)

    def take(self, block: LearningBlock, suspects: list[int]) -> None:
        """Queue a full block, and learn the one that has waited longest."""
        # Short excursions say nothing of a drift, so they need not wait.
        peak = self.peak[_SHORT_SPANS]
        peak[:] = np.clip(block.peaks[_SHORT_SPANS], peak, _LARGEST_GROWTH * peak)
        self._learn(LearningBlock(*(queue[0] for queue in self._waiting)), self._trusted[0])
        for queue, part in zip(self._waiting, block, strict=True):
            queue[:-1], queue[-1] = queue[1:], part
        self._trusted[:-1], self._trusted[-1] = self._trusted[1:], True
        self._trusted[-1, suspects] = False
        self._unlearn_slow_drift(block.moments[-1] / block.moments[-1, -1], suspects)

    def snapshot(self) -> Snapshot:
        waiting = lower_triangles(self._waiting.moments)
        return {**save_fields(self, _STORED), "waiting_moments": waiting}

    def restore(self, snapshot: Snapshot) -> None:
        load_fields(self, _STORED, snapshot)
        load_lower_triangles(self._waiting.moments, snapshot["waiting_moments"])

    def _reference(self) -> Array:
        first_fit = Gaussian(self._baseline.mean, self._baseline.covariance)
        return _shifted(first_fit.moments(), self.recalibration)

    def _blend(self) -> Array:
        share = tuning.REFERENCE_SHARE
        return share * self._reference() + (1 - share) * self._moments

    def _learn(self, block: LearningBlock, trusted: NDArray[np.bool_]) -> None:
        status, rows = self._status[0], tuning.LEARNING_BLOCK
        if not block.moments[-1, -1] or not trusted.any():
            return
        moments = (block.moments + np.tril(block.moments, -1).T) / block.moments[-1, -1]
        if not trusted.all():
            moments = completed(moments, self._blend(), self._baseline.ridge, ~trusted)
        status["rows"] = min(status["rows"] + rows, tuning.MEMORY_ROWS)
        gain = rows / status["rows"]
        speed = 1 + (tuning.SPEED_UP - 1) * max(2 * status["r"] - 1, 0.0)
        before = self.model.error_weights()
        self._moments += min(gain * speed, 0.5) * (moments - self._moments)

        # Hägglund (1982): steps that keep going one way show that the plant has changed.
        increment = self.model.error_weights() - before
        agreement = np.sign(np.sum(increment @ moments * self._trend, axis=1))
        self._trend[:] = _TREND_MEMORY * self._trend + increment
        status["r"] = _R_MEMORY * status["r"] + (1 - _R_MEMORY) * agreement[trusted].mean()
        self._learn_spread(block, gain * trusted * block.counts / rows)

    def _learn_spread(self, block: LearningBlock, gains: Array) -> None:
        squares = block.squares / np.maximum(block.counts, 1.0)
        self._variance += gains * (
            np.minimum(squares, tuning.GROWTH * self._variance) - self._variance
        )
        faded = np.maximum(self.peak * (1 - gains / 2), self._baseline.peak)
        seen = np.minimum(block.peaks, _LARGEST_GROWTH * self.peak) * (gains > 0)
        self.peak[:] = np.maximum(faded, seen)
        jumps = np.minimum(block.jumps, 2 * _LARGEST_GROWTH * self.jump)
        self.jump[:] = (self.jump**4 + gains / 2 * (jumps**4 - self.jump**4)) ** 0.25

    def _unlearn_slow_drift(self, features: Array, suspects: list[int]) -> None:
        """A sensor that alone is far from the first fit goes back to it, and so is found."""
        baseline, reference = self._baseline, self._reference()
        first_fit = Gaussian.of(reference, baseline.ridge)
        weights = first_fit.error_weights()
        errors, spread = weights @ features, np.sqrt(np.sum(weights @ reference * weights, axis=1))
        j = int(np.argmax(np.abs(errors) / np.maximum(spread, 1e-6)))
        limit = tuning.REFERENCE_MARGIN * tuning.SIGNIFICANT * baseline.deviation[-1, j]
        vouched = baseline.sensor[j] and baseline.is_explained(baseline.deviation)[j]
        vouched &= baseline.deviation[-1, j] <= tuning.VOUCHED
        if j in suspects or not vouched or abs(errors[j]) < max(limit, baseline.tolerance[j]):
            return
        others = np.tile(np.arange(len(errors)) != j, DEPTH)
        away = (features[:-1] - first_fit.mean)[others]
        distance = away @ np.linalg.solve(first_fit.covariance[np.ix_(others, others)], away)
        if distance < tuning.SIGNIFICANT**2:  # the first fit still knows the others
            self._moments[:] = completed(
                self._moments, reference, baseline.ridge, ~others[: len(errors)]
            )
            self._variance[:, j], self.peak[:, j] = (
                baseline.deviation[:, j] ** 2,
                baseline.peak[:, j],
            )
            self._trusted[:, j] = False


def _shifted(moments: Array, by: Array) -> Array:
    shift = np.eye(len(moments))
    shift[:-1, -1] = np.tile(by, DEPTH)
    return np.asarray(shift @ moments @ shift.T)


_STORED: Fields = {
    "rows": "_status.rows",
    "r": "_status.r",
    "moments": "_moments",
    "recalibration": "recalibration",
    "level_variance": "_variance",
    "level_peak": "peak",
    "rare_jump": "jump",
    "trend": "_trend",
    "waiting_squares": "_waiting.squares",
    "waiting_peaks": "_waiting.peaks",
    "waiting_jumps": "_waiting.jumps",
    "waiting_counts": "_waiting.counts",
    "trusted": "_trusted",
}
