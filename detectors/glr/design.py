"""The GLR test in steady state: signatures, thresholds, and what it can and cannot tell."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from detectors.calibration import affordable, chi2_threshold, rough_tail, tail_for_interval
from detectors.glr import tuning
from detectors.glr.bank import Bank, Faults, Tests
from detectors.glr.hypotheses import Entry, Hypothesis, every_hypothesis
from detectors.glr.layout import lay_out_faults, lay_out_tests, steady_state_bank
from detectors.glr.signatures import Responses, responses_to
from detectors.kalman.design import SteadyState, plant_of, steady_state
from detectors.kalman.steps import Plant
from detectors.kernel import Array, Record, floats
from detectors.model import StateSpace

_LONGEST_SAMPLED_WINDOW = 64
_LARGEST_BANK = 2e7
_MOST_PAIRED = 600
_PLANT_PARTS = "process_noise_root", "sensor_noise_root", "diffuse_root", "lost_variance"
_RANK = np.dtype(np.uint16)


class GlrDesign:
    """Onsets θ with min_lag <= k − θ < window are tested for each hypothesis.

    Either `threshold` holds for every test, or each gets the one at which all together raise a
    false alarm once in `interval` samples. Most of the work is in finding the `tail` probability
    that this leaves each test, so one that is known can be given. Most of the rest is spared by
    the `solution` of an equal design. A design does not change, and detectors can share it.

    Without `hypotheses`, they are `every_hypothesis` and each sensor's gain.

    >>> tracker = StateSpace.of(A=[[1, 30], [0, 1]], C=[[1, 0]], Q=[[0, 0], [0, 0.173**2]],
    ...                         R=[[600**2]])
    >>> design = GlrDesign(tracker, [Hypothesis("state_jump")], window=12, threshold=10.6)
    >>> round(design.false_alarm_probability(0, lag=11), 6)
    0.004992
    """

    def __init__(
        self,
        model: StateSpace,
        hypotheses: Sequence[Hypothesis] | None = None,
        *,
        window: int = 24,
        min_lag: int = 0,
        interval: float = 1e6,
        threshold: float | None = None,
        tail: float | None = None,
        solution: Record | None = None,
    ) -> None:
        if not 0 <= min_lag < window:
            raise ValueError(f"expected 0 <= min_lag < window, got {min_lag} and {window}")
        self.model, self.window, self.min_lag = model, window, min_lag
        self.hypotheses = _matched(every_hypothesis(model) if hypotheses is None else hypotheses)
        """Those with matched filters. A `sensor_gain` shares the one of its sensor's bias."""
        gains = [fault.target for fault in hypotheses or () if fault.kind == "sensor_gain"]
        self.gain_targets = tuple(s for s in model.outputs if hypotheses is None or s in gains)
        """The sensors that may have a span error."""
        self.pause = max(window, tuning.SHORTEST_PAUSE)
        """Samples from one look at a fault to the next."""
        self.solution = self._solve() if solution is None else solution
        """All that takes a factorisation to find, as one record that is small enough to store."""
        parts = (self.solution[name][0].copy() for name in _PLANT_PARTS)
        self.plant = Plant(model.A, model.B, model.C, model.D, *parts)
        self._threshold, self.tail = threshold, tail
        if threshold is None and tail is None and self.dof[:, min_lag:].any():
            self.tail = self._tail(interval)

    @property
    def whitener(self) -> Array:
        """V^−½."""
        return floats(self.solution["whitener"][0])

    @property
    def dof(self) -> NDArray[np.int64]:
        """The rank of C(k; θ), by hypothesis and lag."""
        return np.array(self.solution["ranks"][0], dtype=np.int64)

    @property
    def thresholds(self) -> Array:
        """By hypothesis and lag."""
        return _thresholds(self.dof, self.min_lag, self._threshold, self.tail)

    @cached_property
    def steady(self) -> SteadyState:
        return steady_state(self.model)

    @cached_property
    def signatures(self) -> list[Array]:
        """For each hypothesis, V^−½ G by lag: window × outputs × sizes."""
        return self._find_signatures()

    @cached_property
    def tables(self) -> tuple[Tests, Faults, Bank | None]:
        """The layout of the matched filters, and their tables in steady state if there are any."""
        entries, ranks = self._entries(), self.solution["ranks"].tobytes()
        sizes = tuple(entry.jump.shape[1] for entry in entries)
        tests = _tests(sizes, ranks, self.window, self.min_lag, self._threshold, self.tail)
        faults = lay_out_faults(self.model, self.hypotheses, entries, self.window)
        responses = self._responses(entries)
        return tests, faults, steady_state_bank(tests, faults, responses) if responses else None

    @cached_property
    def bias_correlation(self) -> tuple[NDArray[np.int64], Array]:
        """The hypotheses that are biases, and how their signatures correlate, by bias and lag.

        There are none if there are too many to try in pairs.
        """
        window, m = self.window, len(self.model.C)
        biases = [i for i, fault in enumerate(self.hypotheses) if fault.kind.endswith("_bias")]
        biases = biases if len(biases) * window <= _MOST_PAIRED else []
        stacked = np.zeros((len(biases), window, window, m))
        for place, index in enumerate(biases):
            for lag in range(window):
                stacked[place, lag, window - 1 - lag :] = self.signatures[index][: lag + 1, :, 0]
        rows = stacked.reshape(len(biases) * window, window * m)
        rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
        return np.array(biases, dtype=np.int64), rows @ rows.T

    @cached_property
    def bare(self) -> "GlrDesign":
        """The filter alone."""
        return GlrDesign(self.model, (), window=1)

    def information(self, hypothesis: int, lag: int) -> Array:
        """C(k; θ) of (12) at k − θ = lag."""
        stacked: Array = np.vstack(list(self.signatures[hypothesis][: lag + 1]))
        return stacked.T @ stacked

    def false_alarm_probability(self, hypothesis: int, lag: int) -> float:
        """P_F of (23): for one onset at one instant, not for the running detector."""
        from scipy.special import chdtrc

        dof = self.dof[hypothesis, lag]
        return float(chdtrc(dof, self.thresholds[hypothesis, lag])) if dof else 0.0

    def detection_probability(self, hypothesis: int, size: ArrayLike, lag: int) -> float:
        """P_D of (24), for a fault of this size `lag` samples after its onset."""
        from scipy.special import chndtr

        jump = np.atleast_1d(np.asarray(size, dtype=float))
        centre = jump @ self.information(hypothesis, lag) @ jump  # (25)
        dof = self.dof[hypothesis, lag]
        return float(1 - chndtr(self.thresholds[hypothesis, lag], dof, centre)) if dof else 0.0

    def likeness(self, hypothesis: int, other: int) -> float:
        """The largest share of one fault's signature, over the window, that another can mimic."""
        mine, theirs = (_basis(self.signatures[index]) for index in (hypothesis, other))
        return float(np.linalg.norm(mine @ theirs.T, 2) ** 2) if mine.size and theirs.size else 0.0

    def _entries(self) -> list[Entry]:
        return [hypothesis.entry(self.model) for hypothesis in self.hypotheses]

    def _solve(self) -> Record:
        (_, V, K), plant, entries = steady_state(self.model), plant_of(self.model), self._entries()
        whitener = floats(np.linalg.inv(np.linalg.cholesky(V)))
        self._check_size([entry.jump.shape[1] for entry in entries])
        ranks = np.zeros((len(entries), self.window), _RANK)
        for alike in responses_to(entries, self.model, K, whitener, self.window):
            ranks[alike.hypotheses] = alike.ranks
        parts = K, whitener, plant.Q_root, plant.R_root, plant.diffuse, plant.lost_at, ranks
        return np.array([parts], _solution_type(tuple(part.shape for part in parts)))

    def _check_size(self, sizes: list[int]) -> None:
        m, n = self.model.C.shape
        numbers = self.window * sum(size * (size + 2 * (n + m)) for size in sizes)
        if numbers > _LARGEST_BANK:
            raise ValueError(
                f"glr: this window and these faults need {numbers * 8e-6:.0f} MB, expected at most "
                f"{_LARGEST_BANK * 8e-6:.0f}; shorten the window or list fewer faults"
            )

    def _responses(self, entries: list[Entry]) -> list[Responses]:
        K = floats(self.solution["gain"][0])
        return responses_to(entries, self.model, K, self.whitener, self.window)

    def _find_signatures(self) -> list[Array]:
        found: dict[int, Array] = {}
        for alike in self._responses(self._entries()):
            found.update(zip(alike.hypotheses, alike.signatures, strict=True))
        return [found[index] for index in range(len(found))]

    def _tail(self, interval: float) -> float:
        m, window = len(self.model.C), min(self.window, _LONGEST_SAMPLED_WINDOW)
        first = self.min_lag * window // self.window
        dof = self.dof[:, first:window]
        count = int(np.count_nonzero(dof))
        level = float(chi2_threshold(1, rough_tail(count, interval)))
        interval *= _crossings(self.min_lag, self.window, level) / _crossings(first, window, level)
        if not dof.any() or not affordable(int(dof.sum()) * window * m, window):
            return rough_tail(count, interval)
        signatures = self._find_signatures()  # not kept: a healthy channel has no use for them
        bases = (_basis(G[: lag + 1]) for G in signatures for lag in range(first, window))
        tests = [np.hstack([np.zeros((len(U), window * m - U.shape[1])), U]) for U in bases]
        return tail_for_interval([test for test in tests if len(test)], m, interval, quiet=window)


@lru_cache(maxsize=64)
def _solution_type(shapes: tuple[tuple[int, ...], ...]) -> np.dtype[np.void]:
    names = "gain", "whitener", *_PLANT_PARTS
    matrices = [(name, float, shape) for name, shape in zip(names, shapes[:-1], strict=True)]
    return np.dtype([*matrices, ("ranks", _RANK, shapes[-1])])


def _thresholds(
    dof: NDArray[np.int64], min_lag: int, threshold: float | None, tail: float | None
) -> Array:
    if threshold is not None or tail is None or not dof[:, min_lag:].any():
        return np.full(dof.shape, threshold or np.inf)
    levels = chi2_threshold(np.arange(1.0, dof.max() + 1), tail)
    return levels.take(np.maximum(dof, 1) - 1)


@lru_cache(maxsize=256)
def _tests(
    sizes: tuple[int, ...],
    ranks: bytes,
    window: int,
    min_lag: int,
    threshold: float | None,
    tail: float | None,
) -> Tests:
    """Models of one shape have few different tails, and so mostly share their tests."""
    dof = np.frombuffer(ranks, _RANK).astype(np.int64).reshape(len(sizes), window)
    return lay_out_tests(sizes, _thresholds(dof, min_lag, threshold, tail), min_lag)


def _matched(hypotheses: Sequence[Hypothesis]) -> tuple[Hypothesis, ...]:
    biased = {fault.target for fault in hypotheses if fault.kind == "sensor_bias"}
    return tuple(h.matched for h in hypotheses if h.kind != "sensor_gain" or h.target not in biased)


def _basis(signature: Array) -> Array:
    """Orthonormal rows that span what a fault can do to the stacked innovations."""
    stacked = signature.reshape(-1, signature.shape[2])
    lengths = np.linalg.norm(stacked, axis=0)
    scaled = stacked / np.where(lengths > 0, lengths, 1.0)
    directions, strength, _ = np.linalg.svd(scaled, full_matrices=False)
    return np.asarray(directions[:, strength > 1e-5].T)


def _crossings(first: int, window: int, level: float) -> float:
    """How the rate of false alarms grows with the lags tested (Siegmund and Venkatraman 1995).

    Only its ratios are used, to carry a calibration over to a window too long to sample.
    """
    spacing = np.sqrt(level / np.arange(first + 1, window + 1))
    return float(np.sum((spacing**2 / (1 + 0.583 * spacing + 0.5 * spacing**2)) ** 2))
