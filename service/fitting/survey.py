"""Sorts a record's columns into those that can be learned from and those that cannot."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from detectors.identification import columns
from detectors.kernel import Array
from schemas.channel import Channel
from schemas.detectors.health import HealthSettings
from schemas.model import Model

FEWEST_VALUES = 20
MOST_STARTS = 16
REST = 12
"""Repeats of a value from which on it may be called stuck."""


@dataclass
class Survey:
    names: list[str]
    """The signals that vary, inputs first."""
    inputs: int
    records: list[Array]
    """Their values, without what the health checks or the search for outliers left out."""
    health: HealthSettings
    constant: dict[str, float] = field(default_factory=dict)
    dead: list[str] = field(default_factory=list)
    remarks: dict[str, list[str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def rows(self) -> int:
        return sum(int((~np.isnan(record).all(axis=1)).sum()) for record in self.records)


def survey(channel: Channel, records: list[Array]) -> Survey:
    """`records` have the channel's columns, on its grid."""
    asked = channel.detectors.health if channel.detectors else None
    found = Survey([], 0, [], asked or HealthSettings())
    screened, withheld = _screen(channel, found.health, records)
    if found.health.stuck_after is None and (
        stuck := _often_stuck(channel, found.health, records, withheld)
    ):
        resting = [*found.health.may_rest, *stuck]
        found.health = found.health.model_copy(update={"may_rest": resting})
        found.warnings.append(
            f"{', '.join(stuck)} stood still for long in these healthy data, and will not be "
            "called stuck; see `may_rest` in the channel file"
        )
        screened, _ = _screen(channel, found.health, records)
    values = np.vstack(screened)
    came = np.flatnonzero(np.isfinite(np.vstack(records)).any(axis=1))
    for name in [*channel.inputs, *channel.outputs]:
        _sort(found, name, values[:, channel.columns.index(name)], came)
    found.inputs = sum(name in channel.inputs for name in found.names)
    if len(found.names) == found.inputs:
        raise ValueError(
            f"expected a signal that varies and has at least {FEWEST_VALUES} values, but every "
            f"{'output' if channel.inputs else 'column'} is constant or empty"
        )
    kept = values[:, [channel.columns.index(name) for name in found.names]]
    found.records = np.split(kept, np.cumsum([len(record) for record in records])[:-1])
    return found


def _screen(
    channel: Channel, settings: HealthSettings, records: list[Array]
) -> tuple[list[Array], Array]:
    """What the detectors would be given, and how many values each stuck signal would lose."""
    from service.monitor.builders import health

    # With any model, the outputs' spikes are left to the filter, as they will be.
    channel = channel.model_copy(update={"model": Model(A=[[0]], C=[[0]], Q=[[0]], R=[[1]])})
    screened, stuck = [], np.zeros(len(channel.columns))
    for record in records:
        detector = health.build(settings, channel, {})
        result = detector.process(np.where(np.isfinite(record), record, np.nan))
        screened.append(result.values)
        for name in {f.target for f in result.findings if f.kind == "stuck" and f.target}:
            j = channel.columns.index(name)
            stuck[j] += np.sum(np.isfinite(record[:, j]) & np.isnan(result.values[:, j]))
    return screened, stuck


def _often_stuck(
    channel: Channel, settings: HealthSettings, records: list[Array], withheld: Array
) -> list[str]:
    """`withheld` is what `_screen` counts on the records as they are."""
    # The check learns as it goes: a pump's rest passes only if the data happen to begin in one.
    whole = np.vstack(records)
    starts = {_liveliest(column) for column in whole.T[: len(channel.outputs)]} - {0}
    for start in sorted(starts)[:MOST_STARTS]:
        _, from_there = _screen(channel, settings, [np.roll(whole, -start, axis=0)])
        withheld = np.maximum(withheld, from_there)
    often = withheld > 0.01 * len(whole)
    return [name for name, is_often in zip(channel.columns, often, strict=True) if is_often]


def _liveliest(column: Array) -> int:
    """The row at which a signal begins its longest stretch without a rest."""
    came = np.flatnonzero(np.isfinite(column))
    moves = np.flatnonzero(column[came][1:] != column[came][:-1]) + 1
    after_rests = moves[np.diff(moves, prepend=0) > REST]
    if not len(after_rests):
        return 0
    lively = np.diff(np.searchsorted(moves, after_rests), append=len(moves))
    return int(came[after_rests[lively.argmax()]])


def _sort(found: Survey, name: str, column: Array, came: NDArray[np.intp]) -> None:
    """Note what sort of column this is, and take its outliers out of it."""
    remarks = found.remarks[name] = []
    missing = float(np.isnan(column[came]).mean())
    wild = columns.outliers(column)
    column[wild] = np.nan
    values = column[~np.isnan(column)]
    if len(values) < FEWEST_VALUES:
        found.dead.append(name)
        remarks.append(f"only {len(values)} values" if len(values) else "no values")
        return
    levels = np.unique(values)
    if math.isclose(levels[0], levels[-1], rel_tol=1e-14, abs_tol=1e-50):
        found.constant[name] = float(levels[0])
        remarks.append(f"constant at {levels[0]:.10g}")
    else:
        found.names.append(name)
        if len(levels) == 2:
            remarks.append(f"binary ({levels[0]:.6g} or {levels[1]:.6g})")
        elif columns.counts(values):
            remarks.append("only counts up")
        elif step := columns.rounded_to(values):
            remarks.append(f"rounded to {step:.3g}")
    if missing >= 0.005:
        remarks.append(f"{missing:.0%} missing")
    if count := int(wild.sum()):
        remarks.append(f"{count} outlier{'s' * (count > 1)} left out")
