"""The r(t) monitor of a channel."""

import math
from functools import lru_cache
from typing import NamedTuple

from detectors.hagglund import Arx, Hagglund, Projection, Tuning, drift_threshold, r_threshold
from detectors.model import StateSpace
from schemas.channel import Channel
from schemas.detectors.hagglund import MAX_PARAMETERS, HagglundSettings
from service.monitor.builders.base import Builder, Context, Watcher

_PAPERS_GAMMA2 = 0.95
_PAPERS_THRESHOLD = 0.5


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
    r0 = given or r_threshold(interval, gamma2, outputs, deadband)
    vv0 = settings.threshold or drift_threshold(interval, settings.gamma1, outputs)
    projection = None
    if box := settings.projected:
        projection = Projection(
            box.gain, -box.bound, box.bound, box.decreasing, round(1 / box.gain)
        )
    tuning = Tuning(
        forgetting=settings.forgetting,
        gamma1=settings.gamma1,
        gamma2=gamma2,
        threshold=r0 if watches_r else vv0,
        statistic=settings.statistic,
        # A gain increase at each of many false alarms would keep the estimator from settling.
        increase_above=(given or max(r0, _PAPERS_THRESHOLD)) if settings.gain_increase else 1.0,
        settle=16 + 2 * parameters if watches_r else 500,
        robust=True,
        adapts=settings.threshold is None,
        projection=projection,
    )
    return Plan(arx, tuning, innovations)


def _usual_arx(inputs: int, innovations: bool) -> Arx:
    if innovations:
        return Arx(na=2, nb=1 if inputs + 3 <= MAX_PARAMETERS else 0)
    per_input = min((MAX_PARAMETERS - 4) // max(inputs, 1), 3)
    return Arx(na=2, nb=max(per_input - 1, 0), levels=True)


def _gamma2_for(interval: float) -> float:
    """A memory long enough to keep the threshold near the paper's. With a shorter one only a
    fault that sets nearly every sign could reach it."""
    variance = _PAPERS_THRESHOLD**2 / (2 * math.log(max(interval / 30, 2)))
    return min(max(round((1 - variance) / (1 + variance), 3), _PAPERS_GAMMA2), 0.99)  # (3.6)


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
        return Watcher(detector, "values and innovations", settings.statistic)
    return Watcher(detector, "values", settings.statistic)


def _default(channel: Channel, model: StateSpace | None) -> HagglundSettings:
    return _DEFAULT


_DEFAULT = HagglundSettings()
BUILDER = Builder(build=_build, default=_default)
