"""`faultwatch fit`: a channel, or a whole plant's channels, from healthy history."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.cli.options import DATA_HELP, load_table, plain_errors, progress_bar, reads_files, say

if TYPE_CHECKING:
    from schemas.fit import FitOptions
    from service.tables import ReadOptions, Table

_MANY_VALUES = 2_000_000
"""With fewer, starting other processes takes longer than they save."""


@reads_files
def fit(
    data: Annotated[Path, typer.Argument(metavar="DATA", help=f"Healthy history. {DATA_HELP}")],
    output: Annotated[
        str,
        typer.Option(
            "--output",
            "-o",
            metavar="CHANNEL.yaml|FOLDER/",
            help="One channel of all signals, or a folder with a channel for each unit.",
        ),
    ],
    channel_id: Annotated[
        str | None,
        typer.Option(
            "--id",
            metavar="ID",
            help="Left out: the file's name. With a folder, it begins each id.",
        ),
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
    """Learn channels from healthy data, and say what was done with each column."""
    target = Path(output)
    whole_plant = str(output).endswith(("/", os.sep)) or target.is_dir()
    with plain_errors():
        _check_output(target, [data, *([validate] if validate else [])], whole_plant)
        table = load_table(data, reading)
        from service.plant.unit import NAME_LISTS, fit_options

        asked = {
            "id": target.stem if channel_id is None and not whole_plant else channel_id,
            "period": period,
            "false_alarm_rate": false_alarm_rate,
            "false_alarm_interval": false_alarm_interval,
            **dict(zip(NAME_LISTS, (inputs, ignore, angles, counters, on_change), strict=True)),
        }
        options = fit_options(table, asked)
        names = [name for name in table.signals if name not in options.ignore]
        second = None
        if validate and names:
            second = load_table(validate, reading, names, partial=whole_plant)
        if not table.has_time and options.period is None:
            say("Note: no time column, so the rows are taken as 1 s apart; see --period")
        write = _write_plant if whole_plant else _write_channel
        for warning in write(table, options, second, target):
            say(f"Warning: {warning}")


def _check_output(output: Path, sources: list[Path], whole_plant: bool) -> None:
    from service.files.folders import replaceable_files

    if output.resolve() in [source.resolve() for source in sources]:
        raise ValueError(f"{output}: expected a file of its own, but this one holds the data")
    if whole_plant:
        replaceable_files(output)
    elif not output.parent.is_dir():
        raise ValueError(f"{output}: expected a file in a folder that exists")


def _write_channel(
    table: "Table", options: "FitOptions", second: "Table | None", file: Path
) -> list[str]:
    from service.files import write_channel
    from service.plant import fit_table, unit_text

    result = fit_table(table, options, second)
    write_channel(result.channel, file)
    typer.echo(f"{unit_text(result)}\nWrote channel {result.channel.id!r} to {file}")
    return result.warnings


def _write_plant(
    table: "Table", options: "FitOptions", second: "Table | None", folder: Path
) -> list[str]:
    from service.files.folders import write_channels
    from service.plant import fit_plant, plant_text, plant_warnings
    from service.processes import map_in_processes
    from service.wording import counted

    mapper: Any = map_in_processes if table.rows * len(table.signals) > _MANY_VALUES else map
    with progress_bar("Learning", len(table.signals)) as advance:
        plant = fit_plant(table, options, second, mapper=mapper, advance=advance)
    write_channels(plant.channels, folder)
    typer.echo(f"{plant_text(plant)}\nWrote {counted(len(plant.units), 'channel')} to {folder}")
    return plant_warnings(plant)
