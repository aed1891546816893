"""Times, counts and events in words, for the terminal and the report."""

from schemas.base import CALENDAR_FROM, iso_time
from schemas.event import Event, Jump


def moment_text(t: float) -> str:
    if abs(t) < CALENDAR_FROM:
        return f"{t:.10g} s"
    return iso_time(t)[:23].removesuffix("Z").replace("T", " ")


def duration_text(seconds: float) -> str:
    for unit, size in (("d", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f}".removesuffix(".0") + f" {unit}"
    return f"{seconds:.3g} s"


def span_text(start: float, end: float) -> str:
    if start > end:
        return "-"
    return f"{moment_text(start)} to {moment_text(end)}" + " UTC" * bool(abs(end) >= CALENDAR_FROM)


def amount_text(value: float, unit: str | None = None) -> str:
    """To two digits."""
    return f"{float(f'{value:.2g}'):.10g} {unit or ''}".strip()


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: list[str], most: int = 8) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more


def event_text(event: Event) -> str:
    parts = [event.message or (event.alarm.message if event.alarm else "")]
    if event.alarm and event.type == "alarm.cleared":
        parts.insert(0, f"after {duration_text(max(event.t - event.alarm.raised_at, 0))}:")
    if event.alarm and event.type == "alarm.updated" and len(event.alarm.evidence) > 1:
        seeing = [evidence.detector for evidence in event.alarm.evidence if evidence.active]
        parts.append(f"(seen by {', '.join(dict.fromkeys(seeing))})")
    if event.jump:
        parts.append(_jump_text(event.jump))
    if event.action:
        comment = f": {event.action.comment}" if event.action.comment else ""
        parts.append(f"(by {event.action.by}{comment})")
    return " ".join(filter(None, parts))


def _jump_text(jump: Jump) -> str:
    sizes = [
        f"{name} {size:+.4g} ± {jump.size_std.get(name, 0):.2g}" for name, size in jump.size.items()
    ]
    shown = ", ".join(sizes[:6]) + (", …" if len(sizes) > 6 else "")
    return f"{jump.kind.replace('_', ' ')} from {moment_text(jump.onset)}: {shown}"
