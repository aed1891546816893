"""Puts the report together."""

from collections.abc import Sequence

from detectors.detectability import is_detectable, is_observable
from detectors.model import StateSpace
from schemas.channel import Channel
from schemas.check import CheckReport, Confusion, FaultCheck, ParityCheck
from schemas.detectors.base import DetectorSettings
from schemas.detectors.parity import ParitySettings
from service.check.detectors import detector_check
from service.check.glr import glr_sights, single_faults
from service.check.learned import learned_sights
from service.check.ranking import parity_check
from service.check.relations import balance_sights, parity_sights
from service.check.sight import SAME, Sight, confusions, fault_check
from service.check.structure import is_identifiable, joint_checks
from service.check.words import joined
from service.fitting.vouching import sensor_checks
from service.monitor.builders import glr, parity, residual
from service.monitor.plan import Plan
from service.wording import counted, duration_text

_MOST_IN_SUMMARY = 3


def check_channel(
    channel: Channel, orders: Sequence[int] = (), sensor_sets: Sequence[Sequence[str]] = ()
) -> CheckReport:
    """`orders` and `sensor_sets` are the parity windows and the outputs to compare by J*(s).

    A ValueError says why the channel's mathematics cannot be built.
    """
    if channel.learn:
        span = duration_text(channel.learn.samples * channel.period)
        waiting = f"It first learns from {channel.learn.samples:,} healthy samples ({span})."
        return CheckReport(
            channel=channel.id, summary=[waiting, "Check it again once it is armed."]
        )
    plan = Plan(channel)
    model = plan.context.model
    if model is None and (orders or sensor_sets):
        raise ValueError("comparing parity relations needs the channel to have a `model`")
    settings = {"health": plan.health, "glr": plan.glr, "residual": plan.residual, **plan.watchers}
    running = {name: each for name, each in settings.items() if each is not None}
    sights = _sights(plan)
    faults = [fault_check(sight, channel) for sight in sights]
    confusable = confusions(sights, channel)
    return CheckReport(
        channel=channel.id,
        summary=[
            _promise(channel, running),
            *_model_summary(model, running),
            *_fault_summary(faults, confusable),
        ],
        observable=is_observable(model) if model else None,
        detectors=[detector_check(name, each, plan.context) for name, each in running.items()],
        faults=faults,
        sensors=sensor_checks(channel),
        confusable=confusable,
        together=joint_checks(model) if model and "residual" not in running else [],
        parity=_parity(plan, model, orders, sensor_sets) if model else None,
    )


def _sights(plan: Plan) -> list[Sight]:
    """By the detector that diagnoses best."""
    context, relations = plan.context, plan.watchers.get("parity")
    channel, model, sights = context.channel, context.model, []
    design = glr.design_of(plan.glr, context) if model else None
    if design and plan.glr:
        sights = glr_sights(design, channel.period, drops_spikes=plan.health is not None)
    elif plan.residual:
        learned = residual.learned_from(plan.residual, channel)
        sights = learned_sights(learned, residual.tolerances_of(channel))
    elif isinstance(relations, ParitySettings) and relations.relations:
        sights = balance_sights(*parity.balances_of(relations, context), channel)
    elif isinstance(relations, ParitySettings):
        sights = parity_sights(*parity.relations_of(relations, context), channel)
    if design and not plan.residual:  # which does not judge by the model
        faults = single_faults(design.model, design.hypotheses)
        for sight in sights:
            sight.identifiable = is_identifiable(design.model, faults[sight.fault])
    return sights


def _parity(
    plan: Plan, model: StateSpace, orders: Sequence[int], sensor_sets: Sequence[Sequence[str]]
) -> ParityCheck | None:
    settings, channel, used = plan.watchers.get("parity"), plan.context.channel, 0
    if isinstance(settings, ParitySettings) and not settings.relations:
        used = parity.relations_of(settings, plan.context)[0].count
    elif parity.has_relations(model):
        settings = ParitySettings()
    else:
        return None
    plants = parity.plants_of(settings, model, channel.model, channel.period)
    return parity_check(plants, parity.order_of(settings, model), used, orders, sensor_sets)


def _promise(channel: Channel, running: dict[str, DetectorSettings]) -> str:
    if not running:
        return "It has no detectors, and so detects nothing."
    text = f"It runs {joined(list(running))}"
    if fixed := [name for name, each in running.items() if getattr(each, "threshold", None)]:
        return f"{text}. The threshold given for {joined(fixed)} sets its own false-alarm rate."
    return f"{text}, for one false alarm in {duration_text(channel.false_alarm_interval)}."


def _model_summary(model: StateSpace | None, running: dict[str, DetectorSettings]) -> list[str]:
    if model is None:
        if running.keys() <= {"health", "hagglund", "parity"}:
            return ["It has no model, so no value is corrected; `faultwatch fit` learns one."]
        return []
    if not is_detectable(model):
        return ["Part of the state is hidden from every output and does not die out: add a sensor."]
    return [] if is_observable(model) else ["Part of the state is hidden, but dies out by itself."]


def _fault_summary(faults: list[FaultCheck], confusable: list[Confusion]) -> list[str]:
    if not faults:
        return []
    missed = [fault.label for fault in faults if not fault.detectable]
    lines = [f"It detects {len(faults) - len(missed)} of {counted(len(faults), 'single fault')}."]
    if missed:
        lines.append(f"Not detectable: {joined(missed)}.")
    same = [confusion.message for confusion in confusable if confusion.likeness >= SAME]
    if len(same) > _MOST_IN_SUMMARY:
        return [*lines, f"{len(same)} groups of faults cannot be told apart."]
    return [*lines, *(same or ["Each can be told from the others, if it is large enough."])]
