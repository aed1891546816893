"""Findings in an operator's words."""

import math

from detectors.contract import Finding, Suspect
from schemas.base import CALENDAR_FROM, iso_time
from schemas.channel import Channel

_DAY = 86_400


def describe(finding: Finding, channel: Channel, onset: float | None) -> str:
    message = _what(finding, channel)
    if message == finding.detail and onset is None:
        return message
    if onset is not None:
        day, clock = iso_time(round(onset))[:19].split("T")
        word = "at" if finding.kind in ("state_jump", "spike") else "since"
        # A small time counts from the start of a run, and has no date.
        if abs(onset) >= CALENDAR_FROM:
            message += f" {word} {clock} UTC on {day}"
        else:
            days = int(onset // _DAY)
            message += f" {word} {clock}" + (f" on day {days + 1}" if days else "")
    # Whether one sensor's fault is a bias or a drift makes no difference to an operator.
    others: dict[str | None, str] = {}
    for other in finding.alternatives:
        if other.target is None or other.target != finding.target:
            others.setdefault(other.target, _suspect(other))
    if others:
        message += f"; it could also be {' or '.join(list(others.values())[:3])}"
    if finding.corrected:
        message += "; the published value is corrected"
    elif finding.kind in ("stuck", "out_of_range", "spike"):
        message += "; the reading is not used"
    return message


def _what(finding: Finding, channel: Channel) -> str:
    name = finding.target or channel.id
    label, unit = _label(name, channel), channel.signal(name).unit
    size = finding.size.get(name, 0.0)
    side = "high" if size > 0 else "low"
    match finding.kind:
        case "sensor_bias" if size:
            return f"{label} reads about {_amount(abs(size), unit)} too {side}"
        case "sensor_drift" if size:
            rate = _rate(abs(size) / channel.period, unit)
            return f"{label} has been drifting {'up' if size > 0 else 'down'} by about {rate}"
        case "actuator_bias":
            side = "higher" if size > 0 else "lower"
            return f"{label} acts about {_amount(abs(size), unit)} {side} than it is set"
        case "state_jump":
            return _jump(finding)
        case "stuck":
            return f"{label} has been stuck at {_amount(size, unit, digits=6)}"
        case "out_of_range":
            return f"{label} has been out of range, at {_amount(size, unit, digits=6)},"
        case "spike":
            return f"{label} had a lone spike of {_amount(size, unit)}"
        case "silent":
            return f"nothing has come from {label}"
    signals = ", ".join(_label(signal, channel) for signal in finding.signals)
    return finding.detail or f"{finding.kind.replace('_', ' ')} in {signals or label}"


def _jump(finding: Finding) -> str:
    clarity = {
        state: abs(size) / finding.size_std[state] if finding.size_std[state] else 0.0
        for state, size in finding.size.items()
    }
    ranked = sorted(clarity, key=clarity.__getitem__, reverse=True)
    moved = [state for state in ranked[:3] if clarity[state] >= 3] or ranked[:1]
    parts = [f"{state} jumped by about {_amount(finding.size[state], None)}" for state in moved]
    return (f"{finding.target}: " if finding.target else "") + " and ".join(parts)


def _suspect(suspect: Suspect) -> str:
    if suspect.kind == "state_jump":
        return suspect.target or "a true jump of the process"
    kind = suspect.kind.replace("_", " ")
    return f"{'an' if kind[0] in 'aeiou' else 'a'} {kind} of {suspect.target}"


def _label(name: str, channel: Channel) -> str:
    description = channel.signal(name).description
    return f"{name} ({description})" if description else name


def _rate(per_second: float, unit: str | None) -> str:
    spans = ("second", 1), ("minute", 60), ("hour", 3600), ("day", 86_400)
    span, seconds = next((span for span in spans if per_second * span[1] >= 0.1), spans[-1])
    return f"{_amount(per_second * seconds, unit)} per {span}"


def _amount(value: float, unit: str | None, digits: int = 2) -> str:
    if 1e-4 <= abs(value) < 1e9:
        decimals = digits - 1 - math.floor(math.log10(abs(value)))
        text = f"{round(value, decimals):.10g}"
    else:
        text = f"{value:.{digits}g}"
    return f"{text} {unit}" if unit else text
