"""What each of a channel's detectors is for, and where its threshold lies."""

import math

from schemas.check import DetectorCheck
from schemas.detectors.base import DetectorSettings
from schemas.detectors.glr import GlrSettings
from schemas.detectors.hagglund import HagglundSettings
from schemas.detectors.health import HealthSettings
from schemas.detectors.parity import ParitySettings
from schemas.detectors.whiteness import WhitenessSettings
from service.check.sight import NINETY_PERCENT
from service.check.words import number
from service.monitor.builders import glr, hagglund, parity, whiteness
from service.monitor.builders.base import Context
from service.wording import counted, duration_text


def detector_check(name: str, settings: DetectorSettings, context: Context) -> DetectorCheck:
    threshold: float | None = None
    match settings:
        case HealthSettings():
            message = "Finds a signal that is stuck, silent or out of range, and lone spikes."
        case GlrSettings():
            threshold, message = _glr(settings, context)
        case ParitySettings():
            threshold, message = _parity(settings, context)
        case HagglundSettings():
            threshold, message = _hagglund(settings, context)
        case WhitenessSettings():
            threshold, message = _whiteness(settings, context)
        case _:
            message = "Finds departures from the behaviour that was learned from healthy data."
    return DetectorCheck(name=name, threshold=threshold, message=message)


def _glr(settings: GlrSettings, context: Context) -> tuple[float | None, str]:
    design = glr.design_of(settings, context)
    levels = design.thresholds[:, design.min_lag :][design.dof[:, design.min_lag :] > 0]
    if not levels.size:
        return None, "None of its faults shows in the outputs."
    low, high = float(levels.min()), float(levels.max())
    span = duration_text(design.window * context.channel.period)
    level = number(low) if low == high else f"{number(low)} to {number(high)}"
    faults = counted(len(design.hypotheses), "fault")
    message = f"Looks for {faults} that began in the last {span}; threshold {level}."
    return low if low == high else None, message


def _parity(settings: ParitySettings, context: Context) -> tuple[float, str]:
    if settings.relations:
        balances, threshold = parity.balances_of(settings, context)
        message = f"Watches {counted(len(balances), 'written relation')}"
        if any(balance.noise is None for balance in balances):
            message += f", learning the noise from the first {settings.warm_up} samples"
    else:
        relations, threshold = parity.relations_of(settings, context)
        samples = counted(relations.order + 1, "sample")
        message = f"Watches {counted(relations.count, 'relation')} of the model over {samples}"
    return threshold, f"{message}; threshold {number(threshold)}."


def _hagglund(settings: HagglundSettings, context: Context) -> tuple[float, str]:
    tuning = hagglund.plan_of(settings, context).tuning
    level = number(tuning.threshold)
    if tuning.statistic == "vv":
        return tuning.threshold, f"Finds a change of dynamics, or more noise; threshold {level}."
    soonest = math.ceil(math.log1p(-tuning.threshold) / math.log(tuning.gamma2))
    return tuning.threshold, (
        f"Finds a lasting change of dynamics, whatever the noise, once over "
        f"{(1 + tuning.threshold) / 2:.0%} of the estimate's steps go one way; that takes about "
        f"{duration_text(soonest * context.channel.period)} or more; threshold {level}."
    )


def _whiteness(settings: WhitenessSettings, context: Context) -> tuple[float, str]:
    threshold = whiteness.threshold_of(settings, context)
    correlation = (threshold + NINETY_PERCENT) / math.sqrt(settings.window)
    if correlation >= 1:
        return threshold, "Its window is too short to find anything at this threshold."
    span = duration_text(settings.window * context.channel.period)
    return threshold, (
        f"Finds that the model no longer fits: prediction errors with a serial correlation of "
        f"{number(correlation, 2)}, within {span}; threshold {number(threshold)}."
    )
