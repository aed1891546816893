"""The residual detector of a learned channel."""

import numpy as np

from detectors.kernel import Array, floats
from detectors.residual import Learned, Limits, Normal, ResidualMonitor
from detectors.residual.limits import NEVER
from schemas.detectors.residual import ResidualSettings, SignalLimits
from service.monitor.builders.base import Builder, Context, Watcher

_UNJUDGED = SignalLimits(spread=[NEVER] * 4, shift=[NEVER] * 3, step=[NEVER] * 3)


def learned_from(settings: ResidualSettings, interval: float) -> Learned:
    """With the limits for a false alarm every `interval` seconds."""
    m = len(settings.varying)
    order = sorted(range(m), key=lambda j: settings.varying[j].limits is not None)
    signals = [settings.varying[j] for j in order]
    own = [signal.limits or _UNJUDGED for signal in signals]
    root = np.array([row + [0.0] * (m - len(row)) for row in settings.noise])[order]
    lags = np.array(settings.lags)[:, order][:, :, order]
    normal = Normal(
        centre=floats([signal.centre for signal in signals]),
        scale=floats([signal.scale for signal in signals]),
        follow=floats([signal.follow for signal in signals]),
        effects=floats(lags.transpose(0, 2, 1).reshape(-1, m)),
        noise=floats(root @ root.T),
        inputs=sum(signal.limits is None for signal in signals),
    )
    limits = Limits(
        energy=floats(settings.energy)[:, None],
        spread=floats([limit.spread for limit in own]).T,
        shift=_from_the_second_span([limit.shift for limit in own]),
        step=_from_the_second_span([limit.step for limit in own]),
        wander=floats([limit.wander for limit in own]),
    )
    return Learned(
        names=[signal.signal for signal in signals],
        normal=normal,
        limits=limits.rarer(interval / settings.limits_for),
        resolution=floats([signal.resolution for signal in signals]),
        least_bias=floats([limit.least_bias for limit in own]),
        constants=settings.constant,
    )


def _from_the_second_span(by_signal: list[list[float]]) -> Array:
    return floats([[NEVER, *limits] for limits in by_signal]).T


def _build(settings: ResidualSettings, context: Context) -> Watcher:
    channel, model = context.channel, context.channel.model
    y0 = (model and model.y0) or [0.0] * len(channel.outputs)
    u0 = (model and model.u0) or [0.0] * len(channel.inputs)
    # The fit has left room for its other detectors, so this one takes the whole interval.
    learned = learned_from(settings, channel.false_alarm_interval)
    origin, deadband = floats(y0 + u0), channel.alarms.deadband
    return Watcher(
        ResidualMonitor(learned, channel.outputs, channel.inputs, origin=origin, deadband=deadband)
    )


BUILDER = Builder(build=_build, default=lambda channel, model: None)
