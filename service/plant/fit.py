"""From one wide export to a channel for each unit of the plant."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from detectors.identification import columns
from detectors.kernel import Array
from schemas.channel import Channel
from schemas.fit import FitOptions
from schemas.limits import MAX_LEARN_SAMPLES
from service.fitting import Fit
from service.fitting.fit import FEWEST_ROWS, Record
from service.fitting.grid import find_period
from service.fitting.survey import COMMAND, FEWEST_VALUES
from service.fitting.vouching import sensor_checks
from service.plant.dependence import Matrix, find_links
from service.plant.grouping import find_units
from service.plant.naming import unit_ids
from service.plant.screening import Stretch, deviating_stretches, frozen_stretches
from service.plant.unit import fit_unit, options_for, record_of
from service.tables import Table

_LONGEST_GAP = 64
"""Periods. A longer gap is cut to this while links are sought."""
_PERIOD_FROM = 5000
"""Rows that are enough to find the period."""


class LeftOut(NamedTuple):
    """A stretch of one signal that was not learned from."""

    signal: str
    start: float
    end: float
    reason: str


@dataclass
class PlantFit:
    units: list[Fit] = field(default_factory=list)
    commands: list[str] = field(default_factory=list)
    """Taken for commands or set points, and made inputs."""
    unvouched: list[str] = field(default_factory=list)
    """Sensors whose level no other signal tells."""
    unused: dict[str, str] = field(default_factory=dict)
    """The columns that are in no channel, each with the reason."""
    stretches: list[LeftOut] = field(default_factory=list)

    @property
    def channels(self) -> list[Channel]:
        return [unit.channel for unit in self.units]


class Job(NamedTuple):
    """All that one unit's fit needs, so that another process can do it."""

    record: Record
    names: list[str]
    options: FitOptions
    validation: Record | None
    units: dict[str, str]


Mapper = Callable[[Callable[[Job], Fit | str], Iterable[Job]], Iterable[Fit | str]]


def fit_plant(
    table: Table,
    options: FitOptions,
    validation: Table | None = None,
    *,
    mapper: Mapper = map,
    advance: Callable[[int], None] = lambda signals: None,
) -> PlantFit:
    """`options.id`, if it was set, begins every id. `mapper` may share out the units' fits, in
    order, and `advance` is told each further number of signals that are done."""
    if table.rows < FEWEST_ROWS:
        raise ValueError(f"expected at least {FEWEST_ROWS} rows to learn from, got {table.rows}")
    history = _History(table, options)
    plant, groups = history.plant, history.units()
    advance(len(table.signals) - sum(map(len, groups)))
    prefix = options.id if "id" in options.model_fields_set else ""
    ids = unit_ids(groups, prefix)
    second = None
    if validation and groups:
        second = record_of(validation.select(table.signals, partial=True), table.signals)
    jobs = (history.job(names, id_, second) for names, id_ in zip(groups, ids, strict=True))
    for names, fit in zip(groups, mapper(_fit_or_reason, jobs), strict=True):
        if isinstance(fit, str):
            plant.unused |= dict.fromkeys(names, f"nothing could be learned: {fit}")
        else:
            plant.units.append(fit)
            plant.unvouched += [c.signal for c in sensor_checks(fit.channel) if c.vouched == "no"]
        advance(len(names))
    if not plant.units:
        name, reason = next(iter(plant.unused.items()))
        raise ValueError(f"expected a sensor to learn from, found none ({name}: {reason})")
    plant.commands = [name for name in plant.commands if name not in plant.unused]
    return plant


def _fit_or_reason(job: Job) -> Fit | str:
    """One unit that cannot be learned must not cost the others."""
    try:
        return fit_unit(*job)
    except ValueError as error:
        return str(error)


class _History:
    """The export in memory. What looks faulty is marked missing as it is found."""

    def __init__(self, table: Table, options: FitOptions) -> None:
        self._table, self._options = table, options
        self._place = {name: j for j, name in enumerate(table.signals)}
        self._t, self._values = table.read(options.period or 1.0)
        self.plant = PlantFit()
        self._live = [name for name in table.signals if self._survey(name)]

    def units(self) -> list[list[str]]:
        if not self._live:
            return []
        units = []
        for unit in find_units(find_links(self._on_one_grid())):
            names = [self._live[j] for j in unit]
            if set(names) <= set(self._inputs):
                self.plant.unused |= dict.fromkeys(names, "a command that no sensor follows")
            else:
                units.append(names)
        return units

    def job(self, names: list[str], id_: str, second: Record | None) -> Job:
        places = [self._place[name] for name in names]
        # The mean of directions, or of a total that rolls over, says nothing.
        wrapping = self._options.angles + self._options.counters
        plain = [name for name in names if name not in wrapping]
        sensors = [j for j, name in enumerate(plain) if name not in self._inputs]
        for stretch in deviating_stretches(
            self._values[:, [self._place[n] for n in plain]], sensors
        ):
            self._leave_out(plain[stretch.column], stretch)
        asked = self._options.model_copy(update={"id": id_, "inputs": self._inputs})
        record = _with_data((self._t if self._table.has_time else None, self._values), places)
        units = {name: self._table.units[name] for name in names if name in self._table.units}
        validation = _with_data(second, places) if second else None
        return Job(record, names, options_for(names, asked), validation, units)

    @property
    def _inputs(self) -> list[str]:
        return self._options.inputs + self.plant.commands

    def _survey(self, name: str) -> bool:
        """Whether there is something to learn from this column."""
        options, column = self._options, self._values[:, self._place[name]]
        if name in options.ignore:
            self.plant.unused[name] = "ignored"
            return False
        measured = name in options.angles + options.counters + options.on_change
        for stretch in () if measured or name in options.inputs else frozen_stretches(0, column):
            self._leave_out(name, stretch)
        values = column[np.isfinite(column)]
        if len(values) < (2 if name in options.on_change else FEWEST_VALUES):
            self.plant.unused[name] = f"only {len(values)} values" if len(values) else "no values"
        elif values.min() == values.max():
            self.plant.unused[name] = f"constant at {values[0]:.10g}"
        elif not (measured or name in options.inputs or columns.counts(values)):
            self.plant.commands += [name] * _is_command(name, values)
        return name not in self.plant.unused

    def _leave_out(self, name: str, stretch: Stretch) -> None:
        column, t = self._values[stretch.rows, self._place[name]], self._t[stretch.rows]
        column[np.isfinite(column)] = np.nan
        self.plant.stretches.append(LeftOut(name, float(t[0]), float(t[-1]), stretch.reason))

    def _on_one_grid(self) -> Matrix:
        """The live columns, standardised, a row a period."""
        first = slice(_PERIOD_FROM)
        period = self._options.period or find_period(self._t[first], self._values[first])
        slots, slot_of = np.unique(np.round((self._t - self._t[0]) / period), return_inverse=True)
        row_of = np.cumsum(np.minimum(np.diff(slots, prepend=slots[0]), _LONGEST_GAP))
        rows = row_of.astype(np.intp)[slot_of] - max(int(row_of[-1]) + 1 - MAX_LEARN_SAMPLES, 0)
        z = np.full((rows.max() + 1, len(self._live)), np.nan, np.float32, order="F")
        for j, column in enumerate(self._columns()):
            known = np.isfinite(column) & (rows >= 0)
            z[rows[known], j] = column[known]
        return z

    def _columns(self) -> Iterator[Array]:
        for name in self._live:
            x = self._values[:, self._place[name]].copy()
            if name in self._options.on_change or name in self._inputs:
                x = x[np.maximum.accumulate(np.where(np.isinf(x), 0, np.arange(len(x))))]
            known = np.isfinite(x)
            if name in self._options.angles:
                x[known] = np.unwrap(x[known], period=360)
            low, middle, high = np.quantile(x[known], [0.001, 0.5, 0.999])
            spread = high - low or np.ptp(x[known])
            yield np.where(known, np.clip((x - middle) / spread, -2, 2), np.nan)


def _is_command(name: str, values: Array) -> bool:
    """A sensor that saturates also rests at its ends, but moves for most of the time."""
    held = np.mean(np.diff(values) == 0) > 0.5
    return bool(COMMAND.search(name) or (held and columns.is_command(values)))


def _with_data(record: Record, places: list[int]) -> Record:
    """These columns, less the rows of a long file that only other units' signals made."""
    t, values = record[0], record[1][:, places]
    sent = ~np.isinf(values).all(axis=1)
    return (t, values) if t is None else (t[sent], values[sent])
