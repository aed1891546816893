"""Relations that an engineer writes down, such as a mass balance. They need no model."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.blocks import checked
from detectors.calibration import chi2_threshold
from detectors.contract import Finding, Report, Snapshot
from detectors.kernel import Array, Record, floats, kernel, record, step
from detectors.latch import LatchedDetector, latch_step, new_latch
from detectors.parity.isolation import Hypothesis, explanations, finding, suspect_of
from detectors.stored import Fields, load_fields, save_fields

_HOLD = 16
_ABSURD = 1e100
_OUTLIER = 25.0  # variances
_MOST_LEARNED = 100_000


class Balance(NamedTuple):
    """Σ coefficient · signal[k − lag] + constant = 0, up to noise."""

    text: str
    terms: Mapping[tuple[str, int], float]
    """The coefficient of each signal and lag."""
    constant: float = 0.0
    noise: float | None = None
    """The deviation of the sum in a healthy plant; left out, it is learned."""
    rounding: float = 0.0
    """The least that a learned deviation can be."""
    slack: float = 0.0
    """What the sensors' tolerances can add to the sum. Only the rest is judged."""


class _Terms(NamedTuple):
    places: NDArray[np.intp]
    """The lag and the signal of each term."""
    coefficients: Array
    slack: Array
    """Of each balance."""


class _State(NamedTuple):
    balances: Record
    past: Array
    """Lags × signals."""


_STORED: Fields = {
    "balances": "balances",
    "past": "past",
}


class Balances(LatchedDetector):
    """The statistic is the largest squared residual, in deviations, of those that can be formed.

    A deviation that is not given is learned from the first `warm_up` samples, in which nothing
    is raised. Later healthy samples refine it, but no further than its error then allows, so a
    slow drift is not learned.

    >>> rng = np.random.default_rng(1)
    >>> lines = rng.uniform(10, 20, (400, 2))
    >>> total = lines.sum(axis=1) + rng.normal(0, 0.1, 400) + (np.arange(400) >= 300)
    >>> sum_of_lines = Balance("total = a + b", {("total", 0): 1, ("a", 0): -1, ("b", 0): -1})
    >>> balances = Balances([sum_of_lines], ["total", "a", "b"], [], balance_threshold(1e5, 1))
    >>> first = balances.process(np.column_stack([total, lines]), np.empty((400, 0))).findings[0]
    >>> first.row, first.signals
    (300, ('total', 'a', 'b'))
    """

    def __init__(
        self,
        balances: Sequence[Balance],
        outputs: Sequence[str],
        inputs: Sequence[str],
        threshold: float,
        warm_up: int = 200,
        deadband: float = 0.2,
    ) -> None:
        self._balances, self._outputs, self._inputs = balances, tuple(outputs), tuple(inputs)
        self._threshold, self._warm_up = float(threshold), int(warm_up)
        column = {name: i for i, name in enumerate(self._outputs + self._inputs)}
        places = [(lag, column[name]) for balance in balances for name, lag in balance.terms]
        coefficients = [c for balance in balances for c in balance.terms.values()]
        slack = floats([balance.slack for balance in balances])
        self._terms = _Terms(np.array(places, dtype=np.intp), floats(coefficients), slack)
        past = np.full((1 + max(lag for lag, _ in places), len(column)), np.nan)
        self._state = _State(np.concatenate([_new_record(each) for each in balances]), past)
        self.latch = new_latch(deadband, _HOLD)

    def process(self, y: Array, u: Array) -> Report:
        return super().process(*checked(y, u, (len(self._outputs), len(self._inputs))))

    def skip(self, slots: int) -> None:
        past = self._state.past
        gone = min(slots, len(past))
        past[:] = np.roll(past, gone, axis=0)
        past[:gone] = np.nan

    def snapshot(self) -> Snapshot:
        return {"state": save_fields(self._state, _STORED), "latch": self.latch.copy()}

    def restore(self, snapshot: Snapshot) -> None:
        load_fields(self._state, _STORED, snapshot["state"])
        np.copyto(self.latch, snapshot["latch"])

    def _kernel(self) -> tuple[Any, ...]:
        return _scan, self._terms, self._state, self._threshold, self._warm_up

    def _changed(self) -> tuple[np.ndarray, ...]:
        return self._state

    def _diagnose(self, row: int) -> Finding:
        state = self._state.balances
        judged = state["deviation"] > 0
        weight = np.divide(1.0, state["deviation"], out=np.zeros(len(state)), where=judged)
        residuals = np.where(judged, state["residual"], 0.0) * weight
        excess = np.abs(residuals) - self._terms.slack * weight
        # In telling the suspects apart, what the tolerances allow counts as noise.
        share = 1 / np.hypot(1.0, self._terms.slack * weight / math.sqrt(self._threshold))
        residuals, weight = residuals * share, weight * share
        signatures = np.zeros((self._state.past.shape[1], len(state)))
        owners = np.repeat(np.arange(len(state)), state["terms"])
        np.add.at(signatures, (self._terms.places[:, 1], owners), self._terms.coefficients)
        signatures[len(self._outputs) :] *= -1  # an actuator's excess is not in its command
        hypotheses = [
            Hypothesis(suspect_of(i, self._outputs, self._inputs), (signature * weight)[None])
            for i, signature in enumerate(signatures)
        ]
        worst = int(np.argmax(excess))
        balance, residual = self._balances[worst], float(state["residual"][worst])
        amount = f"{float(f'{abs(residual):.2g}'):g} too {'high' if residual > 0 else 'low'}"
        what = f"{balance.text} does not hold: its left side is about {amount}"
        found = explanations(residuals, hypotheses, self._threshold)
        return finding(row, found, what, dict.fromkeys(name for name, _ in balance.terms))


def balance_threshold(interval: float, balances: int) -> float:
    """The level that raises a condition once in `interval` samples, for independent residuals."""
    waiting = max(interval - 2 * _HOLD, interval / 2, 2.0)
    return float(chi2_threshold(1, 1 / (waiting * balances)))


def _new_record(balance: Balance) -> Record:
    return record(
        terms=len(balance.terms),
        constant=float(balance.constant),
        given=balance.noise is not None,
        floor=float(balance.rounding if balance.noise is None else balance.noise) ** 2,
        variance=0.0,
        ceiling=math.inf,
        count=0,
        residual=0.0,
        deviation=0.0,
    )


@step
def _judge(
    balances: Record, b: int, size: float, slack: float, warm_up: int, healthy: bool
) -> float:
    """The χ² of balance b, whose terms add up to `size` without their signs."""
    balance = balances[b]
    squared: float = balance["residual"] ** 2
    excess: float = max(abs(balance["residual"]) - slack, 0.0) ** 2
    variance: float = max(balance["variance"], balance["floor"], (1e-13 * size) ** 2, 1e-200)
    count: int = balance["count"]
    balance["deviation"] = math.sqrt(variance) if balance["given"] or count >= warm_up else 0.0
    if balance["given"]:
        return excess / variance
    # A plant that is switched off says nothing of its noise.
    if healthy and size > 0.0 and count < _MOST_LEARNED:
        clipped = (
            min(squared, _OUTLIER * variance) if count >= 16 and balance["variance"] else squared
        )
        learned = balance["variance"] + (clipped - balance["variance"]) / (count + 1)
        balance["variance"], balance["count"] = min(learned, balance["ceiling"]), count + 1
        if count + 1 == warm_up:
            balance["ceiling"] = learned * (1.0 + 4.0 * math.sqrt(2.0 / warm_up))
    # With an estimated deviation the ratio is Student's t, of which this is the χ² equivalent.
    return count * math.log1p(min(excess / variance, _ABSURD) / count) if count >= warm_up else 0.0


@kernel
def _scan(
    terms: _Terms,
    state: _State,
    threshold: float,
    warm_up: int,
    latch: Record,
    y: Array,
    u: Array,
    start: int,
    statistic: Array,
    score: Array,
) -> tuple[int, bool]:
    past, m = state.past, y.shape[1]
    for row in range(start, len(y)):
        for i in range(past.shape[1]):
            value = y[row, i] if i < m else u[row, i - m]
            for lag in range(len(past)):
                past[lag, i], value = value, past[lag, i]
        largest, first = 0.0, 0
        for b in range(len(state.balances)):
            balance, residual, size = state.balances[b], 0.0, 0.0
            for t in range(first, first + balance["terms"]):
                term = terms.coefficients[t] * past[terms.places[t, 0], terms.places[t, 1]]
                residual, size = residual + term, size + abs(term)
            first += balance["terms"]
            balance["residual"], balance["deviation"] = residual + balance["constant"], 0.0
            if size < _ABSURD:
                healthy = not latch[0]["active"] or balance["count"] < warm_up
                chi2 = _judge(state.balances, b, size, terms.slack[b], warm_up, healthy)
                largest = max(largest, chi2)
        statistic[row] = min(largest, _ABSURD)
        score[row] = statistic[row] / threshold
        if latch_step(latch, score[row]):
            return row + 1, True
    return len(y), False
