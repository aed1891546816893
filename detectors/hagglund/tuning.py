"""The constants of the r(t) monitor."""

import math
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Projection:
    """Kushner's estimator in place of least squares: θ ← clip(θ + a φ ε, lower, upper).

    H. J. Kushner, "A projected stochastic approximation method for adaptive filters and
    identifiers", IEEE Transactions on Automatic Control, 1980, eq. 1.1.
    """

    gain: float = 0.001
    """The a of the first step."""
    lower: float = -math.inf
    upper: float = math.inf
    decreasing: bool = False
    """Step n has the gain a / (1 + a n)."""
    lead_in: int = 0
    """Samples of least squares to begin with; a small gain alone takes long to converge."""


@dataclass(frozen=True)
class Tuning:
    """The defaults are those of the paper's example."""

    forgetting: float = 0.995
    """λ"""
    gamma1: float = 0.85
    gamma2: float = 0.95
    threshold: float = 0.5
    statistic: Literal["r", "vv"] = "r"
    """r(t), or vᵀv relative to its healthy mean; if `robust`, to its whole healthy covariance."""
    increase_above: float | None = None
    """The r₀ above which β(t) increases the gain; at 1 it never does. Left out, the threshold."""
    settle: int = 0
    """Samples for which the estimator runs before it is judged."""
    initial_variance: float = 1e4
    """P starts at this times I, and is kept from growing much past it."""
    robust: bool = False
    """Weigh samples by the running noise level and outliers down, take changes within the
    rounding for no evidence, and compare steps in a metric in which units and collinear
    regressors do not matter."""
    adapts: bool = False
    """Move the threshold with the long-run mean and spread that r(t) turns out to have."""
    projection: Projection | None = None

    def __post_init__(self) -> None:
        if not 0.5 <= self.forgetting <= 1:
            raise ValueError(f"forgetting: expected 0.5 to 1, got {self.forgetting}")
        if not (0 <= self.gamma1 < 1 and 0 <= self.gamma2 < 1):
            raise ValueError("gamma1, gamma2: expected at least 0 and less than 1")
        if not (self.threshold > 0 and self.initial_variance > 0):
            raise ValueError("threshold, initial_variance: expected positive numbers")
