"""Reads the bank of matched filters: which fault, since when, and how large."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.glr import tuning
from detectors.glr.design import GlrDesign
from detectors.glr.engine import Engine
from detectors.glr.hypotheses import Hypothesis
from detectors.kernel import Array


class Diagnosis(NamedTuple):
    hypothesis: Hypothesis
    lag: int
    likelihood: float
    size: Array
    """(11)."""
    size_root: Array
    """A root of the size's covariance, C⁻¹."""
    error: Array
    """Φ − F: what each unit of size has left in the filter's estimate."""
    onset_posterior: Array
    """By lag."""
    rivals: dict[Hypothesis, float]
    """How far each other hypothesis's l(k; θ) falls short."""

    @property
    def size_std(self) -> Array:
        return np.asarray(np.linalg.norm(self.size_root, axis=1))

    @property
    def present_size(self) -> tuple[float, float]:
        """What a lasting fault has come to by now, and its deviation."""
        grown = self.lag if self.hypothesis.kind == "sensor_drift" else 1
        return float(self.size[0]) * grown, float(self.size_std[0]) * grown

    @property
    def alternatives(self) -> list[Hypothesis]:
        """The other faults that fit as well, best first."""
        close = [hypothesis for hypothesis, gap in self.rivals.items() if gap < tuning.AS_LIKELY]
        return sorted(close, key=self.rivals.__getitem__)

    @property
    def lag_range(self) -> tuple[float, float]:
        below = np.cumsum(self.onset_posterior)
        low, high = np.searchsorted(below, [0.025, 0.975])
        return float(min(low, self.lag)), float(max(high, self.lag))


def diagnose(
    design: GlrDesign, engine: Engine, faulty: Collection[str], sensor: str | None = None
) -> Diagnosis | None:
    """The best explanation of the window, or None if there is nothing to explain.

    `faulty` are the signals already named, whose next change is more likely than a new fault.
    With `sensor`, only its faults are considered.
    """
    likelihoods = engine.likelihoods()
    tested = np.zeros(design.window, dtype=bool)
    tested[design.min_lag : engine.bank.filled[0]] = True
    likelihoods[:, ~tested] = 0.0
    considered = np.array([sensor in (None, fault.sensor) for fault in design.hypotheses], bool)
    best = likelihoods.max(axis=1) * considered
    if not best.max() > 0:
        return None

    chosen = _choose(design, best, faulty)
    lag = _best_lag(likelihoods[chosen], design.dof[chosen], int(engine.gate.status[0]["since"]))
    size, size_root, error = _estimate(engine, chosen, lag)
    posterior = np.exp((likelihoods[chosen] - best[chosen]) / 2) * tested
    rivals = {
        hypothesis: float(best[chosen] - best[index])
        for index, hypothesis in enumerate(design.hypotheses)
        if index != chosen and considered[index]
    }
    return Diagnosis(
        hypothesis=design.hypotheses[chosen],
        lag=lag,
        likelihood=float(best[chosen]),
        size=size,
        size_root=size_root,
        error=error,
        onset_posterior=posterior / posterior.sum(),
        rivals=rivals,
    )


def _choose(design: GlrDesign, best: Array, faulty: Collection[str]) -> int:
    # A free jump fits anything better for having more sizes. Each costs what a prior as wide as
    # the fault itself would take from its Bayes factor.
    evidence = best - design.dof[:, -1] * np.log(max(best.max(), 20.0))
    for index, hypothesis in enumerate(design.hypotheses):
        evidence[index] -= tuning.PRIOR_AGAINST_DRIFT * (hypothesis.kind == "sensor_drift")
        if hypothesis.kind in ("sensor_bias", "actuator_bias") and hypothesis.target in faulty:
            evidence[index] += tuning.PRIOR_FOR_KNOWN_FAULT
    chosen = int(np.argmax(np.where(best > 0, evidence, -np.inf)))
    if design.hypotheses[chosen].kind == "state_jump":
        return chosen
    # If a true change of the plant would look the same, the sensor is believed, not corrected.
    twins = [
        index
        for index, hypothesis in enumerate(design.hypotheses)
        if hypothesis.kind == "state_jump"
        and best[index] > 0
        and best[index] > tuning.INDISTINGUISHABLE * best[chosen] - tuning.AS_LIKELY
        and design.likeness(chosen, index) > tuning.INDISTINGUISHABLE
    ]
    return max(twins, key=evidence.__getitem__, default=chosen)


def _best_lag(likelihoods: Array, dof: NDArray[np.int64], since_withheld: int) -> int:
    # The newest onsets have fewer sizes to fit, and lose only to a clearly better fit.
    merit = np.where(likelihoods > 0, likelihoods - tuning.PRIOR_AGAINST_A_SIZE * dof, -np.inf)
    tied = merit >= merit.max() - 1e-9 * likelihoods.max()
    # Onsets tie across missing samples; but a value left out as wild did belong to the fault.
    lag = int(np.argmax(tied))
    return lag + 1 if since_withheld == lag + 1 < len(tied) and tied[lag + 1] else lag


def _estimate(engine: Engine, hypothesis: int, lag: int) -> tuple[Array, Array, Array]:
    tests, faults, bank = engine.tests, engine.faults, engine.bank
    window = tests.weight.shape[1]
    places = np.arange(*tests.first_column[hypothesis : hypothesis + 2]) * window + lag
    pairs = np.arange(*tests.first_pair[hypothesis : hypothesis + 2]) * window + lag
    information = np.diag(faults.precision[places])
    information[np.tri(len(places), dtype=bool)] += bank.information[pairs]
    information += np.tril(information, -1).T
    root = _pseudo_inverse_root(information, faults.floor[places])
    return root @ (root.T @ bank.d[places]), root, bank.error[:, places]


def _pseudo_inverse_root(information: Array, floor: Array) -> Array:
    """A root of the pseudo-inverse, with the rank judged apart from the states' units."""
    seen = np.diag(information) > floor
    lengths = np.sqrt(np.where(seen, np.diag(information), 1.0))
    strength, directions = np.linalg.eigh(information * np.outer(seen / lengths, seen / lengths))
    directions, kept = directions / lengths[:, None], strength > 1e-10
    root = directions[:, kept] / np.sqrt(strength[kept])
    if kept.all():
        return np.asarray(root)
    unseen = np.linalg.qr(directions[:, ~kept])[0]
    return np.asarray(root - unseen @ (unseen.T @ root))
