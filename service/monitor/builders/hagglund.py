"""The r(t) monitor of a channel."""

import math
from functools import lru_cache
from typing import NamedTuple

from detectors.hagglund import Arx, Hagglund, Projection, Tuning, drift_threshold, r_threshold
from detectors.model import StateSpace
from schemas.channel import Channel
from schemas.detectors.hagglund import MAX_PARAMETERS, HagglundSettings
from service.monitor.builders.base import Builder, Context, Watcher
from service.monitor.builders.tolerances import tolerant

_PAPERS_GAMMA1, _PAPERS_GAMMA2 = 0.85, 0.95
_AIMED_THRESHOLD = 0.35
_RAREST_INCREASE = 4000.0
"""A gain increase at each of many false alarms would keep the estimator from settling."""


class Plan(NamedTuple):
    arx: Arx
    tuning: Tuning
    innovations: bool


def plan_of(settings: HagglundSettings, context: Context) -> Plan:
    channel = context.channel
    sizes = len(channel.outputs), len(channel.inputs)
    return _plan(settings, *sizes, bool(context.model), context.interval, channel.alarms.deadband)


@lru_cache(maxsize=1024)
def _plan(
    settings: HagglundSettings,
    outputs: int,
    inputs: int,
    has_model: bool,
    interval: float,
    deadband: float,
) -> Plan:
    innovations = has_model and settings.arx is None
    arx = Arx(**settings.arx.model_dump()) if settings.arx else _usual_arx(inputs, innovations)
    parameters = len(arx.terms(0, outputs, inputs))
    watches_r = settings.statistic == "r"
    given = settings.threshold if watches_r else None
    gamma2 = settings.gamma2 or (_PAPERS_GAMMA2 if given else _gamma2_for(interval * outputs))
    usual_gamma1 = (
        _PAPERS_GAMMA1 if settings.threshold else min(gamma2, 0.985 if watches_r else 0.95)
    )
    gamma1 = usual_gamma1 if settings.gamma1 is None else settings.gamma1
    threshold = given or r_threshold(interval, gamma2, outputs, deadband)
    r0 = given or r_threshold(max(interval, _RAREST_INCREASE * outputs), gamma2, outputs, deadband)
    if not watches_r:
        threshold = settings.threshold or drift_threshold(interval, gamma1, parameters, outputs)
    projection = None
    if box := settings.projected:
        projection = Projection(
            box.gain, -box.bound, box.bound, box.decreasing, round(1 / box.gain)
        )
    tuning = Tuning(
        forgetting=settings.forgetting,
        gamma1=gamma1,
        gamma2=gamma2,
        threshold=threshold,
        statistic=settings.statistic,
        increase_above=r0 if settings.gain_increase else 1.0,
        settle=16 + 2 * parameters if watches_r else 500,
        robust=True,
        adapts=settings.threshold is None,
        projection=projection,
    )
    return Plan(arx, tuning, innovations)


def _usual_arx(inputs: int, innovations: bool) -> Arx:
    if innovations:
        return Arx(na=max(3 - inputs, 1), nb=1 if inputs + 2 <= MAX_PARAMETERS else 0)
    # Each parameter dilutes the test, so with many inputs each gets fewer.
    nb = 4 if inputs <= 2 else 2 if inputs <= 12 else 1 if 2 * inputs + 6 <= MAX_PARAMETERS else 0
    return Arx(na=4, nb=nb, levels=True)


def _gamma2_for(interval: float) -> float:
    """A memory that keeps the threshold low. Even a gross fault turns only three signs in four
    when there are several parameters, so r(t) would never reach a high one."""
    variance = _AIMED_THRESHOLD**2 / (2 * math.log(max(interval / 60, 2)))
    return min(max(round((1 - variance) / (1 + variance), 3), _PAPERS_GAMMA2), 0.993)  # (3.6)


def _build(settings: HagglundSettings, context: Context) -> Watcher:
    channel = context.channel
    arx, tuning, innovations = plan_of(settings, context)
    detector = Hagglund(
        channel.outputs,
        channel.inputs,
        arx,
        tuning,
        innovations=innovations,
        deadband=channel.alarms.deadband,
    )
    if innovations:
        return tolerant(Watcher(detector, "values and innovations", settings.statistic), context)
    return tolerant(Watcher(detector, "values", settings.statistic), context)


def _default(channel: Channel, model: StateSpace | None) -> HagglundSettings:
    return _DEFAULT


_DEFAULT = HagglundSettings()
BUILDER = Builder(build=_build, default=_default)
