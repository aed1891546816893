"""`faultwatch fit`: a channel from a plant's healthy history."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.options import load_table, plain_errors, reads_files, say

if TYPE_CHECKING:
    from detectors.kernel import Array
    from schemas.channel import Channel
    from service.fitting import Fit
    from service.tables import ReadOptions, Table


@reads_files
def fit(
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="Healthy history: CSV, TSV, JSON Lines or xlsx.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="CHANNEL.yaml", help="The file to write.")
    ],
    channel_id: Annotated[
        str | None, typer.Option("--id", metavar="ID", help="Left out: the written file's name.")
    ] = None,
    inputs: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="Signals that drive the plant, such as set points."),
    ] = None,
    ignore: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Columns to leave out.")
    ] = None,
    angles: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Directions in degrees: 360 is 0.")
    ] = None,
    counters: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Totals, which may roll over or reset.")
    ] = None,
    on_change: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Signals sent only when they change.")
    ] = None,
    period: Annotated[
        str | None, typer.Option(metavar="S", help="Seconds, or 5min. Left out: from the times.")
    ] = None,
    validate: Annotated[
        Path | None,
        typer.Option(
            metavar="DATA", help="A second healthy record, on which the limits must hold."
        ),
    ] = None,
    false_alarm_rate: Annotated[
        float | None, typer.Option(metavar="P", help="Share of healthy samples in alarm: 0.01.")
    ] = None,
    false_alarm_interval: Annotated[
        str | None, typer.Option(metavar="D", help="Mean time between false alarms. Left out: 30d.")
    ] = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Learn a channel from healthy data, and say what was done with each column."""
    from schemas.fit import FitOptions
    from service.files import write_channel

    with plain_errors():
        _check_output(output, [data, *([validate] if validate else [])])
        table = load_table(data, reading)
        options = FitOptions.model_validate(
            {
                "id": output.stem if channel_id is None else channel_id,
                "inputs": _named(inputs, table, "--inputs"),
                "ignore": _named(ignore, table, "--ignore", text_too=True),
                "angles": _named(angles, table, "--angles"),
                "counters": _named(counters, table, "--counters"),
                "on_change": _named(on_change, table, "--on-change"),
                "period": period,
                "false_alarm_rate": false_alarm_rate,
                "false_alarm_interval": false_alarm_interval,
            }
        )
        names = [name for name in table.signals if name not in options.ignore]
        second = _rows(load_table(validate, reading, names), names) if validate and names else None
        from service.fitting import fit_channel

        kept = options.model_copy(update={"ignore": []})
        result = fit_channel(*_rows(table, names), names, kept, second)
        write_channel(_with_units(result.channel, table.units), output)
        if not table.has_time and period is None:
            say("Note: no time column, so the rows are taken as 1 s apart; see --period")
        _tell(result, options.ignore, output)


def _check_output(output: Path, sources: list[Path]) -> None:
    if output.resolve() in [source.resolve() for source in sources]:
        raise ValueError(f"{output}: expected a file of its own, but this one holds the data")
    if output.is_dir() or not output.parent.is_dir():
        raise ValueError(f"{output}: expected a file in a folder that exists")


def _named(lists: list[str] | None, table: "Table", flag: str, text_too: bool = False) -> list[str]:
    """The signals in comma-separated lists. A name may itself hold a comma."""
    from service.tables import find_signals

    found = []
    for text in lists or []:
        parts = [text] if text in table.signals else [part.strip() for part in text.split(",")]
        for name in filter(None, parts):
            try:
                found += [table.signals[j] for j in find_signals([name], table.signals)]
            except ValueError as error:
                left_out = any(repr(name) in note and "left out" in note for note in table.notes)
                if not (text_too and left_out):
                    raise ValueError(f"{flag}: {error}") from None
    return found


def _rows(table: "Table", names: list[str]) -> "tuple[Array | None, Array]":
    t, values = table.read()
    return t if table.has_time else None, values[:, [table.signals.index(n) for n in names]]


def _with_units(channel: "Channel", units: dict[str, str]) -> "Channel":
    stated = {
        name: channel.signal(name).model_copy(update={"unit": unit[:50]})
        for name, unit in units.items()
        if name in channel.columns
    }
    return channel.model_copy(update={"signals": channel.signals | stated})


def _tell(result: "Fit", ignored: list[str], output: Path) -> None:
    from service.fitting.notes import summary

    lines = [*result.notes, *(f"{name}: ignored" for name in ignored), ""]
    lines += summary(result.channel, result.rows, result.share_in_alarm)
    typer.echo("\n".join([*lines, f"Wrote channel {result.channel.id!r} to {output}"]))
    for warning in result.warnings:
        say(f"Warning: {warning}")
