"""What a fit did, in words."""

from collections import defaultdict

from service.fitting import Fit
from service.fitting.notes import summary
from service.plant.fit import PlantFit
from service.wording import counted, listed, moment_text

_STRETCHES_A_SIGNAL = 5


def unit_text(fit: Fit) -> str:
    return "\n".join([*fit.notes, "", *summary(fit.channel, fit.rows, fit.share_in_alarm)])


def plant_text(plant: PlantFit) -> str:
    sections = {
        f"{unit.channel.id} ({counted(len(unit.channel.columns), 'signal')})": unit.notes
        for unit in plant.units
    }
    sections |= {
        "In no channel": [f"{name}: {reason}" for name, reason in plant.unused.items()],
        "Taken for commands or set points, and not judged": plant.commands,
        "Nothing vouches for these sensors, so a drift of theirs is not found": plant.unvouched,
        "Left out of the history, as they look faulty": _stretches(plant),
    }
    parts = ["\n  ".join([title, *lines]) for title, lines in sections.items() if lines]
    sensors = sum(len(channel.outputs) for channel in plant.channels)
    total = (
        f"{counted(len(plant.units), 'unit')} with {counted(sensors, 'sensor')}, "
        f"{sensors - len(plant.unvouched):,} of them vouched for by other signals"
    )
    return "\n\n".join([*parts, total])


def plant_warnings(plant: PlantFit) -> list[str]:
    """Each warning once, with the channels that it is about."""
    channels = defaultdict(list)
    for unit in plant.units:
        for warning in unit.warnings:
            channels[warning].append(unit.channel.id)
    everywhere = len(plant.units)
    return [
        warning if len(ids) == everywhere else f"{listed(ids, most=3)}: {warning}"
        for warning, ids in channels.items()
    ]


def _stretches(plant: PlantFit) -> list[str]:
    by_signal = defaultdict(list)
    for signal, start, end, reason in sorted(plant.stretches):
        by_signal[signal].append(f"{signal}: {moment_text(start)} to {moment_text(end)}, {reason}")
    lines = []
    for signal, own in by_signal.items():
        more = len(own) - _STRETCHES_A_SIGNAL
        lines += own[:_STRETCHES_A_SIGNAL] + [f"{signal}: and {more} more"] * (more > 0)
    return lines
