"""A diagnosis as a finding, and as a correction to the row that it was made at."""

import numpy as np

from detectors.contract import Finding, Suspect
from detectors.glr.diagnosis import Diagnosis
from detectors.glr.estimates import Estimates
from detectors.glr.misfit import Misfit
from detectors.kernel import Array
from detectors.model import StateSpace


def finding_of(found: Diagnosis, model: StateSpace, key: str, row: int) -> Finding:
    fault, size, std = found.hypothesis, found.size, found.size_std
    signals = () if fault.kind == "state_jump" else (str(fault.target),)
    if fault.direction is not None:
        size, std = size * np.array(fault.direction), std * np.abs(fault.direction)
    return Finding(
        row,
        fault.kind,
        fault.target,
        key=key,
        lag=found.lag,
        lag_range=found.lag_range,
        size=dict(zip(signals or model.states, size.tolist(), strict=True)),
        size_std=dict(zip(signals or model.states, std.tolist(), strict=True)),
        alternatives=tuple(Suspect(other.kind, other.target) for other in found.alternatives),
        signals=signals,
    )


def finding_of_misfit(misfit: Misfit, key: str, row: int, lag: int) -> Finding:
    first, *others = misfit.signals
    off = f"about {misfit.factor:.2g} times further from the model than noise explains"
    detail = f"{', '.join(misfit.signals)} {'are' if others else 'is'} {off}, and no bias fits"
    target = None if others else first
    return Finding(row, "erratic", target, key=key, lag=lag, signals=misfit.signals, detail=detail)


def correct_row(found: Diagnosis, model: StateSpace, undo: Array, row: int, out: Estimates) -> None:
    """Until the filter knows of a lasting fault, this estimate serves, if its signal is sure."""
    fault = found.hypothesis
    if fault.kind == "state_jump" or any(h.target != fault.target for h in found.alternatives):
        return
    # Part of it has gone into the sizes of the faults that the filter already follows.
    correction, m = undo @ found.error @ found.size, len(model.outputs)
    if fault.kind == "actuator_bias":
        correction[m + model.inputs.index(str(fault.target))] += found.size[0]
    else:
        grown = found.lag if fault.kind == "sensor_drift" else 1
        correction[model.outputs.index(str(fault.target))] -= found.size[0] * grown
    out.y[row] += correction[:m]
    out.u[row] += correction[m:]
