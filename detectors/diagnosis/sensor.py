"""One signal's view of the diagnosis: the questions that can be asked of its evidence."""

import math
from typing import Any, NamedTuple

import numpy as np

from detectors.diagnosis import evidence, scan, tuning
from detectors.diagnosis.baseline import Baseline
from detectors.diagnosis.evidence import Blocks
from detectors.diagnosis.state import State
from detectors.diagnosis.thresholds import Thresholds
from detectors.diagnosis.virtual import DEPTH, own_blocks
from detectors.kernel import Array, interpreted

_LOG_SPANS = np.log(tuning.LEVEL_SPANS)
_LEAST_LIKENESS = 0.2
"""A signal whose fault has a signature less alike than this is no rival."""
_LIVELY = 1.5
"""Times its healthy scatter, that a sound sensor may show over a few dozen rows."""
_AT_AN_END = 0.05
"""sd from an end of its range, within which a signal may be saturated."""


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
    def stands_alone(self) -> bool:
        """Neither the others nor its history tell its level."""
        return not (self.thresholds.explained[self.j] or self.thresholds.level_known[self.j])

    @property
    def is_in_upset(self) -> bool:
        return bool(self.now - self.record["upset_at"] < tuning.UPSET_ROWS)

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

    def excess_noise(self) -> float:
        """The factor by which its errors have lately been livelier than healthy ones can be."""
        errors = evidence.blocks_of(self.state.history[self.j], 0, self.now).error
        if len(errors) < 2 * tuning.CONFIRMING_VALUES:
            return 1.0
        # For white Gaussian errors, the median change is about one deviation.
        return max(float(np.median(np.abs(np.diff(errors))) / self.deviation[0]) / _LIVELY, 1.0)

    def beyond_range(self, value: float) -> float:
        return float(interpreted(scan.beyond_range)(self.record, value))

    def is_implausible(self, value: float) -> bool:
        reach = interpreted(scan.plausible_reach)(self.record, self.baseline.zero[self.j])
        return self.beyond_range(value) > reach

    def is_remote(self, value: float) -> bool:
        """Far outside its range, though a measurement could be there."""
        width = self.record["highest"] - self.record["lowest"]
        return bool(self.beyond_range(value) > tuning.IMPLAUSIBLE * width)

    def is_zero(self, value: float) -> bool:
        return bool(abs(value - self.baseline.zero[self.j]) < 1e-6)

    def since(self, row: float) -> Blocks:
        return evidence.blocks_since(self.state.history[self.j], row, self.now)

    def deviation_of(self, blocks: Blocks) -> float:
        """Of the mean error in these blocks, if the sensor is healthy."""
        return _for_blocks(blocks, _LOG_SPANS, self.deviation)

    def evidence_per_square(self, blocks: Blocks) -> float:
        """What turns a squared mean error in these blocks into evidence, given heavy tails."""
        limit = _for_blocks(blocks, _LOG_SPANS[1:], self.thresholds.significant[1:, self.j])
        return (tuning.SIGNIFICANT / limit) ** 2

    def rivals(self, correction: float = 0.0) -> dict[int, float]:
        """The signals whose fault would explain this one's error too, and by what evidence this one
        leads. Its own fault stays when a rival is left out; a rival's goes.

        `correction` is what is being taken out of this sensor.
        """
        j, levels = self.j, self.state.levels
        span = -2 if correction else 1 + int(self.scores.argmax())
        likeness, norms = self._signatures()
        errors = levels.plain[span] + correction * likeness * norms[j] / norms
        errors[j] = levels.plain[span, j] + correction
        without = (errors[j] - likeness * norms / norms[j] * errors) / (1 - likeness**2)
        variance = self.deviation[span] ** 2 + self._variance_lost() * levels.persistence[span, j]
        lead = (without**2 - (without - errors[j]) ** 2) / variance
        close = (lead < tuning.LEAD) & (np.abs(likeness) > _LEAST_LIKENESS)
        return {k: float(lead[k]) for k in np.flatnonzero(close).tolist() if k != j}

    def can_blame(self, k: int) -> bool:
        """Any sensor, or a command that has lately been further from its usual level than this."""
        lately = np.abs(self.state.model.centred.reshape(DEPTH, -1)[-2])
        return bool(self.baseline.sensor[k] or lately[k] > max(lately[self.j], 1.0))

    def _variance_lost(self) -> Array:
        """What the virtual sensor's variance gains without each other signal."""
        precision, j, m = self.state.model.precision, self.j, len(self.state.sensors)
        own = own_blocks(precision)
        cross = precision.reshape(DEPTH, m, DEPTH, m)[:, :, :, j].transpose(1, 0, 2).copy()
        cross[j] = 0.0
        without = own[j] - cross.transpose(0, 2, 1) @ np.linalg.solve(own, cross)
        variance = np.linalg.inv(without)[:, 0, 0]
        return np.asarray(variance - variance[j])

    def neighbours(self) -> list[int]:
        """The signals whose fault would mislead this one's virtual sensor."""
        alike = np.flatnonzero(np.abs(self._signatures()[0]) > _LEAST_LIKENESS / 2).tolist()
        return [k for k in alike if k != self.j]

    def error_from_corrections(self) -> float:
        """By how much the corrections of other sensors add to this one's error."""
        records = self.state.sensors
        removed = np.nan_to_num(records["same_value"] - records["last"]) * records["corrected"]
        return self._effect_of(-removed)

    def error_from_others(self) -> float:
        """The same, with the faults of other sensors that are named but still left in."""
        records = self.state.sensors
        left_in = records["suspected_error"] * ~records["withheld"]
        return self.error_from_corrections() + self._effect_of(left_in)

    def _effect_of(self, errors: Array) -> float:
        """Of these lasting errors in the other signals, on this one's."""
        errors[self.j] = 0.0
        if not errors.any():
            return 0.0
        likeness, norms = self._signatures()
        return float((likeness * norms / norms[self.j]) @ errors)

    def others_are_off(self) -> bool:
        """Whether another signal's level is off by more than this sensor's fault would explain."""
        j, records, m = self.j, self.state.sensors, len(self.state.sensors)
        likeness, norms = self._signatures()
        levels = self.state.levels.mean[2:-1]
        expected = levels[:, j, None] * likeness * norms[j] / norms
        limits = np.maximum(self.thresholds.significant[2:-1], self.baseline.tolerance)
        off = (np.abs(levels - expected) - np.abs(expected) / 2 > limits).any(axis=0)
        return bool(
            np.any(off & self.thresholds.vouched & self.state.model.used[:m] & ~records["named"])
        )

    def _signatures(self) -> tuple[Array, Array]:
        """Of a lasting offset in each signal: its likeness to one in this sensor, and its norm."""
        model, m = self.state.model, len(self.state.sensors)
        used = model.swept * np.outer(model.used, model.used)
        information = used.reshape(DEPTH, m, DEPTH, m).sum(axis=(0, 2))
        norms = np.sqrt(np.maximum(np.diag(information), 1e-30))
        return np.clip(information[self.j] / norms / norms[self.j], -0.9999, 0.9999), norms

    def others_are_calm(self, *, but_for_any_one: bool = False) -> bool:
        """Whether this sensor's fault would leave nothing else to explain in the present row.

        One signal that nothing vouches for may be odd too, or with `but_for_any_one` any one.
        """
        model, m = self.state.model, len(self.state.sensors)
        used = model.used & (np.arange(DEPTH * m) % m != self.j)
        if not used.any():
            return True
        # The precision of the used features, with this sensor's integrated out.
        own = model.used & ~used
        coupling = model.swept[np.ix_(own, used)]
        precision = model.swept[np.ix_(used, used)]
        precision = precision - coupling.T @ np.linalg.solve(
            model.swept[np.ix_(own, own)], coupling
        )
        away = model.centred[used]
        weighted, signals = precision @ away, (np.arange(DEPTH * m) % m)[used]
        count, distance = int(used.sum()), float(away @ weighted)
        # With few features, chance alone goes further than the record's many did.
        limit = max(count * self.baseline.rare_leverage, count + 6 * math.sqrt(2 * count))
        if distance <= limit:
            return True
        for k in np.unique(signals):
            part = signals == k
            if but_for_any_one or not self.thresholds.vouched[k]:
                own_share = weighted[part] @ np.linalg.solve(
                    precision[np.ix_(part, part)], weighted[part]
                )
                if distance - own_share <= limit:
                    return True
        return False

    def is_stuck(self) -> bool:
        """By its run alone, unless the other signals agree that it has come to rest."""
        j, run, baseline = self.j, self.record, self.baseline
        value, limit = run["same_value"], self.state.limits[j]["run"]
        low, high = value - baseline.lowest[j], baseline.highest[j] - value
        near = max(1.5 * baseline.resolution[j], _AT_AN_END)
        if min(low, high) > near and not self.is_zero(value):
            return bool(run["band_values"] >= limit)
        saturated = not baseline.sensor[j] or self.rests_at(value)
        if math.isinf(limit) or saturated or self._is_confirmed(value):
            return False
        if min(low, high) > -tuning.OUTSIDE:
            return bool(run["band_values"] >= tuning.FROZEN_MARGIN * limit)
        return bool(run["band_values"] >= limit or run["same_values"] >= tuning.FROZEN_VALUES)

    def rests_at(self, value: float) -> bool:
        """Whether the healthy record often stood at this value, as an idle pump's flow does."""
        j, baseline = self.j, self.baseline
        ends = (baseline.floor[j], baseline.lowest[j]), (baseline.ceiling[j], baseline.highest[j])
        near = 1.5 * baseline.resolution[j] + 1e-3
        return any(abs(bound - end) < 1e-6 and abs(value - end) <= near for bound, end in ends)

    def _is_confirmed(self, value: float) -> bool:
        reach = tuning.SIGNIFICANT * self.deviation[0] * math.sqrt(max(self.unfamiliarity, 1.0))
        return bool(self.thresholds.explained[self.j] and abs(value - self.virtual) < reach)

    def is_frozen(self) -> bool:
        """Whether a sensor that is known to be off is so because it stands still."""
        j, run = self.j, self.record
        never = math.isinf(self.state.limits[j]["run"]) or not self.baseline.sensor[j]
        if never or run["band_values"] < tuning.CONFIRMING_VALUES:
            return False
        reach = max(3 * self.deviation[0], self.tolerance, 6 * self.baseline.resolution[j])
        left_behind = abs(self.virtual - run["frozen_virtual"]) > reach
        possible = np.clip(self.virtual, self.baseline.floor[j], self.baseline.ceiling[j])
        if self.rests_at(run["same_value"]) and abs(possible - run["same_value"]) < reach:
            return False
        unusual = run["band_values"] >= self.baseline.longest_run[j] + tuning.CONFIRMING_VALUES
        return bool(left_behind or unusual or self.is_dead())

    def is_dead(self) -> bool:
        """It keeps giving zero, or one value outside its range."""
        value, repeats = self.record["same_value"], self.record["same_values"]
        odd = self.is_zero(value) or self.beyond_range(value) > tuning.OUTSIDE
        return odd and repeats >= tuning.CONFIRMING_VALUES and not self.rests_at(value)


def _for_blocks(blocks: Blocks, log_spans: Array, by_span: Array) -> float:
    # A plain mean of n values is as steady as an exponential one with a span of n / 2.
    count = float(blocks.count.sum())
    usual = float(np.interp(math.log(count / 2), log_spans, by_span))
    return usual / math.sqrt(float(blocks.weight @ blocks.count) / count)
