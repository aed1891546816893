"""Sorts a record's columns into those that can be learned from and those that cannot."""

import math
import re
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from detectors.identification import columns
from detectors.kernel import Array
from schemas.channel import Channel
from schemas.detectors.health import HealthSettings
from schemas.detectors.virtual import AngleGroup
from schemas.model import Model
from service.fitting.angles import angle_groups, looks_like_an_angle
from service.fitting.grid import looks_sent_on_change

FEWEST_VALUES = 20
COMMAND = re.compile(
    r"(?<![a-z])(cmd|command|set.?point|sp|pwm|xmv)(?![a-z])|\.(op|mv|sv)$", re.IGNORECASE
)
"""The endings are those of a controller's output and set value in control systems."""


@dataclass
class Survey:
    names: list[str]
    """The signals that vary, inputs first."""
    inputs: int
    records: list[Array]
    """Their values, without what the health checks or the search for outliers left out."""
    health: HealthSettings
    angles: list[AngleGroup]
    constant: dict[str, float] = field(default_factory=dict)
    dead: list[str] = field(default_factory=list)
    remarks: dict[str, list[str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def commands(self) -> list[str]:
        """By their names. Others are found from their values."""
        return [name for name in self.names if COMMAND.search(name)]

    @property
    def rows(self) -> int:
        return sum(int((~np.isnan(record).all(axis=1)).sum()) for record in self.records)


def survey(channel: Channel, records: list[Array]) -> Survey:
    """`records` have the channel's columns, on its grid."""
    asked = channel.detectors.health if channel.detectors else None
    found = Survey([], 0, [], asked or HealthSettings(), angle_groups(channel, np.vstack(records)))
    screened = [part for record in records for part in _screen(channel, found, record)]
    screened = [part for part in screened if len(part)]
    values = np.vstack(screened)
    raw = np.vstack(records)
    came = np.flatnonzero(np.isfinite(raw).any(axis=1))
    for name in [*channel.inputs, *channel.outputs]:
        _sort(found, name, values[:, channel.columns.index(name)], came)
        found.warnings += _suggested_flag(channel, name, raw[:, channel.columns.index(name)])
    found.inputs = sum(name in channel.inputs for name in found.names)
    if len(found.names) == found.inputs:
        raise ValueError(
            f"expected a signal that varies and has at least {FEWEST_VALUES} values, but every "
            f"{'output' if channel.inputs else 'column'} is constant or empty"
        )
    kept = values[:, [channel.columns.index(name) for name in found.names]]
    found.records = np.split(kept, np.cumsum([len(part) for part in screened])[:-1])
    return found


def _screen(channel: Channel, found: Survey, record: Array) -> list[Array]:
    """What the detectors would be given, in stretches between which they start again."""
    from service.monitor.builders import health
    from service.monitor.wrapped import unwrapper_of

    # The outputs' spikes and rests are left in, as they will be: the fit learns what is normal.
    model = Model(A=[[0]], C=[[0]], Q=[[0]], R=[[1]])
    channel = channel.model_copy(update={"model": model})
    rests = {"may_rest": channel.outputs} if found.health.stuck_after is None else {}
    detector = health.build(found.health.model_copy(update=rests), channel, {})
    values = detector.process(np.where(np.isfinite(record), record, np.nan)).values
    unwrapper = unwrapper_of(channel, found.angles)
    return np.split(*unwrapper.process(values)) if unwrapper else [values]


def _suggested_flag(channel: Channel, name: str, column: Array) -> list[str]:
    signal, sent = channel.signal(name), column[np.isfinite(column)]
    if signal.angle or signal.counter or len(sent) < FEWEST_VALUES:
        return []
    if looks_like_an_angle(column):
        return [f"{name} looks like a direction in degrees; if it is, fit with --angles"]
    if columns.counts(sent):
        return [f"{name} looks like a total; if it is, fit with --counters"]
    if not signal.on_change and looks_sent_on_change(column):
        return [f"{name} looks as if it is sent only when it moves; if so, fit with --on-change"]
    return []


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
