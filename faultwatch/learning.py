"""`faultwatch fit`, for one channel and for a whole plant."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Unpack, cast

from pydantic import ValidationError

import service.plant
from faultwatch.channels import Channel, Plant
from faultwatch.data import Data, Reading, Source, log
from schemas.base import explain, suggestion
from schemas.fit import FitOptions
from service.plant.unit import NAME_LISTS, fit_options
from service.processes import map_in_processes
from service.tables import Table

Names = Sequence[str] | str | None


class Fitting(Reading, total=False):
    """The flags of `faultwatch fit`."""

    id: str | None
    inputs: Names
    ignore: Names
    angles: Names
    counters: Names
    on_change: Names
    period: float | str | None
    validate: Data | None
    false_alarm_rate: float | None
    false_alarm_interval: float | str | None


def fit(history: Data, **options: Unpack[Fitting]) -> Channel:
    """Learn one channel from healthy data: `fit(history, inputs=["speed"])`."""
    with _plain_errors():
        fitted = service.plant.fit_table(*_prepared(history, options, whole_plant=False))
    for warning in fitted.warnings:
        log.warning("%s", warning)
    return Channel.of(fitted.channel, service.plant.unit_text(fitted))


def fit_plant(history: Data, *, parallel: bool = False, **options: Unpack[Fitting]) -> Plant:
    """Find the units of a wide export, and learn a channel for each.

    `parallel` uses all cores; a script then needs `if __name__ == "__main__"`.
    """
    mapper: Any = map_in_processes if parallel else map
    with _plain_errors():
        prepared = _prepared(history, options, whole_plant=True)
        fitted = service.plant.fit_plant(*prepared, mapper=mapper)
    for warning in service.plant.plant_warnings(fitted):
        log.warning("%s", warning)
    channels = (Channel.of(unit.channel, service.plant.unit_text(unit)) for unit in fitted.units)
    return Plant(channels, service.plant.plant_text(fitted))


def _prepared(
    history: Data, options: Fitting, whole_plant: bool
) -> tuple[Table, FitOptions, Table | None]:
    asked: dict[str, Any] = dict(options)
    if unknown := next((name for name in asked if name not in Fitting.__annotations__), None):
        hint = suggestion(unknown, list(Fitting.__annotations__))
        raise TypeError(f"unexpected keyword {unknown!r}; {hint}")
    reading = cast(Reading, {n: asked.pop(n) for n in Reading.__annotations__ if n in asked})
    second = asked.pop("validate", None)
    for name in NAME_LISTS:
        if (names := asked.get(name)) is not None:
            asked[name] = [names] if isinstance(names, str) else [*map(str, names)]
    table = Source(history, reading).table
    chosen = fit_options(table, asked)
    if not table.has_time and chosen.period is None:
        log.warning("no time column, so the rows are taken as 1 s apart; see `period`")
    used = [name for name in table.signals if name not in chosen.ignore]
    if second is None or not used:
        return table, chosen, None
    return table, chosen, Source(second, reading, used, partial=whole_plant).table


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        raise ValueError(explain(error)) from None
