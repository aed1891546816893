"""Sensors that stand blamed while a channel changes its model. Their faults are not learned."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from detectors.contract import Finding
from detectors.diagnosis.faults import key_of
from detectors.kernel import Array
from schemas.alarm import Alarm
from schemas.state import QUALITIES
from service.monitor.evaluator import Evaluator
from service.monitor.pipeline import Pipeline

_SENSOR_FAULTS = ("sensor_", "stuck", "out_of_range")
_COMPENSATED = QUALITIES.index("compensated")
_UNKNOWN_SHARE = 0.1
"""The deviation of a correction, relative to its size, where its alarm states none."""


def blamed_sensors(alarms: Iterable[Alarm]) -> list[str]:
    named = (alarm for alarm in alarms if alarm.active and alarm.kind.startswith(_SENSOR_FAULTS))
    return list(dict.fromkeys(alarm.target for alarm in named if alarm.target))


def warning_of(blamed: Sequence[str], errors: dict[str, float] | None = None) -> str | None:
    if blamed:
        return (
            f"{', '.join(blamed)}: blamed for a fault, which will not be learned. The present "
            "model goes on judging; learning takes the error off, and waits while that is not known"
        )
    if errors:
        return (
            f"{', '.join(errors)}: blamed for a fault by the model that this edit ends. While "
            "learning it is published as bad, and learned less its last known error, or not at "
            "all where that is unknown. Relearn after its repair"
        )
    return None


def corrections_of(evaluator: Evaluator, row: Array | None) -> dict[str, float]:
    """What was taken off each blamed sensor's reading in this row of the trace, if anything."""
    cell = {} if row is None else dict(zip(evaluator.pipeline.columns, row.tolist(), strict=True))
    return {
        name: cell[f"measured.{name}"] - cell[f"value.{name}"]
        for name in blamed_sensors(evaluator.book.alarms())
        if cell.get(f"quality.{name}") == _COMPENSATED
    }


def errors_of(evaluator: Evaluator, row: Array | None) -> dict[str, float]:
    """How much too high each blamed sensor reads in this row of the trace; NaN if not known."""
    alarms = evaluator.book.alarms()
    errors = dict.fromkeys(blamed_sensors(alarms), math.nan)
    for alarm in alarms:
        if alarm.active and alarm.kind == "sensor_bias" and alarm.target:
            errors[alarm.target] = alarm.size.get(alarm.target, math.nan)
    return errors | corrections_of(evaluator, row)


def mended_row(
    evaluator: Evaluator, blamed: Sequence[str], columns: list[str], readings: Array, row: Array
) -> Array:
    """The readings less the errors of those that are still blamed; all NaN if one is unknown.

    An estimate is made of the other signals, and would teach that the sensor has no noise.
    """
    mended = readings.copy()
    for name, error in errors_of(evaluator, row).items():
        if name in blamed and not math.isnan(mended[column := columns.index(name)]):
            if math.isnan(error):
                return np.full_like(readings, np.nan)
            mended[column] -= error
    return mended


def hand_on_faults(
    evaluator: Evaluator, blamed: Sequence[str], row: Array | None, successor: Pipeline
) -> None:
    """A newly learned pipeline takes over the corrections, whose alarms stand. The others end."""
    keys = set()
    for alarm in evaluator.book.alarms():
        name = alarm.target or ""
        error = corrections_of(evaluator, row).get(name, math.nan)
        if not alarm.active or name not in blamed or math.isnan(error) or key_of(name) in keys:
            continue
        stated = alarm.size_std.get(name) if alarm.kind == "sensor_bias" else None
        std = stated or _UNKNOWN_SHARE * abs(error)
        if std and successor.adopt(name, error, std):
            keys.add(key := key_of(name))
            size, size_std = {name: error}, {name: std}
            lag = (
                evaluator.book.t - (alarm.onset or alarm.raised_at)
            ) / evaluator.book.channel.period
            finding = Finding(
                0,
                "sensor_bias",
                name,
                True,
                key,
                lag,
                None,
                size,
                size_std,
                (),
                (name,),
                corrected=True,
            )
            evaluator.book.note("residual", finding, at_once=True)
    end_conditions(evaluator, lambda detector, key: detector != "residual" or key not in keys)


def end_conditions(evaluator: Evaluator, ends: Callable[[str, str], bool]) -> None:
    """End the alarm conditions of detectors that start afresh, chosen by detector and key."""
    book = evaluator.book
    standing = [
        key
        for case in book.ledger.cases
        for key, condition in case.conditions.items()
        if condition.ended_slot is None
    ]
    named = [key.partition(" ")[::2] for key in [*book.ledger.delayed, *standing]]
    ending = [(detector, key) for detector, key in named if ends(detector, key)]
    if ending and ending == named:
        book.end_all()
    else:
        for detector, key in ending:
            book.note(detector, Finding(0, "", active=False, key=key))
    evaluator.tally.silent &= not ends("health", "")
    evaluator.tally.unfamiliar &= not ends("residual", "")
