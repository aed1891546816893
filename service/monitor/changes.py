"""Which changes to a channel reach its detectors, and which only its surface."""

from typing import Any

from schemas.channel import Channel, Signal

_SIGNAL_SURFACE = {"unit", "description"}
_ALARM_SURFACE = {"priority", "guidance", "on_delay", "off_delay"}


def concerns_detectors(old: Channel, new: Channel) -> bool:
    return _substance(old) != _substance(new)


def with_surface_of(declared: Channel, learned: Channel) -> Channel:
    """A learned channel with the wording and the alarm policy that its user has declared."""
    signals = {
        name: learned.signal(name).model_copy(
            update=declared.signal(name).model_dump(include=_SIGNAL_SURFACE)
        )
        for name in learned.columns
    }
    described = {name: signal for name, signal in signals.items() if signal != Signal()}
    surface = {"description": declared.description, "alarms": declared.alarms, "signals": described}
    return learned.model_copy(update=surface | {"source": declared.source})


def _substance(channel: Channel) -> dict[str, Any]:
    substance = channel.model_dump(
        exclude={"version": True, "description": True, "alarms": _ALARM_SURFACE}
    )
    substance["source"] = channel.held_outputs
    substance["signals"] = [
        channel.signal(name).model_dump(exclude=_SIGNAL_SURFACE) for name in channel.columns
    ]
    return substance
