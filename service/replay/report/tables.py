"""The report's tables. Whatever a user wrote is escaped."""

from collections.abc import Iterable, Sequence
from html import escape

from schemas.alarm import Alarm
from schemas.instrument import Instrument
from service.instruments import NEED_A_VISIT
from service.wording import amount_text, duration_text, moment_text

_WORDS = ("What happened", "Finding")
"""The columns that take the spare width."""


def instrument_table(instruments: Sequence[Instrument]) -> str:
    titles = (
        "Sensor",
        "Verdict",
        "Error",
        "Tolerance",
        "Since",
        "Drift a day",
        "Out by",
        "Finding",
    )
    return _table(titles, map(_instrument_row, instruments), "list instruments")


def alarm_table(alarms: Sequence[Alarm]) -> str:
    if not alarms:
        return '<p class="calm">No alarm was raised.</p>'
    titles = ("No.", "Raised", "Lasted", "What happened", "Seen by")
    return _table(titles, (_alarm_row(*numbered) for numbered in enumerate(alarms, 1)), "list")


def detectors_of(alarm: Alarm) -> list[str]:
    return list(dict.fromkeys([alarm.detector, *(seen.detector for seen in alarm.evidence)]))


def _instrument_row(row: Instrument) -> list[str]:
    verdict, error = row.verdict.replace("_", " "), ""
    if row.error is not None:
        error = f"{amount_text(row.error)} ± {amount_text(row.error_std or 0, row.unit)}"
    tolerance, trend = ("" if x is None else amount_text(x) for x in (row.tolerance, row.trend))
    since, passes = (
        "" if t is None else moment_text(t // 60 * 60).removesuffix(":00")
        for t in (row.since, row.passes_tolerance)
    )
    return [
        f'<span title="{escape(row.channel)}">{escape(row.signal)}</span>',
        f'<strong class="active">{verdict}</strong>' if row.verdict in NEED_A_VISIT else verdict,
        *map(escape, (error, tolerance, since, trend, passes, row.message)),
    ]


def _alarm_row(number: int, alarm: Alarm) -> list[str]:
    lasted = '<strong class="active">still active</strong>'
    if not alarm.active and alarm.cleared_at is not None:
        lasted = duration_text(alarm.cleared_at - alarm.raised_at)
    button = (
        f'<button data-alarm="{number - 1}" aria-label="Zoom to alarm {number}">{number}</button>'
    )
    when, seen_by = moment_text(alarm.raised_at), escape(", ".join(detectors_of(alarm)))
    return [button, when, lasted, escape(alarm.message), seen_by]


def _table(titles: Sequence[str], rows: Iterable[list[str]], classes: str) -> str:
    head = "".join(f'<th scope="col">{title}</th>' for title in titles)
    starts = ['<td class="words">' if title in _WORDS else "<td>" for title in titles]
    cells = ("".join(f"{a}{b}</td>" for a, b in zip(starts, row, strict=True)) for row in rows)
    body = "".join(f"<tr>{row}</tr>" for row in cells)
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="{classes}">{table}</div>'
