"""Numbers and faults in plain words."""

from collections.abc import Sequence

from detectors.contract import Suspect
from schemas.channel import Channel
from service.wording import duration_text

_SPANS = ("second", 1), ("minute", 60), ("hour", 3600), ("day", 86_400)


def number(value: float, digits: int = 3) -> str:
    return f"{float(f'{value:.{digits}g}'):g}"


def label(fault: Suspect) -> str:
    if fault.kind == "state_jump":
        return f"jump of {fault.target}" if fault.target else "jump of several states"
    return f"{fault.kind.replace('_', ' ')} of {fault.target}"


def size_text(kind: str, target: str | None, size: float, channel: Channel) -> str:
    unit = channel.signal(target).unit if target and kind != "state_jump" else None
    suffix = f" {unit}" if unit else ""
    if kind != "sensor_drift":
        return number(size) + suffix
    span, seconds = next((span for span in _SPANS if size * span[1] >= 0.1), _SPANS[-1])
    return f"{number(size * seconds)}{suffix} per {span}"


def delay_text(seconds: float) -> str:
    return f"within {duration_text(seconds)}" if seconds else "at once"


def joined(parts: Sequence[str], word: str = "and", most: int = 6) -> str:
    shown = [*parts[: most - 1], f"{len(parts) - most + 1} more"] if len(parts) > most else parts
    return f"{', '.join(shown[:-1])} {word} {shown[-1]}" if len(shown) > 1 else "".join(shown)


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."
