"""The page itself. Whatever a user wrote is escaped, or reaches the script as JSON."""

import base64
import hashlib
from collections.abc import Iterable
from html import escape
from importlib.util import find_spec
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
import orjson

from schemas.alarm import Alarm
from schemas.base import CALENDAR_FROM
from service.replay.report.curves import Curves
from service.replay.run import Replay
from service.tables.names import unit_in
from service.tables.numbers import Array
from service.tables.table import Table
from service.wording import duration_text, moment_text

_HERE = Path(__file__).parent
_FEW = 20


def report_page(replay: Replay, table: Table, curves: Curves, source: str) -> str:
    channel, alarms = replay.monitor.channel, list(replay.alarms.values())
    series = curves.by_name()
    units = {name: channel.signal(name).unit or table.units.get(name) for name in channel.columns}
    data = {
        "t": series["t"].tolist(),
        "calendar": bool(np.nanmax(series["t"], initial=0) >= CALENDAR_FROM),
        "alarms": [_span(alarm) for alarm in alarms],
        "scores": _scores(series),
        "signals": _signals(series, units, alarms),
    }
    notes = [*replay.warnings(table), *table.notes]
    if replay.raised > len(alarms):
        notes.append(f"only the first {len(alarms):,} alarms are listed and marked")
    if curves.rows_per_pair > 2:
        notes.append(f"curves show the lowest and highest of every {curves.rows_per_pair} slots")
    script = _uplot("uPlot.iife.js") + _own("report.js")
    facts = {"File": source} | replay.summary(table)
    return Template(_own("report.html")).substitute(
        title=escape(channel.id),
        description=escape(channel.description or ""),
        facts="".join(f"<dt>{name}</dt><dd>{escape(text)}</dd>" for name, text in facts.items()),
        notes="".join(f"<li>{escape(note[0].upper() + note[1:])}</li>" for note in notes),
        alarms=_alarm_table(alarms),
        style=_uplot("uPlot.min.css") + _own("report.css"),
        data=orjson.dumps(data).decode().replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _own(name: str) -> str:
    return (_HERE / name).read_text(encoding="utf-8")


def _uplot(name: str) -> str:
    # Only the package's files are wanted; importing it would pull in its plotting code.
    spec = find_spec("uplot")
    if spec is None or spec.origin is None:
        raise ValueError("a report needs the package uplot-python, which is not installed")
    return (Path(spec.origin).parent / "static" / name).read_text(encoding="utf-8")


def _involved(alarm: Alarm) -> list[str]:
    suspects = [alarm.target, *(suspect.target for suspect in alarm.alternatives)]
    return [name for name in suspects if name] or alarm.signals


def _detectors(alarm: Alarm) -> list[str]:
    return list(dict.fromkeys([alarm.detector, *(seen.detector for seen in alarm.evidence)]))


def _span(alarm: Alarm) -> dict[str, Any]:
    return {
        "onset": alarm.onset,
        "start": alarm.raised_at,
        "end": None if alarm.active else alarm.cleared_at,
        "signals": _involved(alarm),
        "detectors": _detectors(alarm),
    }


def _scores(series: dict[str, Array]) -> list[dict[str, Any]]:
    scores = []
    for name, values in series.items():
        detector, _, rest = name.partition(".")
        if name == "score" or (rest == "score" and detector not in ("measured", "value")):
            # Three digits, since the axis is logarithmic.
            shown = [float(f"{score:.3g}") for score in np.clip(values, 1e-3, 1e9).tolist()]
            scores.append({"name": detector, "values": shown})
    return scores


def _signals(
    series: dict[str, Array], units: dict[str, str | None], alarms: list[Alarm]
) -> list[dict[str, Any]]:
    involved = {name for alarm in alarms for name in _involved(alarm)}
    charts = []
    for name in sorted(units, key=lambda name: name not in involved):
        if (measured := series.get(f"measured.{name}")) is None:
            continue
        unit = units[name] or ""
        title = name if not unit or unit == unit_in(name) else f"{name} ({unit})"
        charts.append({"name": name, "title": title} | _curves(measured, series[f"value.{name}"]))
    return charts


def _curves(measured: Array, corrected: Array) -> dict[str, Any]:
    both = np.clip([measured, corrected], -1e100, 1e100)
    known = both[~np.isnan(both)] if not np.isnan(both).all() else np.zeros(1)
    low, high = np.quantile(known, [0.02, 0.98], method="nearest").tolist()
    digits = min(4 - int(np.floor(np.log10(high - low))), 100) if high > low else 12
    # A few wild values run off the chart, rather than flattening everything else.
    wild = np.abs(known - low) > 30 * (high - low or abs(high) or np.inf)
    tame = known[~wild] if wild.sum() <= _FEW else known
    return {
        "measured": np.round(both[0], digits).tolist(),
        "corrected": None if np.isnan(corrected).all() else np.round(both[1], digits).tolist(),
        "limits": [float(tame.min()), float(tame.max())],
    }


def _alarm_table(alarms: list[Alarm]) -> str:
    if not alarms:
        return '<p class="calm">No alarm was raised.</p>'
    titles = ("No.", "Raised", "Lasted", "What happened", "Seen by")
    head = "".join(f'<th scope="col">{title}</th>' for title in titles)
    rows = "".join(_alarm_row(number, alarm) for number, alarm in enumerate(alarms, 1))
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>"
    return f'<div class="list">{table}</div>'


def _alarm_row(number: int, alarm: Alarm) -> str:
    lasted = '<strong class="active">still active</strong>'
    if not alarm.active and alarm.cleared_at is not None:
        lasted = duration_text(alarm.cleared_at - alarm.raised_at)
    button = (
        f'<button data-alarm="{number - 1}" aria-label="Zoom to alarm {number}">{number}</button>'
    )
    when, seen_by = moment_text(alarm.raised_at), escape(", ".join(_detectors(alarm)))
    return f"<tr>{_cells([button, when, lasted, escape(alarm.message), seen_by])}</tr>"


def _cells(contents: Iterable[str]) -> str:
    return "".join(f"<td>{content}</td>" for content in contents)
