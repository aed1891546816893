"""From a record to a channel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from detectors.identification import identify, learn
from detectors.kernel import Array, floats
from schemas.base import suggestion
from schemas.channel import Channel, Signal
from schemas.detectors import Detectors
from schemas.detectors.base import Plant
from schemas.fit import FitOptions
from schemas.limits import MAX_LEARN_SAMPLES, MAX_SIGNALS
from schemas.model import Model
from service.fitting import writing
from service.fitting.grid import find_period, is_sent_on_change, on_grid
from service.fitting.notes import column_notes, record_warnings
from service.fitting.survey import Survey, survey
from service.fitting.vouching import sensor_checks

FEWEST_ROWS = 30
Record = tuple[Array | None, Array]
"""Times, or None for one row a period, and values."""


@dataclass(frozen=True)
class Fit:
    channel: Channel
    notes: list[str]
    """What was done with each column, as `name: what`."""
    warnings: list[str]
    rows: int
    """Time slots that were learned from."""
    share_in_alarm: float
    """Of those slots, each judged by a predictor that was not fitted to it."""


def fit_channel(
    t: Array | None,
    values: Array,
    names: Sequence[str],
    options: FitOptions,
    validation: Record | None = None,
) -> Fit:
    """Learn a channel from healthy rows. `validation` is a second record with the same columns.

    What is not finite is missing. A ValueError says why nothing could be learned.
    """
    used = _choose(list(names), options)
    given = [(t, values), *([validation] if validation else [])]
    records = [_checked(record, len(names)) for record in given]
    times, first = records[0][0], records[0][1][:, used]
    period = options.period or (1.0 if times is None else find_period(times, first))
    chosen = [names[j] for j in used]
    outputs, inputs = _roles(chosen, options)
    asked = options.model_dump(include={"id", "false_alarm_interval"}, exclude_none=True)
    stated = {name: _signal(name, x, options) for name, x in zip(chosen, first.T, strict=True)}
    signals = {name: signal for name, signal in stated.items() if signal != Signal()}
    channel = Channel(period=period, outputs=outputs, inputs=inputs, signals=signals, **asked)
    grids = [
        on_grid(channel, floats(np.arange(len(x)) * period) if at is None else at, x[:, used])
        for at, x in records
    ]
    fit = _fit(channel, grids, options.false_alarm_rate, keep_dead=False)
    fit.notes.extend(f"{name}: ignored" for name in options.ignore)
    return fit


def refit(channel: Channel, t: Array, values: Array) -> Fit:
    """Learn anew from rows of `channel.columns`. All but the model and the detectors is kept."""
    return _fit(channel, [on_grid(channel, t, values)], None, keep_dead=True)


def _choose(names: list[str], options: FitOptions) -> list[int]:
    """Where the channel's columns are: outputs, then inputs."""
    for field in ("inputs", "ignore", "angles", "counters", "on_change"):
        for name in getattr(options, field):
            if name not in names:
                raise ValueError(f"{field}: unknown signal {name!r}; {suggestion(name, names)}")
    outputs, inputs = _roles(names, options)
    if not outputs:
        raise ValueError("expected a signal to watch, but all are inputs or ignored")
    if len(outputs + inputs) > MAX_SIGNALS:
        raise ValueError(
            f"expected at most {MAX_SIGNALS} signals, got {len(outputs + inputs)}; "
            "make a channel for each unit of the plant"
        )
    return [names.index(name) for name in outputs + inputs]


def _signal(name: str, column: Array, options: FitOptions) -> Signal:
    return Signal(
        on_change=name in options.on_change or is_sent_on_change(column),
        angle=360 if name in options.angles else None,
        counter=name in options.counters,
    )


def _roles(names: list[str], options: FitOptions) -> tuple[list[str], list[str]]:
    outputs = [name for name in names if name not in options.inputs + options.ignore]
    return outputs, list(dict.fromkeys(options.inputs))


def _checked(record: Record, columns: int) -> Record:
    t, values = record[0], floats(record[1])
    if values.ndim != 2 or values.shape[1] != columns or (t is not None and len(t) != len(values)):
        raise ValueError(f"expected a time and {columns} values in each row")
    if len(values) < FEWEST_ROWS:
        raise ValueError(f"expected at least {FEWEST_ROWS} rows to learn from, got {len(values)}")
    return None if t is None else floats(t), values


def _fit(channel: Channel, records: list[Array], rate: float | None, *, keep_dead: bool) -> Fit:
    records, warnings = _within_limits(records, channel.period)
    found = survey(channel, records)
    interval = max(channel.false_alarm_interval / channel.period, 10.0)
    outcome = learn(
        found.records,
        found.names,
        inputs=found.inputs,
        interval=interval,
        rate=rate,
        deadband=channel.alarms.deadband,
        commands=found.commands,
    )
    learned, calibration, relations, _ = outcome
    notes = column_notes(channel, found, outcome)
    if rate is not None:
        seconds = writing.digits(min(calibration.interval * channel.period, 1e15), 3)
        channel = channel.model_copy(update={"false_alarm_interval": seconds})
    if not keep_dead:
        channel = _without_dead(channel, found)
        notes |= {name: f"left out; {found.remarks[name][0]}" for name in found.dead}

    identified = identify(found.records, found.inputs)
    model = writing.model_of(identified, found, channel)
    constant = {name: x for name, x in found.constant.items() if name in channel.outputs}
    detectors: dict[str, Any] = {
        "health": found.health,
        "residual": writing.residual_of(
            learned, constant, found.angles, channel.false_alarm_interval
        ),
        **({"parity": writing.parity_of(relations, found)} if relations else {}),
        **_chosen_by_user(channel, model),
    }
    if channel.detectors and (before := channel.detectors.residual):
        detectors["residual"] = detectors["residual"].model_copy(update={"adapt": before.adapt})
    parts = {"version": 2, "model": model, "learn": None, "detectors": Detectors(**detectors)}
    fitted = Channel.model_validate(dict(channel) | parts)
    warnings += record_warnings(fitted, found, learned) + found.warnings
    for check in sensor_checks(fitted):
        notes[check.signal] += f"; {check.message}"
    lines = [f"{name}: {note}" for name, note in notes.items()]
    return Fit(fitted, lines, warnings, found.rows, calibration.share)


def _within_limits(records: list[Array], period: float) -> tuple[list[Array], list[str]]:
    slots = [np.flatnonzero(np.isfinite(record).any(axis=1)) for record in records]
    if (fewest := min(map(len, slots))) < FEWEST_ROWS:
        raise ValueError(
            f"expected at least {FEWEST_ROWS} time slots with data, got {fewest} "
            f"at a period of {period:g} s"
        )
    kept = [
        record[came[-MAX_LEARN_SAMPLES:][0] : came[-1] + 1]
        for record, came in zip(records, slots, strict=True)
    ]
    warnings = []
    if max(map(len, slots)) > MAX_LEARN_SAMPLES:
        warnings.append(f"only the last {MAX_LEARN_SAMPLES:,} rows were used")
    if len(slots[0]) < 0.3 * len(kept[0]):
        warnings.append(f"most slots of {period:g} s have no data; a longer period may suit better")
    return kept, warnings


def _without_dead(channel: Channel, found: Survey) -> Channel:
    kept = [name for name in channel.columns if name not in found.dead]
    parts = {
        "outputs": [name for name in channel.outputs if name in kept],
        "inputs": [name for name in channel.inputs if name in kept],
        "signals": {name: signal for name, signal in channel.signals.items() if name in kept},
    }
    return channel.model_copy(update=parts)


def _chosen_by_user(channel: Channel, model: Model) -> dict[str, Any]:
    """The detectors that were asked for by name, if they still make sense."""
    chosen: dict[str, Any] = channel.detectors.chosen() if channel.detectors else {}
    fitted = chosen.pop("residual", None) is not None
    parity = chosen.get("parity")
    if fitted:
        if parity and parity.relations and parity.threshold == writing.PARITY_THRESHOLD:
            del chosen["parity"]
    elif channel.model:  # the others were set for the model that is being replaced
        chosen = {"parity": parity} if parity and parity.relations else {}
    chosen.pop("health", None)  # the survey has kept it
    for name, settings in list(chosen.items()):
        try:
            settings.check(Plant(channel.outputs, channel.inputs, model))
        except ValueError as error:
            raise ValueError(f"detectors.{name}: {error}") from None
    return chosen
