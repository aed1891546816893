"""The residual detector of a learned channel, with its virtual sensors."""

from functools import lru_cache

import numpy as np

from detectors.diagnosis.baseline import Baseline
from detectors.kernel import Array, floats
from detectors.residual import Learned, Limits, Normal, ResidualMonitor
from detectors.residual.limits import NEVER
from schemas.channel import Channel
from schemas.detectors.health import HealthSettings
from schemas.detectors.residual import ResidualSettings, SignalLimits
from schemas.detectors.virtual import VirtualSensors

_UNJUDGED = SignalLimits(spread=[NEVER] * 4, shift=[NEVER] * 3)


def build(
    settings: ResidualSettings, health: HealthSettings | None, channel: Channel
) -> ResidualMonitor:
    signals = {name: channel.signal(name) for name in channel.outputs}
    # A stated `stuck_after` is for the health checks to keep.
    exempt = channel.outputs if not health or health.stuck_after is not None else health.may_rest
    return ResidualMonitor(
        learned_from(settings, channel),
        channel.outputs,
        channel.inputs,
        deadband=channel.alarms.deadband,
        tolerances=tolerances_of(channel),
        never_stuck=[
            name for name, signal in signals.items() if signal.on_change or name in exempt
        ],
        adapt=settings.adapt,
    )


def tolerances_of(channel: Channel) -> dict[str, float]:
    return {name: x for name in channel.outputs if (x := channel.signal(name).tolerance)}


def learned_from(settings: ResidualSettings, channel: Channel) -> Learned:
    # The fit has left room for its other detectors, so this one takes the whole interval.
    levels = channel.false_alarm_interval, channel.period
    if settings.virtual:
        return _learned(settings, *levels)
    return _with_derived_sensors(settings.model_dump_json(), *levels)


@lru_cache(maxsize=64)
def _with_derived_sensors(settings: str, interval: float, period: float) -> Learned:
    """Virtual sensors take long to derive, and the object keeps them."""
    return _learned(ResidualSettings.model_validate_json(settings), interval, period)


def _learned(settings: ResidualSettings, interval: float, period: float) -> Learned:
    m = len(settings.varying)
    order = sorted(range(m), key=lambda j: settings.varying[j].limits is not None)
    signals = [settings.varying[j] for j in order]
    own = [signal.limits or _UNJUDGED for signal in signals]
    root = _square(settings.noise)[order]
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
        shift=floats([[NEVER, *limit.shift] for limit in own]).T,
        step=np.full((len(settings.energy), m), NEVER),
        wander=floats([limit.wander for limit in own]),
    )
    return Learned(
        names=[signal.signal for signal in signals],
        normal=normal,
        limits=limits.rarer(interval / settings.limits_for),
        resolution=floats([signal.resolution for signal in signals]),
        least_bias=floats([limit.least_bias for limit in own]),
        constants=settings.constant,
        baselines=[_baseline(group) for group in settings.virtual],
        interval=interval / period,
    )


def _baseline(group: VirtualSensors) -> Baseline:
    def each(field: str, default: float = np.nan) -> Array:
        stated = [getattr(signal, field) for signal in group.signals]
        return floats([default if value is None else value for value in stated]).T

    centre, scale, root = each("centre"), each("scale"), _square(group.covariance)
    return Baseline(
        names=[signal.signal for signal in group.signals],
        centre=centre,
        scale=scale,
        mean=floats(group.mean),
        covariance=root @ root.T,
        ridge=group.ridge,
        rows=group.rows,
        leverage=group.leverage,
        rare_leverage=group.rare_leverage,
        deviation=floats(each("deviation") / scale),
        peak=floats(each("peak") / scale),
        jump=each("jump") / scale,
        lowest=(each("lowest") - centre) / scale,
        highest=(each("highest") - centre) / scale,
        floor=(each("floor", -np.inf) - centre) / scale,
        ceiling=(each("ceiling", np.inf) - centre) / scale,
        resolution=each("resolution") / scale,
        longest_run=each("longest_run"),
        tolerance=each("tolerance") / scale,
        sensor=each("sensor") > 0,
    )


def _square(triangle: list[list[float]]) -> Array:
    return np.array([row + [0.0] * (len(triangle) - len(row)) for row in triangle])
