"""Willsky and Jones 1976, section VI: a tracked vehicle jumps in position or in velocity."""

from functools import cache
from typing import NamedTuple

import numpy as np

from detectors.glr import GlrDesign, GlrDetector, Hypothesis
from detectors.glr.compensation import Mode
from detectors.kernel import Array
from detectors.model import StateSpace

PERIOD = 0.5  # minutes
SAMPLES, JUMP_AT = 240, 10
MODEL = StateSpace.of(
    A=[[1, 30], [0, 1]],
    C=[[1, 0]],
    Q=np.diag([0, 0.173**2]),
    R=[[600**2]],
    states=("position", "velocity"),
)
_STAYS = 10


class Run(NamedTuple):
    innovation: Array
    statistic: Array
    error: Array
    """Of each state, in steady deviations."""

    @property
    def response_time(self) -> float:
        """Minutes from the jump until both errors are within 4σ and stay there for five more."""
        within = np.all(np.abs(self.error[JUMP_AT:]) < 4, axis=1)
        settled = np.convolve(within, np.ones(_STAYS), "valid") == _STAYS
        return PERIOD * int(np.argmax(settled) if settled.any() else len(within))


@cache
def design(threshold: float) -> GlrDesign:
    return GlrDesign(MODEL, [Hypothesis("state_jump")], window=12, min_lag=6, threshold=threshold)


def steady_deviations() -> Array:
    P, _, K = design(10.6).steady
    return np.sqrt(np.diag(P - K @ MODEL.C @ P))


def jump_of(state: int) -> Array:
    """Ten steady deviations of one state."""
    return np.asarray(10 * steady_deviations() * np.eye(2)[state])


def run(seed: int, state: int, compensation: Mode, threshold: float = 10.6) -> Run:
    rng, test = np.random.default_rng(seed), design(threshold)
    x, y = MODEL.simulate(SAMPLES, rng)
    powers = np.array([np.linalg.matrix_power(MODEL.A, k) for k in range(SAMPLES)])
    shift = powers @ rng.multivariate_normal(np.zeros(2), test.steady.P)
    shift[JUMP_AT:] += powers[:-JUMP_AT] @ jump_of(state)
    detector = GlrDetector(test, compensation=compensation, x0=np.zeros(2), P0=test.steady.P)
    estimates = detector.track(y + shift @ MODEL.C.T).estimates
    error = (estimates.state - x - shift) / steady_deviations()
    return Run(estimates.innovation[:, 0], estimates.statistic, error)
