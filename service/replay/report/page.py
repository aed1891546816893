"""The page itself. Whatever a user wrote is escaped, or reaches the script as JSON."""

import base64
import hashlib
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
import orjson

from schemas.alarm import Alarm
from schemas.base import CALENDAR_FROM
from schemas.channel import Channel
from schemas.instrument import Instrument
from service.charts import uplot_file
from service.instruments import by_need
from service.replay.plant import PlantReplay
from service.replay.report.curves import Curves
from service.replay.report.tables import alarm_table, detectors_of, instrument_table
from service.replay.run import Replay
from service.tables.names import unit_in
from service.tables.numbers import Array
from service.tables.table import Table

_HERE = Path(__file__).parent
_FEW = 20
_MOST_ALARMS = 1000
_MOST_CHARTS = 24
"""Of a plant. One channel has all its signals drawn."""


def report_page(replay: Replay, table: Table, curves: Curves, source: str) -> str:
    """The page of one channel."""
    channel, instruments = replay.monitor.channel, by_need(replay.instruments())
    facts = {"File": source} | replay.summary(table)
    notes = [*replay.warnings(table), *table.notes]
    return _page(channel.id, facts, notes, [replay], instruments, {channel.id: curves}, table)


def plant_page(
    plant: PlantReplay,
    instruments: list[Instrument],
    curves: dict[str, Curves],
    source: str,
    name: str,
) -> str:
    runs = list(plant.replays.values())
    title = runs[0].monitor.channel.id if len(runs) == 1 else name
    facts = {"File": source} | plant.summary(instruments)
    notes = [*plant.warnings(), *plant.table.notes]
    return _page(title, facts, notes, runs, instruments, curves, plant.table)


def _page(
    title: str,
    facts: dict[str, str],
    notes: list[str],
    runs: list[Replay],
    instruments: list[Instrument],
    curves: dict[str, Curves],
    table: Table,
) -> str:
    alone = len(runs) == 1
    alarms = [alarm for run in runs for alarm in run.alarms.values()]
    alarms = alarms if alone else sorted(alarms, key=lambda alarm: alarm.raised_at)[:_MOST_ALARMS]
    channels = {run.monitor.channel.id: run.monitor.channel for run in runs}
    drawn = [(row.channel, row.signal) for row in instruments[:_MOST_CHARTS]]
    if alone:
        [channel], involved = channels.values(), {n for a in alarms for n in _involved(a)}
        drawn = [(channel.id, n) for n in sorted(channel.columns, key=lambda n: n not in involved)]
    elif len(instruments) > len(drawn):
        notes.append(f"only the first {len(drawn)} instruments are drawn")
    series = {id_: curves[id_].by_name() for id_ in dict.fromkeys(id_ for id_, _ in drawn)}
    data = {
        "times": {id_: own["t"].tolist() for id_, own in series.items()},
        "calendar": bool(max(run.end for run in runs) >= CALENDAR_FROM),
        "alarms": [_span(alarm) for alarm in alarms],
        "scores": _scores(series[title]) if alone else [],
        "signals": [
            _signal(channels[id_], name, series[id_], table)
            for id_, name in drawn
            if f"measured.{name}" in series[id_]
        ],
    }
    if sum(run.raised for run in runs) > len(alarms):
        notes.append(f"only the first {len(alarms):,} alarms are listed and marked")
    if (thinned := max(own.rows_per_pair for own in curves.values())) > 2:
        notes.append(f"curves show the lowest and highest of every {thinned} slots")
    script = uplot_file("uplot.js").read_text(encoding="utf-8") + _own("report.js")
    return Template(_own("report.html")).substitute(
        title=escape(title),
        description=escape((channels[title].description or "") if alone else ""),
        facts="".join(f"<dt>{name}</dt><dd>{escape(text)}</dd>" for name, text in facts.items()),
        notes="".join(f"<li>{escape(note[0].upper() + note[1:])}</li>" for note in notes),
        instruments=instrument_table(instruments),
        alarms=alarm_table(alarms),
        style=uplot_file("uplot.css").read_text(encoding="utf-8") + _own("report.css"),
        data=orjson.dumps(data).decode().replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _own(name: str) -> str:
    return (_HERE / name).read_text(encoding="utf-8")


def _involved(alarm: Alarm) -> list[str]:
    suspects = [alarm.target, *(suspect.target for suspect in alarm.alternatives)]
    return [name for name in suspects if name] or alarm.signals


def _span(alarm: Alarm) -> dict[str, Any]:
    return {
        "channel": alarm.channel,
        "onset": alarm.onset,
        "start": alarm.raised_at,
        "end": None if alarm.active else alarm.cleared_at,
        "signals": _involved(alarm),
        "detectors": detectors_of(alarm),
    }


def _scores(series: dict[str, Array]) -> list[dict[str, Any]]:
    scores = []
    for name, values in series.items():
        detector, _, rest = name.partition(".")
        if name == "score" or (
            rest == "score" and detector not in ("measured", "value", "virtual")
        ):
            # Three digits, since the axis is logarithmic.
            shown = [float(f"{score:.3g}") for score in np.clip(values, 1e-3, 1e9).tolist()]
            scores.append({"name": detector, "values": shown})
    return scores


def _signal(channel: Channel, name: str, series: dict[str, Array], table: Table) -> dict[str, Any]:
    unit = channel.signal(name).unit or table.units.get(name)
    title = name if not unit or unit == unit_in(name) else f"{name} ({unit})"
    measured, corrected = series[f"measured.{name}"], series[f"value.{name}"]
    expected = series.get(f"virtual.{name}", np.full_like(measured, np.nan))
    labels = {"channel": channel.id, "name": name, "title": title}
    return labels | _curves(measured, corrected, expected)


def _curves(measured: Array, corrected: Array, expected: Array) -> dict[str, Any]:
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
        "expected": None if np.isnan(expected).all() else np.round(expected, digits).tolist(),
        "limits": [float(tame.min()), float(tame.max())],
    }
