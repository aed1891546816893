"""What a channel can say of each of its sensors."""

from typing import NamedTuple

import numpy as np

from schemas.channel import Channel
from service.fitting.vouching import sensor_checks


class Vouching(NamedTuple):
    level: bool = False
    """Whether a lasting error would show."""
    by: tuple[str, ...] = ()
    tolerance: float | None = None
    usual_error: float = 0.0
    """The deviation of its averaged error while it is healthy."""
    is_sensor: bool = True


def vouching_of(channel: Channel) -> dict[str, Vouching]:
    checked = _checked_by_model(channel)
    found = {
        name: Vouching(name in checked, tolerance=channel.signal(name).tolerance)
        for name in channel.outputs
    }
    residual = channel.detectors.residual if channel.detectors else None
    healthy = (
        signal for group in (residual.virtual if residual else ()) for signal in group.signals
    )
    usual = {signal.signal: signal.deviation[-1] for signal in healthy}
    for check in sensor_checks(channel):
        found[check.signal] = Vouching(
            level=check.vouched == "well",
            by=tuple(check.vouched_by),
            tolerance=check.tolerance,
            usual_error=usual.get(check.signal, check.virtual_std),
            is_sensor=check.vouched != "command",
        )
    return found


def _checked_by_model(channel: Channel) -> list[str]:
    """The outputs of a stated model whose offset no state of rest can explain."""
    model, detectors = channel.model, channel.detectors
    if model is None or (
        detectors and (detectors.residual or not (detectors.glr or detectors.parity))
    ):
        return []
    from scipy.linalg import null_space, orth  # slow to import

    at_rest = null_space(np.array(model.A) - np.eye(len(model.A)) * (not model.continuous), 1e-9)
    if not at_rest.size:
        return channel.outputs
    explained = np.sum(orth(np.array(model.C) @ at_rest) ** 2, axis=1)
    return [
        name for name, share in zip(channel.outputs, explained, strict=True) if share < 1 - 1e-9
    ]
