"""Decides whether a suspected step is one sensor's bias, and keeps track of those that are.

This is rare work. It runs the predictor again over the latest rows, with and without the step,
which gives the exact signature whatever was missing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from detectors.kernel import Array
from detectors.residual.averages import in_alarm
from detectors.residual.limits import Limits
from detectors.residual.predictor import Normal, Residuals, predict
from detectors.residual.steps import FIRST_LAG, WINDOW

RECALL = 2 * WINDOW
"""How many rows are kept."""
LEAD = 10.0
"""How far a sensor's likelihood ratio must be ahead of every other's for it to be named."""
CALM = 16
"""Rows before a bias in which nothing else may have been wrong."""
SHARP = 8.0
"""A step of this many times a drifting signal's usual deviation from its baseline is no drift."""
GONE = 0.35
"""A bias that falls to this share of its size has been repaired."""


@dataclass
class Bias:
    signal: int
    size: float
    information: float
    """The inverse variance of `size`."""
    age: int
    """Rows since the onset."""
    refined: int
    """The age at which `size` was last brought up to date."""
    level_before: float
    first: float
    """The size when it was named."""
    reported: float
    doubted: bool = False
    """The corrected signal is in alarm."""

    @property
    def due(self) -> int:
        """Rows until the next refinement: often at first and in doubt, later seldom."""
        pause = 8 if self.doubted else WINDOW if self.refined < 8 * WINDOW else 8 * WINDOW
        return self.refined + min(self.refined + 1, pause) - self.age


class Step(NamedTuple):
    """The least-squares fit of a step in one signal."""

    signal: int
    lag: int
    size: float
    information: float
    left: Residuals
    """Of all kept rows, once the step is taken out."""
    rows: int
    """How many of them it was fitted to."""

    @property
    def ratio(self) -> float:
        return self.size**2 * self.information

    @property
    def clean(self) -> bool:
        """Nothing is left that would tell of a spike, a ramp or a burst of noise."""
        own = self.left.own[-self.rows :]
        count = np.count_nonzero(~np.isnan(own[:, self.signal]))
        allowed = 1.5 * count + 4 * np.sqrt(2 * count) + 0.02 * self.ratio
        return bool(count >= FIRST_LAG and np.nansum(own[:, self.signal] ** 2) < allowed)

    def explains_all(self, limits: Limits, allowed: float) -> bool:
        """Without the step nothing would be amiss now, nor in more than the `allowed` share
        of the rows since shortly before it."""
        left = Residuals(*(part[-self.rows - CALM :] for part in self.left))
        energies = np.nansum(self.left.own[-self.rows :] ** 2, axis=0)
        if energies.max() > 4 * self.rows + 50 + 0.05 * self.ratio:
            return False  # another signal has moved with it
        amiss = in_alarm(limits, left, 0.0)
        return not amiss[-1] and bool(amiss.mean() <= allowed)


def fit_step(
    normal: Normal, recent: Array, plain: Residuals, signal: int, lag: int, rows: int
) -> Step:
    """Fit a step that began `lag` rows before the last, to the last `rows` residuals."""
    unit = float(normal.scale[signal])
    lowered = recent.copy()
    lowered[-lag - 1 :, signal] -= unit
    other = predict(normal, lowered)
    signature = (plain.white[-rows:] - other.white[-rows:]).ravel()
    information = max(float(signature @ signature), 1e-100)
    size = float(signature @ plain.white[-rows:].ravel()) / information
    left = Residuals(*(a - size * (a - b) for a, b in zip(plain, other, strict=True)))
    return Step(signal, lag, size * unit, information / unit**2, left, rows)


def best_step(normal: Normal, recent: Array, ratios: Array) -> Step | None:
    """The step that explains the latest rows, unless one in another signal does as well.

    `ratios` (lags × signals) are approximate, and only say where to look.
    """
    first, *others = np.argsort(-ratios.max(axis=0), kind="stable")[:3]
    suspects = [(first, lag) for lag in np.argsort(-ratios[:, first], kind="stable")[:3]]
    suspects += [(j, ratios[:, j].argmax()) for j in others if j >= normal.inputs]
    # A bias that was there when the data began has left no jump to show its onset.
    began = len(recent) - 1 - int(np.isfinite(recent).any(axis=1).argmax())
    suspects += [(j, began) for j, _ in suspects[2:] if began < WINDOW]
    plain = predict(normal, recent)
    fits = [fit_step(normal, recent, plain, int(j), int(lag), lag + 1) for j, lag in suspects]
    best = max(fits, key=lambda fit: fit.ratio)
    rival = max((fit.ratio for fit in fits if fit.signal != best.signal), default=0.0)
    return best if best.ratio > rival + LEAD and best.lag >= FIRST_LAG else None


def could_be_a_bias(step: Step, normal: Normal, recent: Array) -> bool:
    """A drifting signal has no level to check a step against, so more is asked of the step."""
    follow = normal.follow[step.signal]
    if follow == 0:
        return True
    if step.lag > max(CALM, 3 / follow):
        return False  # it has not explained the data while they could still tell
    before, after = np.split(recent[:, step.signal], [-step.lag - 1])
    close = np.abs(before[~np.isnan(before)] - level(after)) < GONE * abs(step.size)
    returned = np.convolve(np.r_[close, 0], np.ones(8)).max() >= 8  # from a dropout, say
    return not returned


def level(values: Array) -> float:
    """The median of the last few values that came, or NaN."""
    came = values[np.isfinite(values)][-WINDOW // 2 :]
    return float(np.median(came)) if len(came) else np.nan


def refine(bias: Bias, normal: Normal, recent: Array, caution: float) -> float | None:
    """What the rows since the last refinement add to the size, or None if the bias has gone.

    `caution` is how much more than white noise would the signal's healthy residuals wander.
    """
    j, rows = bias.signal, min(bias.age - bias.refined, WINDOW)
    fit = fit_step(normal, recent, predict(normal, recent), j, bias.age, rows)
    bias.refined, information = bias.age, fit.information / (1 if bias.doubted else caution)
    if normal.follow[j] > 0:
        # The baseline forgets a step, so a gradual return shows only in the level.
        away = abs(level(recent[:, j]) + bias.size - bias.level_before)
        if away < GONE / 2 * abs(bias.size) and abs(bias.size) < SHARP * normal.scale[j]:
            return None
        if not fit.clean:  # and a signal that swings by more than its bias has lost it
            came = recent[-rows:, j][np.isfinite(recent[-rows:, j])]
            return None if len(came) and np.ptp(came) > 1.5 * abs(bias.size) else 0.0
    elif fit.size**2 * information > 2 * LEAD:  # the bias itself has changed
        bias.information = information
        rest = abs(bias.size + fit.size)
        steady = fit.clean and bias.age >= WINDOW
        stands = steady and rest > GONE * abs(bias.size) and rest**2 * information > LEAD
        bias.first = bias.size + fit.size
        return fit.size if stands else None
    bias.information += information
    change = fit.size * information / bias.information
    return change if (bias.size + change) / bias.first > 2 * GONE else None
