"""Finds the one sensor that explains the window with an error of any shape.

A span error follows the truth, so it soon fits no bias, and some other fault may fit it by chance.
"""

from functools import lru_cache

import numpy as np

from detectors.glr import tuning
from detectors.glr.design import GlrDesign
from detectors.glr.diagnosis import Diagnosis
from detectors.glr.engine import Engine
from detectors.glr.virtual import virtual_sensor
from detectors.kernel import Array

_LONGEST_LAG = 64
_MOST_TRIED = 4


def lone_sensor(design: GlrDesign, engine: Engine, faults: list[Diagnosis]) -> str | None:
    """The sensor whose error, drawn anew at each sample, explains more than these faults do."""
    lags = min(int(engine.bank.filled[0]), _LONGEST_LAG)
    recent, likelihood = engine.bank.recent[:lags], faults[0].likelihood
    if np.sum(recent**2) < likelihood + tuning.AS_LIKELY:
        return None
    sizes = sum(len(fault.size) for fault in faults)
    best, lone = likelihood - sizes * np.log(max(likelihood, np.e)), None
    for sensor in _most_surprising(design, recent):
        spikes, inverse_root = _spike_tables(design, sensor)
        matched = np.array([np.sum(spikes[: lag + 1] * recent[lag::-1]) for lag in range(lags)])
        explained = np.cumsum((inverse_root[:lags, :lags] @ matched) ** 2)
        # Each sample's error costs what a prior as wide as the errors takes from the Bayes factor.
        count = np.arange(1, lags + 1)
        evidence = explained - count * (1 + np.log(np.maximum(explained / count, 1.0)))
        evidence[explained < likelihood + tuning.AS_LIKELY] = -np.inf
        if evidence.max() > best and can_have_gain(design, sensor):
            best, lone = evidence.max(), sensor
    return lone


def can_have_gain(design: GlrDesign, sensor: str) -> bool:
    """Only against a virtual sensor can a span error be told from a change of the plant."""
    model = design.model
    return sensor in design.gain_targets and bool(
        virtual_sensor(model, model.outputs.index(sensor))
    )


def _most_surprising(design: GlrDesign, recent: Array) -> list[str]:
    alone = recent @ (design.whitener / np.linalg.norm(design.whitener, axis=0))
    ranked = [design.model.outputs[i] for i in np.argsort(-np.sum(alone**2, axis=0), kind="stable")]
    return [sensor for sensor in ranked if sensor in design.gain_targets][:_MOST_TRIED]


@lru_cache(maxsize=256)
def _spike_tables(design: GlrDesign, sensor: str) -> tuple[Array, Array]:
    """The signature of an error in one sample, and L⁻¹ for C = L Lᵀ of such errors by lag."""
    kinds = [(fault.kind, fault.target) for fault in design.hypotheses]
    step = design.signatures[kinds.index(("sensor_bias", sensor))][:_LONGEST_LAG, :, 0]
    spikes, lags = np.diff(step, axis=0, prepend=0.0), len(step)
    stacked = np.zeros((lags, *spikes.shape))
    for lag in range(lags):
        stacked[lag, lags - 1 - lag :] = spikes[: lag + 1]
    rows = stacked.reshape(lags, -1)
    information = rows @ rows.T
    information += 1e-12 * np.diag(np.diag(information))
    return spikes, np.linalg.inv(np.linalg.cholesky(information))
