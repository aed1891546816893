"""The report as text for a terminal."""

import textwrap
from collections.abc import Sequence

from schemas.channel import Channel
from schemas.check import CheckReport, FaultCheck, ParityCheck, Sensitivity
from service.check.words import delay_text, joined, number, size_text

_WIDTH = 100
_MOST_CONFUSIONS, _MOST_RELATIONS, _MOST_OPTIONS = 12, 6, 12


def report_text(report: CheckReport, channel: Channel) -> str:
    confusions = [confusion.message for confusion in report.confusable]
    sections = {
        f"Channel {report.channel}": _paragraphs(report.summary),
        "Detectors": _paragraphs([f"{each.name}: {each.message}" for each in report.detectors]),
        "Sensors": _paragraphs([f"{each.signal}: {each.message}" for each in report.sensors]),
        "Smallest fault found with 90 % probability": _faults(report.faults, channel),
        "Confusable": _paragraphs(_first(confusions, _MOST_CONFUSIONS)),
        "Several faults at once": _paragraphs([each.message for each in report.together]),
        "Parity relations, most robust first": _ranking(report.parity) if report.parity else [],
        "Windows and sensors compared": _options(report.parity, channel) if report.parity else [],
    }
    return "\n\n".join(
        "\n".join([title, *(f"  {line}".rstrip() for line in lines)])
        for title, lines in sections.items()
        if lines
    )


def _faults(faults: list[FaultCheck], channel: Channel) -> list[str]:
    def found(fault: FaultCheck, point: Sensitivity) -> str:
        size = size_text(fault.kind, fault.target, point.size, channel)
        return f"{size} {delay_text(point.delay)}"

    rows = []
    for fault in faults:
        if fault.smallest is None:
            rows.append([fault.label, fault.message.removesuffix(".")[len(fault.label) + 2 :]])
            continue
        remarks = [] if fault.named else ["not named"]
        if fault.identifiable is False and fault.kind != "state_jump":
            remarks.append("shows only as it begins")
        quickest = found(fault, fault.sooner[0]) if fault.sooner else ""
        rows.append([fault.label, found(fault, fault.smallest), quickest, ", ".join(remarks)])
    heading = ["fault", "smallest", "quickest" * any(fault.sooner for fault in faults), ""]
    return _table([heading, *rows]) if rows else []


def _ranking(parity: ParityCheck) -> list[str]:
    shown = parity.ranking[:_MOST_RELATIONS]
    lines = [f"{number(each.cost):<9} {each.equation}" for each in shown]
    if len(parity.ranking) > len(shown):
        lines.append("… and more, with --json")
    return [f"{'cost':<9} relation", *_paragraphs(lines, indent=12)] if lines else []


def _options(parity: ParityCheck, channel: Channel) -> list[str]:
    counts = sorted({1, (parity.compared_at + 1) // 2, parity.compared_at, parity.compared_at + 2})
    rows = [["sensors", "order", *(f"J*({s})" for s in counts)]]
    for option in parity.options[:_MOST_OPTIONS]:
        left_out = [name for name in channel.outputs if name not in option.sensors]
        sensors = f"without {left_out[0]}" if len(left_out) == 1 else joined(option.sensors)
        costs = [number(option.j_star[s - 1]) if s <= len(option.j_star) else "-" for s in counts]
        rows.append([sensors if left_out else "all", str(option.order), *costs])
    return [*_table(rows), *_paragraphs([parity.message])]


def _first(lines: list[str], most: int) -> list[str]:
    rest = [f"… and {len(lines) - most} more, with --json"] if len(lines) > most else []
    return [*lines[:most], *rest]


def _paragraphs(texts: Sequence[str], indent: int = 2) -> list[str]:
    wrapper = textwrap.TextWrapper(_WIDTH - 2, subsequent_indent=" " * indent)
    wrapper.break_long_words = wrapper.break_on_hyphens = False
    return [line for text in texts for line in wrapper.wrap(text)]


def _table(rows: list[list[str]]) -> list[str]:
    """The last cell of a row may run on past its column."""
    columns = range(max(map(len, rows)))
    widths = [max((len(row[i]) for row in rows if i < len(row) - 1), default=0) for i in columns]
    return ["  ".join(cell.ljust(widths[i]) for i, cell in enumerate(row)) for row in rows]
