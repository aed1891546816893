"""When one fault is not the whole story: two at once, or behaviour that no fault describes."""

from typing import NamedTuple

import numpy as np

from detectors.glr import tuning
from detectors.glr.design import GlrDesign
from detectors.glr.diagnosis import Diagnosis
from detectors.glr.engine import Engine


class Misfit(NamedTuple):
    signals: tuple[str, ...]
    """Those that are off the most, worst first."""
    factor: float
    """How many times further off the worst is than the model's noise explains."""
    error: float
    """The root mean square of the first one's error, in its unit."""


def _excess(engine: Engine, explained: float) -> float:
    """The energy that is left in the window, or 0 if noise would leave as much."""
    count = np.count_nonzero(engine.bank.recent)
    excess = float(np.sum(engine.bank.recent**2)) - explained - int(count)
    by_chance = tuning.EXCESS_DEVIATIONS * np.sqrt(2 * count) + tuning.EXCESS_MARGIN
    return excess if excess > by_chance else 0.0


def misfit(
    design: GlrDesign, engine: Engine, explained: float, sensor: str | None = None
) -> Misfit | None:
    """What is left of the window's innovations when a likelihood of `explained` is taken out.

    `sensor` is the one to blame, if that is known.
    """
    if _excess(engine, explained) <= tuning.MODEL_ERROR * explained:
        return None
    outputs, per_unit = design.model.outputs, np.linalg.norm(design.whitener, axis=0)
    alone = engine.bank.recent @ (design.whitener / per_unit)
    energy = np.sum(alone**2, axis=0) / engine.bank.filled[0]
    ranked = [int(i) for i in np.argsort(-energy)[:3] if energy[i] >= energy.max() / 2]
    worst = [outputs.index(sensor)] if sensor else ranked
    factor = float(np.sqrt(energy[worst[0]]))
    error = float(np.sqrt(max(factor**2 - 1, 0.0))) / float(per_unit[worst[0]])
    return Misfit(tuple(outputs[i] for i in worst), factor, error)


def two_faults(design: GlrDesign, engine: Engine, one: Diagnosis) -> list[Diagnosis]:
    """The two biases that together fit far better than any one fault, if there are such.

    The older comes first. They may be of one signal, as when a fault is soon over.
    """
    biases, correlation = design.bias_correlation
    # Signatures are compared as the settled filter has them, which missing values make rough.
    # What one fault leaves over is exact, and a second can explain no more than that.
    left_over = _excess(engine, one.likelihood)
    if not len(biases) or left_over <= max(
        tuning.SECOND_FAULT, tuning.SIGNATURE_ERROR * one.likelihood
    ):
        return []
    tests, bank, window = engine.tests, engine.bank, design.window
    lags = np.arange(window)
    places = (tests.first_column[biases, None] * window + lags).ravel()
    inverse = bank.factor[(tests.first_pair[biases, None] * window + lags).ravel()]
    tested = np.tile((lags >= design.min_lag) & (lags < bank.filled[0]), len(biases))
    std = np.sqrt(inverse) * tested
    z = bank.d[places] * std

    owner = np.repeat(biases, window)
    distinct = (np.outer(std, std) > 0) & (np.abs(correlation) < 0.99)
    joint = z[:, None] ** 2 - 2 * correlation * np.outer(z, z) + z**2
    joint = np.where(distinct, joint / np.maximum(1 - correlation**2, 1e-9), 0.0)
    pair = np.array(np.unravel_index(np.argmax(joint), joint.shape))
    pair = pair[np.argsort(-(pair % window), kind="stable")]
    likelihood = float(joint.max())
    gain = likelihood - one.likelihood
    if (
        gain < max(tuning.SECOND_FAULT, tuning.SIGNATURE_ERROR * one.likelihood)
        or gain > 2 * left_over
    ):
        return []

    covariance = np.linalg.inv(correlation[np.ix_(pair, pair)])
    sizes = std[pair] * (covariance @ z[pair])
    stds = np.hypot(std[pair] * np.sqrt(2 * np.diag(covariance)), tuning.SIGNATURE_ERROR * sizes)
    return [
        Diagnosis(
            hypothesis=design.hypotheses[owner[index]],
            lag=int(index % window),
            likelihood=likelihood,
            size=np.array([size]),
            size_root=np.array([[size_std]]),
            error=bank.error[:, [places[index]]],
            onset_posterior=(lags == index % window).astype(float),
            rivals={},
        )
        for index, size, size_std in zip(pair, sizes, stds, strict=True)
    ]
