"""The filter and the GLR test of a channel."""

from detectors.glr import GlrDesign, GlrDetector, Hypothesis
from detectors.model import StateSpace
from schemas.detectors.glr import Fault, GlrSettings
from schemas.detectors.health import HealthSettings
from service.monitor.builders.base import Context
from service.monitor.builders.tolerances import tolerances_of
from service.monitor.sharing import Shared

_designs = Shared[GlrDesign]()


def design_of(settings: GlrSettings | None, context: Context) -> GlrDesign:
    """With no settings, a design without hypotheses: the bare filter."""
    model, period = context.model, context.channel.period
    if model is None:
        raise ValueError("detectors.glr: needs the channel to have a `model`")
    if settings is None:
        return _design(context, model, (), 1, 0, 0.0, None)
    listed = [one for fault in settings.faults or [] for one in _hypotheses(fault, model, period)]
    hypotheses = tuple(dict.fromkeys(listed)) or None
    lags = settings.window, settings.min_lag
    return _design(context, model, hypotheses, *lags, context.interval, settings.threshold)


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


def _design(
    context: Context,
    model: StateSpace,
    hypotheses: tuple[Hypothesis, ...] | None,
    window: int,
    min_lag: int,
    interval: float,
    threshold: float | None,
) -> GlrDesign:
    """A restored channel keeps its tail, and shares with the new ones that come to the same."""
    given, tail = (
        (model, hypotheses, window, min_lag, interval, threshold),
        context.derived.get("glr"),
    )
    design = _designs.get((*given, tail)) or _designs.get((*given, None))
    if design is None or tail not in (None, design.tail):
        design = GlrDesign(
            model,
            hypotheses,
            window=window,
            min_lag=min_lag,
            interval=interval,
            threshold=threshold,
            tail=tail,
            solution=context.derived.get("glr_solution"),
        )
        design = _designs.add((*given, tail), _designs.get((*given, design.tail)) or design)
    context.derived.update(glr=design.tail, glr_solution=design.solution)
    return design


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
