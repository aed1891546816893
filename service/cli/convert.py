"""`faultwatch convert`: a data file as the reader understands it."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.options import DATA_HELP, load_table, plain_errors, progress_bar, reads_files, say

if TYPE_CHECKING:
    from service.tables import ReadOptions

_MANY_CELLS = 2_000_000


@reads_files
def convert(
    data: Annotated[Path, typer.Argument(metavar="DATA", help=DATA_HELP)],
    period: Annotated[
        str | None,
        typer.Option(metavar="SECONDS", help="Between the rows of a file with no time column."),
    ] = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Print a data file as understood: UTF-8 CSV, t in seconds, then one column a signal."""
    import numpy as np

    from schemas.base import parse_duration
    from service.tables.output import header_line, number_lines

    with plain_errors():
        seconds = parse_duration("1" if period is None else period)
        if not 0 < seconds <= 1e9:
            raise ValueError(f"--period: expected a positive duration, got {period!r}")
        table = load_table(data, reading)
        if not table.has_time:
            seconds = table.period if period is None and table.period else seconds
            say(f"Note: no time column, so the rows are {seconds:g} s apart; see --period")
        out = sys.stdout.buffer
        out.write(header_line(["t", *table.signals]))
        long = table.rows * len(table.signals) > _MANY_CELLS and not sys.stdout.isatty()
        with progress_bar("Writing", table.rows, show=long) as advance:
            for t, values in table.blocks(seconds):
                out.write(number_lines(np.column_stack([t, values])))
                advance(len(t))
        out.flush()
