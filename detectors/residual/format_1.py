"""Goes on from what format 1 stored, which had a predictor but no virtual sensors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from detectors.contract import Snapshot
from detectors.diagnosis.baseline import Baseline
from detectors.diagnosis.calibration import fit_baselines
from detectors.diagnosis.stage import SensorDiagnosis
from detectors.kernel import Array
from detectors.residual.deviations import DeviationTest
from detectors.residual.predictor import Normal

_ROWS = 6000
_NO_BIAS = 1e30
"""The `least_bias` of a counter."""
_RUNAWAY = 1e3


def baselines_of(names: Sequence[str], normal: Normal, least_bias: Array) -> list[Baseline]:
    """Fitted to a record that the predictor makes up. What only the real record could show, such
    as a signal's range or for how long it may stand still, is left open."""
    values = _simulated(normal)
    sensor = (np.arange(len(names)) >= normal.inputs) & (least_bias < _NO_BIAS)
    baselines = []
    for fitted in fit_baselines(values, values, np.ones(_ROWS), names, sensor):
        group = [list(names).index(name) for name in fitted.names]
        # A drifting signal wanders far in such a record, which says nothing of its sensor.
        usual = np.minimum(fitted.tolerance, 8 * normal.scale[group] / fitted.scale)
        unknown = np.full(len(group), np.inf)
        baselines.append(
            replace(
                fitted,
                tolerance=np.maximum(usual, least_bias[group] / fitted.scale),
                longest_run=unknown,
                floor=-unknown,
                ceiling=unknown,
            )
        )
    return baselines


def _simulated(normal: Normal) -> Array:
    lagged, m = normal.effects.shape
    noise = np.random.default_rng(0).standard_normal((_ROWS, m))
    z, past = noise @ np.linalg.cholesky(normal.noise).T, np.zeros(lagged)
    for row in z:
        row[:] = np.clip(row + past @ normal.effects, -_RUNAWAY, _RUNAWAY)
        past[m:], past[:m] = past[:-m].copy(), row
    followed = normal.follow * (np.cumsum(z, axis=0) - z)
    return np.asarray(normal.centre + normal.scale * (z + followed))


def restore(saved: Snapshot, deviations: DeviationTest, stages: list[SensorDiagnosis]) -> None:
    memory, latch = saved["memory"], saved["latch"]
    carried = {
        "past": memory["past"],
        "past_variance": memory["doubt"],
        "baseline": memory["baseline"],
        "baseline_lag": memory["baseline_doubt"],
        "averages": saved["averages"]["level"],
        "rows_absent": saved["averages"]["absent"],
        "active": latch["active"],
        "hold": latch["hold"],
        "quiet_rows": latch["quiet"],
        "age": latch["age"],
        "calm_rows": saved["calm"]["rows"],
        "own_residuals": saved["own"],
        "involved": saved["blamed"],
    }
    deviations.restore(deviations.snapshot() | carried)
    for signal, size, information, age, *_ in saved["biases"]:
        name = deviations.names[signal]
        stage = next(stage for stage in stages if name in stage.baseline.names)
        stage.adopt(name, size, information**-0.5, age)
