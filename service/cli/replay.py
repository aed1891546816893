"""`faultwatch replay`: a file through the monitor, with no server."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.options import (
    discard_output,
    load_table,
    plain_errors,
    print_event,
    progress_bar,
    reads_files,
    say,
)

if TYPE_CHECKING:
    from schemas.event import Event
    from service.replay.run import Replay
    from service.tables import ReadOptions, Table

_MANY_CELLS = 500_000


@reads_files
def replay(
    channel: Annotated[Path, typer.Argument(metavar="CHANNEL", help="A channel, YAML or JSON.")],
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="CSV, TSV, JSON Lines or xlsx; - for a pipe.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON event a line.")] = False,
    trace: Annotated[
        Path | None, typer.Option(metavar="OUT.csv", help="Write a row for each time slot.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="OUT.html", help="Write a page with charts and alarms.")
    ] = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Monitor a file as the service would. Exits 0 whether or not there are faults."""
    from service.files import read_channel

    with plain_errors():
        _check_outputs([channel, data], [path for path in (trace, report) if path])
        declared = read_channel(channel)
        table = load_table(data, reading, declared.columns)
        # Only now, so that a mistake in either file is reported without waiting for numba.
        from service.compiling import compiling_if_needed
        from service.replay.run import Replay

        run = Replay(declared)
        with compiling_if_needed(lambda notice: say(f"Note: {notice}")):
            _run(run, table, as_json, trace, report, source=data.name)
        for warning in run.warnings(table):
            say(f"Warning: {warning}")
        summary = "\n".join(f"{name:<7} {text}" for name, text in run.summary(table).items())
        if as_json:
            say(summary)
        else:
            print("\n" * bool(run.raised) + summary, flush=True)


def _run(
    run: "Replay",
    table: "Table",
    as_json: bool,
    trace: Path | None,
    report: Path | None,
    source: str,
) -> None:
    from service.replay.report import Curves, report_page
    from service.replay.trace import TraceFile

    curves, long = Curves(), table.rows * len(table.signals) > _MANY_CELLS
    with ExitStack() as stack:
        readers = [curves.add] if report else []
        if trace:
            readers.append(TraceFile(stack.enter_context(trace.open("wb"))).add)
        advance = stack.enter_context(progress_bar("Monitoring", table.rows, show=long))
        for event in run.run(table, readers, advance):
            try:
                (_print_json if as_json else _print_line)(event)
            except BrokenPipeError:
                if not readers:
                    raise
                discard_output()  # The files are still wanted.
    if report:
        report.write_text(report_page(run, table, curves, source), "utf-8", "replace", newline="")


def _print_line(event: "Event") -> None:
    # This one only tidies an operator's list, and a replay has none.
    if event.type != "alarm.superseded":
        print_event(event)


def _print_json(event: "Event") -> None:
    print(event.model_dump_json(ensure_ascii=True), flush=True)


def _check_outputs(inputs: list[Path], outputs: list[Path]) -> None:
    """Before the work, not after it."""
    taken = [path.resolve() for path in inputs]
    for path in outputs:
        if path.resolve() in taken and not path.is_char_device():
            raise ValueError(f"{path}: expected a file of its own, but this one is already in use")
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(f"{path}: expected a file in a folder that exists")
        taken.append(path.resolve())
