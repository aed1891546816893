"""Tells the user what was done with each column, and how far the result can be trusted."""

import numpy as np

from detectors.identification import Outcome
from detectors.residual import Learned
from schemas.channel import Channel
from service.fitting.survey import Survey

_UNITS = (("years", 365 * 86_400), ("days", 86_400), ("hours", 3600), ("minutes", 60))


def duration_text(seconds: float) -> str:
    unit, length = next((u for u in _UNITS if seconds >= 2 * u[1]), ("seconds", 1))
    return f"{float(f'{seconds / length:.3g}'):g} {unit}"


def column_notes(channel: Channel, found: Survey, outcome: Outcome) -> dict[str, str]:
    names = np.array(found.names, dtype=object)
    tied = {names[r.signal]: names[[*r.terms]] for r in outcome.relations}
    followed, drifting = names[outcome.learned.normal.follow > 0], names[outcome.drifting]
    notes = {}
    for name in [*channel.outputs, *channel.inputs]:
        remarks = ["drifting"] * (name in drifting) + found.remarks[name]
        if channel.signal(name).on_change:
            remarks.append("sent on change")
        if name in tied:
            remarks.append(f"collinear with {', '.join(tied[name])}")
        if name in found.dead:
            role = "not watched"
        elif name in channel.inputs:
            role = "input"
        elif name in found.constant:
            role = "watched for any move"
        elif name in followed:
            role = "watched for changes, not for its level"
        else:
            role = "watched"
        notes[name] = "; ".join([role, ", ".join(remarks)] if remarks else [role])
    return notes


def record_warnings(channel: Channel, found: Survey, learned: Learned) -> list[str]:
    warnings, length = [], found.rows * channel.period
    if length < 3 * channel.false_alarm_interval:
        warnings.append(
            f"the record ({duration_text(length)}) is too short to vouch for one false alarm in "
            f"{duration_text(channel.false_alarm_interval)}; the limits are extrapolated, and "
            "whatever the plant did not do in the record will raise an alarm"
        )
    if found.rows < 10 * len(found.names):
        warnings.append(
            f"{found.rows} rows are few for {len(found.names)} signals; "
            f"with {30 * len(found.names)} or more, smaller faults would be found"
        )
    if learned.normal.follow[found.inputs :].all():
        warnings.append(
            "every output drifts in this record, so its usual level is not known; fit to a longer "
            "one, or give the signals a minimum and a maximum"
        )
    return warnings


def summary(channel: Channel, rows: int, share_in_alarm: float) -> list[str]:
    detectors = channel.detectors
    relations = len(detectors.parity.relations) if detectors and detectors.parity else 0
    states = len(channel.model.A) if channel.model else 0
    return [
        f"Learned from {rows:,} rows, {channel.period:g} s apart: a model of order {states} "
        f"and {relations} parity relation{'s' * (relations != 1)}",
        f"Limits for one false alarm in {duration_text(channel.false_alarm_interval)}; "
        f"{share_in_alarm:.1%} of the held-out rows were in alarm",
    ]
