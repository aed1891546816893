"""What the commands share: the reader's flags, plain errors, progress, and events as lines."""

import functools
import inspect
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from schemas.event import Event
    from service.tables import ReadOptions, Table

_LONG_FILE = 5_000_000
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_COLOURS = {"alarm.raised": "red", "alarm.updated": "yellow", "jump": "yellow"}

DATA_HELP = "CSV, JSON, xlsx or Parquet; a zip or a folder of them; - for a pipe."

_REPEATABLE = ("missing", "good_quality")
_READER_FLAGS = {
    "timezone": ("ZONE", "Zone of times that state none: Europe/Berlin, +01:00. Else UTC."),
    "date_order": ("dmy|mdy|ymd", "How to read a date such as 01/02/03."),
    "year": ("YYYY", "The year of the earliest row, for dates that have none."),
    "time_column": ("NAME", "Name or number of the time column; DATE,TIME for two; or none."),
    "time_unit": ("UNIT", "Of a time that is a number: s, ms, us, ns, min, h, d or excel."),
    "tag_column": ("NAME", "The column that names each row's signal or device, or none."),
    "decimal": ("MARK", "The decimal mark: . or ,"),
    "delimiter": ("CHAR", "What separates the cells: a character, tab or space."),
    "encoding": ("NAME", "The code page, such as cp1251 or shift_jis."),
    "sheet": ("NAME", "The sheet of a workbook."),
    "missing": ("VALUE", "A number or word that means missing, such as -9999. Repeatable."),
    "good_quality": ("FLAG", "A quality flag that means good; others mean missing. Repeatable."),
}


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reader's flags, which reach it as its parameter `reading`."""

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        from service.tables import ReadOptions

        given = {name: arguments.pop(name) for name in _READER_FLAGS}
        given |= {name: tuple(given[name] or ()) for name in _REPEATABLE}
        with plain_errors():
            reading = ReadOptions(**given)
        command(**arguments, reading=reading)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]
    parameters = [*own, *map(_reader_flag, _READER_FLAGS)]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_flags


def _reader_flag(name: str) -> inspect.Parameter:
    metavar, help_ = _READER_FLAGS[name]
    flag = "--" + name.replace("_", "-")
    option = typer.Option(flag, metavar=metavar, help=help_, rich_help_panel="Reading the data")
    kind: Any = list[str] | None if name in _REPEATABLE else str | None
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option]
    )


def say(text: str) -> None:
    """Tell the user something on standard error, which keeps standard output for results."""
    print(_CONTROL.sub(" ", text), file=sys.stderr)


@contextmanager
def plain_errors() -> Iterator[None]:
    """End the command with a message and status 1 on what the user can put right."""
    try:
        yield
    except BrokenPipeError:
        discard_output()
        raise typer.Exit(0) from None
    except (ValueError, OSError) as error:
        say(f"Error: {_describe(error)}")
        raise typer.Exit(1) from None


def discard_output() -> None:
    """For when the reader of standard output, such as `head`, has seen enough."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _describe(error: Exception) -> str:
    from pydantic import ValidationError

    from schemas.base import explain

    if isinstance(error, ValidationError):
        return explain(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)


@contextmanager
def progress_bar(label: str, total: float, *, show: bool = True) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal's standard error. Yields a function that advances it by an amount."""
    if not (show and sys.stderr.isatty()):
        yield lambda amount: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True, soft_wrap=True)
    # Lines for the same terminal must pass above the bar; those for a file must stay out of it.
    with Progress(console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda amount: bar.advance(task, amount)


def load_table(
    path: Path,
    reading: "ReadOptions",
    columns: Sequence[str] | None = None,
    *,
    partial: bool = False,
) -> "Table":
    """Read a data file (`-` is standard input) and tell the user what the reader noticed."""
    from service.tables import read_table

    files = path.rglob("*") if path.is_dir() else [path]
    size = sum(file.stat().st_size for file in files if file.is_file())
    with progress_bar(f"Reading {path.name}", size, show=size > _LONG_FILE) as advance:
        source = sys.stdin.buffer if str(path) == "-" else path
        table = read_table(source, reading, columns, partial=partial, progress=advance)
    for note in table.notes:
        say(f"Note: {note}")
    return table


def print_event(event: "Event") -> None:
    """Print an event as one line, coloured on a terminal if it is abnormal."""
    from service.wording import event_text, moment_text

    kind = f"{event.type.removeprefix('channel.').replace('.', ' ').replace('_', ' '):<13}"
    if event.type in _COLOURS and sys.stdout.isatty() and not os.environ.get("NO_COLOR"):
        kind = typer.style(kind, fg=_COLOURS[event.type], bold=event.type == "alarm.raised")
    text = _CONTROL.sub(" ", event_text(event)).replace("\n", " ")
    line = f"{moment_text(event.t):>19}  {event.channel}  {kind}  {text}"
    encoding = sys.stdout.encoding or "utf-8"
    print(line.encode(encoding, "replace").decode(encoding), flush=True)
