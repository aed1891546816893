"""The filter and the GLR test of a channel."""

from functools import lru_cache

from detectors.glr import GlrDesign, GlrDetector, Hypothesis
from detectors.model import StateSpace
from schemas.detectors.glr import Fault, GlrSettings
from schemas.detectors.health import HealthSettings
from service.monitor.builders.base import Context
from service.monitor.builders.tolerances import tolerances_of


def design_of(settings: GlrSettings | None, context: Context) -> GlrDesign:
    """With no settings, a design without hypotheses: the bare filter."""
    model, period = context.model, context.channel.period
    if model is None:
        raise ValueError("detectors.glr: needs the channel to have a `model`")
    if settings is None:
        return _design(model, (), 1, 0, 0.0, None, None)
    listed = [one for fault in settings.faults or [] for one in _hypotheses(fault, model, period)]
    hypotheses = tuple(dict.fromkeys(listed)) or None
    lags = settings.window, settings.min_lag
    levels = context.interval, settings.threshold, context.derived.get("glr")
    design = _design(model, hypotheses, *lags, *levels)
    context.derived["glr"] = design.tail
    return design


def build(
    settings: GlrSettings | None, health: HealthSettings | None, context: Context
) -> GlrDetector:
    prior = context.channel.model
    return GlrDetector(
        design_of(settings, context),
        compensation=settings.compensation if settings else "none",
        x0=prior.x0 if prior else None,
        P0=prior.P0 if prior else None,
        y0=prior.y0 if prior else None,
        tolerances=tolerances_of(context.channel) if settings else None,
        deadband=context.channel.alarms.deadband,
        **({"spike": health.spike} if health else {}),
    )


@lru_cache(maxsize=1024)
def _design(
    model: StateSpace,
    hypotheses: tuple[Hypothesis, ...] | None,
    window: int,
    min_lag: int,
    interval: float,
    threshold: float | None,
    tail: float | None,
) -> GlrDesign:
    lags = {"window": window, "min_lag": min_lag}
    return GlrDesign(model, hypotheses, **lags, interval=interval, threshold=threshold, tail=tail)


def _hypotheses(fault: Fault, model: StateSpace, period: float) -> list[Hypothesis]:
    prior = tuple(fault.prior_std) if isinstance(fault.prior_std, list) else fault.prior_std
    if fault.kind == "state_jump":
        direction = None if fault.direction is None else tuple(fault.direction)
        return [Hypothesis(fault.kind, fault.target, direction, prior)]
    if prior is not None and fault.kind == "sensor_drift":
        prior = (prior[0] if isinstance(prior, tuple) else prior) * period
    signals = model.inputs if fault.kind == "actuator_bias" else model.outputs
    targets = signals if fault.target is None else [fault.target]
    return [Hypothesis(fault.kind, target, prior_std=prior) for target in targets]
