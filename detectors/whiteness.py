"""Pouliezos's sliding test of whether a filter's innovations are white."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from detectors.contract import Finding, Report, Snapshot
from detectors.crossings import crossing_level
from detectors.kernel import Array, Record, floats, kernel, record, step
from detectors.latch import LatchedDetector, latch_step, new_latch
from detectors.stored import Fields, load_fields, save_fields

CLIP = 5.0
"""Innovations are cut off here, so that neither a spike nor a jump decides a whole window."""
_SMALLEST_VARIANCE = 0.1
"""Innovations far smaller than the model expects are no trouble, whatever their shape."""
_REFRESH_EVERY = 16  # windows
_NO_INPUTS = np.empty((0, 0))


class _Windows(NamedTuple):
    """Each output's last N innovations, gaps closed up, and the running sums over them."""

    scalars: Record
    ring: Array
    products: Array
    """Σ β(i) β(i−k), from k = 0."""


_STORED: Fields = {
    "scalars": "scalars",
    "ring": "ring",
    "products": "products",
}


class Whiteness(LatchedDetector):
    """Watches the serial correlations of each output's last N normalised innovations β:

        C(k) = 1/N Σ (β(i) − β̄) (β(i−k) − β̄),   statistic = √N max |C(k) / C(0)|,  k = 1 … lags

    The paper's band of 1.96 is for one look at one lag; see `whiteness_threshold`. Rows of y
    hold the innovations, or the measured values and then the innovations: an output whose value
    mostly repeats is too coarsely rounded to have white innovations, and is left alone.

    >>> noise = np.random.default_rng(1).normal(size=(1001, 1))
    >>> innovations = noise[1:] + 0.8 * noise[:-1] * (np.arange(1000) >= 600)[:, None]
    >>> test = Whiteness(["flow"], threshold=whiteness_threshold(100_000))
    >>> first = test.process(innovations, np.empty((1000, 0))).findings[0]
    >>> first.row, first.target
    (647, 'flow')

    A. Pouliezos, "An iterative method for calculating the sample serial correlation
    coefficient", IEEE Transactions on Automatic Control, 1980.
    """

    def __init__(
        self,
        outputs: Sequence[str],
        threshold: float,
        window: int = 200,
        lags: int = 5,
        deadband: float = 0.2,
    ) -> None:
        if not 0 < lags < window:
            raise ValueError(f"lags: expected 1 to {window - 1}, got {lags}")
        self._outputs, self._threshold = tuple(outputs), float(threshold)
        scalars = record(
            total=0.0, statistic=0.0, last=math.nan, repeats=0.0, at=0, laps=0, filled=0, absent=0
        )
        m = len(outputs)
        self._windows = _Windows(scalars.repeat(m), np.zeros((m, window)), np.zeros((m, lags + 1)))
        self.latch = new_latch(deadband, _hold(window))

    def process(self, y: Array, u: Array) -> Report:
        y, m = floats(y), len(self._outputs)
        if y.shape[1:] not in ((m,), (2 * m,)):
            raise ValueError(f"y: expected {m} or {2 * m} columns, got shape {y.shape}")
        return super().process(y, _NO_INPUTS)

    def skip(self, slots: int) -> None:
        scalars, window = self._windows.scalars, self._windows.ring.shape[1]
        scalars["absent"] += min(slots, window + 1)
        stale = scalars["absent"] > window
        scalars["statistic"][stale] = scalars["filled"][stale] = 0

    def snapshot(self) -> Snapshot:
        return {"windows": save_fields(self._windows, _STORED), "latch": self.latch.copy()}

    def restore(self, snapshot: Snapshot) -> None:
        load_fields(self._windows, _STORED, snapshot["windows"])
        np.copyto(self.latch, snapshot["latch"])

    def _kernel(self) -> tuple[Any, ...]:
        return _scan, self._windows, self._threshold

    def _changed(self) -> tuple[np.ndarray, ...]:
        return self._windows

    def _diagnose(self, row: int) -> Finding:
        scalars, ring, products = self._windows
        j = int(np.argmax(scalars["statistic"]))
        beta = np.roll(ring[j], -scalars["at"][j]) - ring[j].mean()
        serial = [beta[k:] @ beta[:-k] for k in range(1, products.shape[1])]
        lag = int(np.argmax(np.abs(serial)))
        manner = "persist" if serial[lag] > 0 else "swing back"
        name = self._outputs[j]
        detail = f"the model no longer fits {name}: its prediction errors {manner} (lag {lag + 1})"
        return Finding(row, "not_white", name, signals=(name,), detail=detail)


@lru_cache(maxsize=1024)
def whiteness_threshold(
    interval: float, outputs: int = 1, window: int = 200, lags: int = 5
) -> float:
    """The band that raises a condition once in `interval` samples of white innovations.

    Each correlation is a sum over a sliding window, so its own correlation falls by 1/N a
    sample; and it is distributed nearly as Pearson's r, for which −N ln(1 − r²) is χ².
    """
    # No new condition is raised while one lasts, which takes about this long.
    waiting = max(interval - 0.35 * window, 0.2 * interval)
    z = crossing_level(1 / (waiting * outputs * lags), decay=1 / window)
    return math.sqrt(-window * math.expm1(-z * z / (window + lags / 2)))


def _hold(window: int) -> int:
    return max(window // 8, 1)


@step
def _slide(windows: _Windows, j: int, beta: float) -> float:
    """Put β in place of the oldest innovation; return the statistic of the new window."""
    state, ring, products = windows.scalars[j], windows.ring, windows.products
    N, at = ring.shape[1], state["at"]
    oldest, ring[j, at] = ring[j, at], beta
    state["total"] += beta - oldest  # (6)
    mean = state["total"] / N
    products[j, 0] += beta * beta - oldest * oldest
    centring, newer, largest = mean * state["total"], beta, 0.0
    variance = products[j, 0] - centring  # N C(0)
    for k in range(1, products.shape[1]):
        early, late = ring[j, at + k - N], ring[j, at - k]  # negative indices go round the ring
        products[j, k] += beta * late - oldest * early
        centring += mean * (mean - early - newer)  # q(k) and p(k) each lose one term
        newer = late
        largest = max(largest, abs(products[j, k] - centring))  # (4)
    return float(math.sqrt(N) * largest / max(variance, _SMALLEST_VARIANCE * N))


@step
def _refresh(windows: _Windows, j: int) -> None:
    """Work the running sums out anew, before their rounding errors add up."""
    ring, total = windows.ring, 0.0
    for i in range(ring.shape[1]):
        total += ring[j, i]
    windows.scalars[j]["total"] = total
    for k in range(windows.products.shape[1]):
        total = 0.0
        for i in range(k, ring.shape[1]):
            total += ring[j, i] * ring[j, i - k]
        windows.products[j, k] = total


@step
def _observe(windows: _Windows, j: int, value: float, beta: float) -> None:
    state, N = windows.scalars[j], windows.ring.shape[1]
    if not math.isfinite(beta):
        state["absent"] += 1
        if state["absent"] > N:
            state["statistic"], state["filled"] = 0.0, 0
        return
    state["repeats"] += ((value == state["last"]) - state["repeats"]) / 32
    state["last"], state["absent"] = value, 0
    state["filled"] = state["filled"] + 1 if state["repeats"] < 0.5 else 0
    statistic = _slide(windows, j, min(max(beta, -CLIP), CLIP))
    state["statistic"] = statistic if state["filled"] >= N else 0.0
    state["at"] += 1
    if state["at"] == N:
        state["at"] = 0
        state["laps"] += 1
        if state["laps"] % _REFRESH_EVERY == 0:
            _refresh(windows, j)


@kernel
def _scan(
    windows: _Windows,
    threshold: float,
    latch: Record,
    y: Array,
    _u: Array,
    start: int,
    statistic: Array,
    score: Array,
) -> tuple[int, bool]:
    outputs = len(windows.scalars)
    for row in range(start, len(y)):
        largest = 0.0
        for j in range(outputs):
            _observe(windows, j, y[row, j], y[row, y.shape[1] - outputs + j])
            largest = max(largest, windows.scalars[j]["statistic"])
        statistic[row] = largest
        score[row] = largest / threshold
        if latch_step(latch, score[row]):
            return row + 1, True
    return len(y), False
