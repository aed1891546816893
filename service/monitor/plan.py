"""What a channel's file means: its model in discrete time, its detectors, their false alarms."""

import hashlib
from collections.abc import Mapping

import numpy as np

from detectors.model import StateSpace
from schemas.channel import Channel
from schemas.detectors.base import DetectorSettings
from schemas.detectors.glr import GlrSettings
from schemas.detectors.health import HealthSettings
from schemas.detectors.residual import ResidualSettings
from schemas.model import Model
from service.monitor.builders import BUILDERS
from service.monitor.builders.base import Context
from service.monitor.sharing import Shared

_SHORTEST_INTERVAL = 10.0
_HEALTH, _GLR = HealthSettings(), GlrSettings()
_models = Shared[StateSpace]()


class Plan:
    """`resolutions` adds the roundings seen in the data to those that the channel states."""

    def __init__(self, channel: Channel, resolutions: Mapping[str, float] | None = None) -> None:
        stated = {name: channel.signal(name).resolution or 0.0 for name in channel.outputs}
        steps = tuple({**stated, **(resolutions or {})}.values())
        model = None
        self.coarse: list[int] = []
        """The outputs whose rounding exceeds their noise, and so leaves no white innovations."""
        if channel.model:
            model = _shared_model(channel, channel.model, steps)
            noises = zip(model.R.diagonal().tolist(), channel.model.R, strict=True)
            self.coarse = [j for j, (used, row) in enumerate(noises) if used > row[j]]

        chosen = _chosen(channel, model)
        health, glr, residual = (chosen.pop(name, None) for name in ("health", "glr", "residual"))
        self.health = health if isinstance(health, HealthSettings) else None
        self.glr = glr if isinstance(glr, GlrSettings) else None
        self.residual = residual if isinstance(residual, ResidualSettings) else None
        self.watchers = chosen
        """The settings of the other detectors, by name."""

        # The health checks are not statistical tests, and take no share of the false alarms.
        shares = max(len(chosen) + (glr is not None) + (residual is not None), 1)
        interval = max(channel.false_alarm_interval / channel.period, _SHORTEST_INTERVAL)
        self.context = Context(channel, model, interval * shares)


def _chosen(channel: Channel, model: StateSpace | None) -> dict[str, DetectorSettings]:
    if channel.learn:
        return {}
    if channel.detectors is not None:
        return channel.detectors.chosen()
    defaults = {name: builder.default(channel, model) for name, builder in BUILDERS.items()}
    defaults |= {"health": _HEALTH, "glr": _GLR if model else None}
    return {name: settings for name, settings in defaults.items() if settings is not None}


def _shared_model(channel: Channel, given: Model, steps: tuple[float, ...]) -> StateSpace:
    """Channels with the same model get the same object, and so share their detectors' designs."""
    text = f"{given.model_dump_json()}{channel.period, channel.outputs, channel.inputs, steps}"
    key = hashlib.sha256(text.encode()).digest()
    return _models.get(key) or _models.add(key, _state_space(channel, given, steps))


def _state_space(channel: Channel, given: Model, steps: tuple[float, ...]) -> StateSpace:
    Q, R = np.array(given.Q), np.array(given.R)
    # The error of a slow, rounded signal persists, so it counts as a whole step, not 1/√12.
    R = (R + R.T) / 2 + np.diag(np.maximum(np.square(steps) - R.diagonal(), 0.0))
    model = StateSpace.of(
        A=given.A,
        B=given.B,
        C=given.C,
        D=given.D,
        Q=(Q + Q.T) / 2,
        R=R,
        states=tuple(given.state_names),
        outputs=tuple(channel.outputs),
        inputs=tuple(channel.inputs),
    )
    return model.discretised(channel.period) if given.continuous else model
