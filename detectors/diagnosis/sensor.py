"""One signal's view of the diagnosis: the questions that can be asked of its evidence."""

import math
from typing import Any, NamedTuple

import numpy as np

from detectors.diagnosis import evidence, scan, tuning
from detectors.diagnosis.baseline import Baseline
from detectors.diagnosis.evidence import Blocks
from detectors.diagnosis.state import State
from detectors.diagnosis.thresholds import Thresholds
from detectors.diagnosis.virtual import DEPTH
from detectors.kernel import Array, interpreted

_LOG_SPANS = np.log(tuning.LEVEL_SPANS)
_LEAST_LIKENESS = 0.2
"""A signal whose fault has a signature less alike than this is no rival."""


class Sensor(NamedTuple):
    j: int
    state: State
    baseline: Baseline
    thresholds: Thresholds

    @property
    def record(self) -> Any:
        return self.state.sensors[self.j]

    @property
    def now(self) -> int:
        return int(self.state.status[0]["now"])

    @property
    def virtual(self) -> float:
        return float(self.state.predictions.virtual[self.j])

    @property
    def value(self) -> float:
        """The present reading, corrected."""
        return float(interpreted(scan.corrected)(self.record, self.now))

    @property
    def tolerance(self) -> float:
        return float(self.baseline.tolerance[self.j])

    @property
    def deviation(self) -> Array:
        return self.state.levels.deviation[:, self.j]

    @property
    def unfamiliarity(self) -> float:
        """Of the other signals in the present row: above 1 widens the virtual sensor."""
        return float(
            self.state.predictions.leverage[self.j] / self.state.limits[self.j]["leverage"]
        )

    @property
    def scores(self) -> Array:
        """The averaged errors relative to their limits, from the second span on."""
        levels = self.state.levels
        return np.abs(levels.mean[1:, self.j]) / levels.limit[1:, self.j]

    @property
    def wild_jump(self) -> float:
        lost = self.state.predictions.expected_variance[self.j]
        lost = max(lost - self.state.limits[self.j]["expected_variance"], 0.0)
        usual = tuning.WILD * self.thresholds.rare_jump[self.j]
        return max(
            math.sqrt(usual**2 + (tuning.WILD * tuning.USUAL_PEAK) ** 2 * lost), self.tolerance
        )

    def beyond_range(self, value: float) -> float:
        return float(interpreted(scan.beyond_range)(self.record, value))

    def is_implausible(self, value: float) -> bool:
        reach = interpreted(scan.plausible_reach)(self.record, self.baseline.zero[self.j])
        return self.beyond_range(value) > reach

    def is_zero(self, value: float) -> bool:
        return bool(abs(value - self.baseline.zero[self.j]) < 1e-6)

    def since(self, row: float) -> Blocks:
        return evidence.blocks_since(self.state.history[self.j], row, self.now)

    def deviation_of(self, blocks: Blocks) -> float:
        """Of the mean error in these blocks, if the sensor is healthy."""
        return _for_blocks(blocks, _LOG_SPANS, self.deviation)

    def evidence_per_square(self, blocks: Blocks) -> float:
        """What turns a squared mean error in these blocks into evidence, heavy tails allowed for."""
        limit = _for_blocks(blocks, _LOG_SPANS[1:], self.thresholds.significant[1:, self.j])
        return (tuning.SIGNIFICANT / limit) ** 2

    def rivals(self) -> dict[int, float]:
        """The signals whose fault would explain this one's level too, and by what evidence this one
        leads. Its own fault stays when a rival is left out; a rival's goes."""
        j, model, m = self.j, self.state.model, len(self.state.sensors)
        span = 1 + int(self.scores.argmax())
        errors = self.state.levels.plain[span]
        used = model.swept * np.outer(model.used, model.used)
        information = used.reshape(DEPTH, m, DEPTH, m).sum(axis=(0, 2))  # on lasting offsets
        norms = np.sqrt(np.maximum(np.diag(information), 1e-30))
        likeness = np.clip(information[j] / norms / norms[j], -0.995, 0.995)
        without = (errors[j] - likeness * norms / norms[j] * errors) / (1 - likeness**2)
        variance = self.deviation[span] ** 2 / (1 - likeness**2)
        lead = (without**2 - (without - errors[j]) ** 2) / variance
        close = (lead < tuning.LEAD) & (np.abs(likeness) > _LEAST_LIKENESS)
        return {k: float(lead[k]) for k in np.flatnonzero(close).tolist() if k != j}

    def is_stuck(self) -> bool:
        """By its run alone. At zero or at an end of its range, a signal may rest for any time."""
        j, run, baseline = self.j, self.record, self.baseline
        limit = self.state.limits[j]["run"]
        if math.isinf(limit):
            return False
        value, too_long = run["same_value"], run["band_values"] >= limit
        inside = min(value - baseline.lowest[j], baseline.highest[j] - value)
        if inside > -tuning.OUTSIDE:
            at_an_end = abs(inside) <= 1.5 * baseline.resolution[j] + 1e-6
            return bool(too_long and not at_an_end and not self.is_zero(value))
        reach = self.thresholds.significant[0, j] * math.sqrt(max(self.unfamiliarity, 1.0))
        confirmed = self.thresholds.explained[j] and abs(value - self.virtual) < reach
        return bool((too_long or run["same_values"] >= tuning.FROZEN_VALUES) and not confirmed)

    def is_frozen(self) -> bool:
        """Whether a sensor that is known to be off is so because it stands still."""
        j, run = self.j, self.record
        never = math.isinf(self.state.limits[j]["run"])
        if never or run["band_values"] < tuning.CONFIRMING_VALUES:
            return False
        reach = max(3 * self.deviation[0], self.tolerance, 6 * self.baseline.resolution[j])
        left_behind = abs(self.virtual - run["frozen_virtual"]) > reach
        unusual = run["band_values"] >= self.baseline.longest_run[j] + tuning.CONFIRMING_VALUES
        return bool(left_behind or unusual or self.is_dead())

    def is_dead(self) -> bool:
        run = self.record
        return self.is_zero(run["same_value"]) and run["same_values"] >= tuning.CONFIRMING_VALUES


def _for_blocks(blocks: Blocks, log_spans: Array, by_span: Array) -> float:
    # A plain mean of n values is as steady as an exponential one with a span of n / 2.
    count = float(blocks.count.sum())
    usual = float(np.interp(math.log(count / 2), log_spans, by_span))
    return usual / math.sqrt(float(blocks.weight @ blocks.count) / count)
