"""One channel from some columns of a table."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from schemas.fit import FitOptions
from service.fitting import Fit, fit_channel
from service.fitting.fit import Record
from service.tables import Table, find_signals

NAME_LISTS = ("inputs", "ignore", "angles", "counters", "on_change")
"""The options that list signals."""


def named_signals(lists: Iterable[str], table: Table, option: str) -> list[str]:
    """The signals in comma-separated lists. A name may itself hold a comma."""
    found = []
    for text in lists:
        parts = [text] if text in table.signals else [part.strip() for part in text.split(",")]
        for name in filter(None, parts):
            try:
                found += [table.signals[j] for j in find_signals([name], table.signals)]
            except ValueError as error:
                left_out = any(repr(name) in note and "left out" in note for note in table.notes)
                if not (option == "ignore" and left_out):
                    raise ValueError(f"--{option.replace('_', '-')}: {error}") from None
    return found


def fit_options(table: Table, asked: Mapping[str, Any]) -> FitOptions:
    """From what a user gave, with None for what was left out."""
    given = {name: value for name, value in asked.items() if value is not None}
    given |= {name: named_signals(given.get(name, ()), table, name) for name in NAME_LISTS}
    return FitOptions.model_validate({"period": None if table.has_time else table.period} | given)


def record_of(table: Table, names: Sequence[str]) -> Record:
    t, values = table.select(names).read()
    return t if table.has_time else None, values


def fit_table(table: Table, options: FitOptions, validation: Table | None = None) -> Fit:
    """All of a table's signals as one channel."""
    names = [name for name in table.signals if name not in options.ignore]
    if not names:
        raise ValueError("expected a signal to watch, but all are inputs or ignored")
    second = record_of(validation, names) if validation else None
    fit = fit_unit(record_of(table, names), names, options_for(names, options), second, table.units)
    fit.notes.extend(f"{name}: ignored" for name in options.ignore)
    return fit


def options_for(names: Sequence[str], options: FitOptions) -> FitOptions:
    lists = {field: [n for n in getattr(options, field) if n in names] for field in NAME_LISTS}
    return options.model_copy(update=lists)


def fit_unit(
    record: Record,
    names: Sequence[str],
    options: FitOptions,
    validation: Record | None,
    units: Mapping[str, str],
) -> Fit:
    fit = fit_channel(*record, names, options, validation)
    channel = fit.channel
    stated = {
        name: channel.signal(name).model_copy(update={"unit": units[name][:50]})
        for name in channel.columns
        if name in units
    }
    return replace(fit, channel=channel.model_copy(update={"signals": channel.signals | stated}))
