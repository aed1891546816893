"""Findings in an operator's words."""

import math
from typing import NamedTuple

from detectors.contract import Finding, Suspect
from schemas.base import CALENDAR_FROM, iso_time
from schemas.channel import Channel

_DAY = 86_400


class _Tense(NamedTuple):
    reads: str
    acts: str
    has_been: str
    has_come: str
    since: str


_PRESENT = _Tense("reads", "acts", "has been", "has come", "since")
_PAST = _Tense("read", "acted", "was", "came", "from")


def describe(finding: Finding, channel: Channel, onset: float | None, *, over: bool = False) -> str:
    """With `over`, as it is told once the condition has ended."""
    tense = _PAST if over else _PRESENT
    message = _what(finding, channel, tense)
    if message is None:
        signals = ", ".join(_label(signal, channel) for signal in finding.signals)
        vague = f"{finding.kind.replace('_', ' ')} in {signals or channel.id}"
        since = "" if onset is None else f" since {_moment(onset)}"
        return f"{'no longer: ' if over else ''}{finding.detail or vague}{since}"
    if onset is not None:
        word = "at" if finding.kind in ("state_jump", "spike") else tense.since
        message += f" {word} {_moment(onset)}"
    # Whether one sensor's fault is a bias or a drift makes no difference to an operator.
    others: dict[str | None, str] = {}
    for other in finding.alternatives:
        if other.target is None or other.target != finding.target:
            others.setdefault(other.target, _suspect(other))
    if finding.kind in ("sensor_drift", "sensor_gain") and finding.error and not over:
        error = _amount(abs(finding.error), channel.signal(finding.target or "").unit)
        message += f", and is now about {error} too {'high' if finding.error > 0 else 'low'}"
    if others:
        message += f"; it could also be {' or '.join(list(others.values())[:3])}"
    if finding.corrected:
        message += f"; the published value {'was' if over else 'is'} corrected"
    elif finding.kind == "stuck" and finding.detail:
        message += f"; {finding.detail}"
    elif finding.kind in ("stuck", "out_of_range", "spike"):
        message += f"; the reading {'was' if over else 'is'} not used"
    return message


def _moment(t: float) -> str:
    """A small time counts from the start of a run, and has no date."""
    day, clock = iso_time(math.floor(t + 1e-3))[:19].split("T")
    if abs(t) >= CALENDAR_FROM:
        return f"{clock} UTC on {day}"
    return clock + (f" on day {int(t // _DAY) + 1}" if t >= _DAY else "")


def _what(finding: Finding, channel: Channel, tense: _Tense) -> str | None:
    """None for the kinds that their detector puts into words."""
    name = finding.target or channel.id
    label, unit = _label(name, channel), channel.signal(name).unit
    size = finding.size.get(name, 0.0)
    amount, reading = _amount(abs(size), unit), _amount(size, unit, digits=6)
    if channel.signal(name).counter and finding.kind == "stuck":
        return f"{label} {tense.has_been} standing still"
    if channel.signal(name).counter and finding.kind == "sensor_bias" and _is_learned(channel):
        way, rate = "fast" if size > 0 else "slow", _rate(abs(size) / channel.period, unit)
        return f"{label} {tense.has_been} counting too {way} by about {rate}"
    match finding.kind:
        case "sensor_bias":
            return f"{label} {tense.reads} about {amount} too {'high' if size > 0 else 'low'}"
        case "sensor_drift":
            way, rate = "up" if size > 0 else "down", _rate(abs(size) / channel.period, unit)
            return f"{label} {tense.has_been} drifting {way} by about {rate}"
        case "sensor_gain":
            return f"{label} {tense.reads} {_span_error(finding.gain or 1.0)}"
        case "actuator_bias":
            side = "above" if size > 0 else "below"
            return f"{label} {tense.acts} about {amount} {side} its setting"
        case "state_jump":
            return _jump(finding, channel)
        case "stuck":
            return f"{label} {tense.has_been} {'stuck' if size else 'dead, stuck'} at {reading}"
        case "out_of_range":
            return f"{label} {tense.has_been} out of range, at {reading},"
        case "spike":
            return f"{label} had a lone spike of {_amount(size, unit)}"
        case "silent":
            return f"nothing {tense.has_come} from {label}"
    return None


def _is_learned(channel: Channel) -> bool:
    """Such a channel judges a counter by its increments."""
    return bool(channel.detectors and channel.detectors.residual)


def _span_error(gain: float) -> str:
    power = math.log10(abs(gain))
    if gain > 0 and round(power) and abs(power - round(power)) < 0.005:
        way = "large" if power > 0 else "small"
        return f"{10 ** abs(round(power)):,} times too {way}, as if in another unit,"
    return f"with a span of about {_amount(100 * gain, '%', digits=3)}"


def _jump(finding: Finding, channel: Channel) -> str:
    clarity = {
        state: abs(size) / finding.size_std[state] if finding.size_std[state] else 0.0
        for state, size in finding.size.items()
    }
    ranked = sorted(clarity, key=clarity.__getitem__, reverse=True)
    moved = [state for state in ranked[:3] if clarity[state] >= 3] or ranked[:1]
    parts = [
        f"{state} jumped by about {_amount(finding.size[state], channel.signal(state).unit)}"
        for state in moved
    ]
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
        text = f"{value + 0.0:.{digits}g}"
    return f"{text} {unit}" if unit else text
