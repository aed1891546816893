"""Caglayan's tests, put to a channel's faults."""

import numpy as np

from detectors import detectability
from detectors.glr import Hypothesis
from detectors.model import StateSpace
from schemas.check import JointCheck


def is_identifiable(model: StateSpace, fault: Hypothesis) -> bool | None:
    """None for a drift or a gain, which is no jump."""
    if fault.direction is not None:
        return detectability.state_jumps_detectable(model, np.array([fault.direction]).T)
    if fault.kind == "sensor_bias":
        return detectability.output_jumps_detectable(model, fault.entry(model).offset)
    if fault.kind == "actuator_bias":
        F = np.array([[name == fault.target] for name in model.inputs])
        return detectability.input_jumps_detectable(model, F)
    return None


def joint_checks(model: StateSpace) -> list[JointCheck]:
    (m, n), p = model.C.shape, len(model.inputs)
    verdicts = {}
    if m > 1:
        verdicts["biases of all sensors"] = detectability.output_jumps_detectable(model, np.eye(m))
    if p > 1:
        verdicts["biases of all actuators"] = detectability.input_jumps_detectable(model, np.eye(p))
    if p:
        verdicts["biases of all actuators and any one sensor"] = all(
            detectability.joint_jumps_detectable(model, np.eye(p), sensor[:, None])
            for sensor in np.eye(m)
        )
    if n > 1:
        verdicts["jumps of all states"] = detectability.state_jumps_detectable(model, np.eye(n))
    return [
        JointCheck(
            faults=faults,
            identifiable=verdict,
            message=f"Simultaneous {faults} can{'' if verdict else 'not'} be worked out "
            "from the later outputs alone.",
        )
        for faults, verdict in verdicts.items()
    ]
