"""What a channel's file means: its model in discrete time, its detectors, their false alarms."""

from collections.abc import Mapping
from functools import lru_cache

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

_SHORTEST_INTERVAL = 10.0


class Plan:
    """`resolutions` adds the roundings seen in the data to those that the channel states."""

    def __init__(self, channel: Channel, resolutions: Mapping[str, float] | None = None) -> None:
        stated = {name: channel.signal(name).resolution or 0.0 for name in channel.outputs}
        steps = tuple({**stated, **(resolutions or {})}.values())
        model = None
        self.coarse: list[int] = []
        """The outputs whose rounding exceeds their noise, and so leaves no white innovations."""
        if channel.model:
            names = tuple(channel.outputs), tuple(channel.inputs)
            model = _state_space(channel.model.model_dump_json(), channel.period, *names, steps)
            self.coarse = np.flatnonzero(np.diag(model.R) > np.diag(channel.model.R)).tolist()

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
    defaults |= {"health": HealthSettings(), "glr": GlrSettings() if model else None}
    return {name: settings for name, settings in defaults.items() if settings is not None}


@lru_cache(maxsize=1024)
def _state_space(
    model_json: str,
    period: float,
    outputs: tuple[str, ...],
    inputs: tuple[str, ...],
    steps: tuple[float, ...],
) -> StateSpace:
    """Channels with the same model get the same object, and so share their detectors' designs."""
    given = Model.model_validate_json(model_json)
    R = np.array(given.R)
    # The error of a slow, rounded signal persists, so it counts as a whole step, not 1/√12.
    R = (R + R.T) / 2 + np.diag(np.maximum(np.square(steps) - np.diag(R), 0.0))
    model = StateSpace.of(
        A=given.A,
        B=given.B,
        C=given.C,
        D=given.D,
        Q=(np.array(given.Q) + np.array(given.Q).T) / 2,
        R=R,
        states=tuple(given.state_names),
        outputs=outputs,
        inputs=inputs,
    )
    return model.discretised(period) if given.continuous else model
