"""`faultwatch replay`: a file through the monitor, with no server."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from urllib.parse import quote

import typer

from service.cli.options import (
    DATA_HELP,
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
    from service.replay.plant import PlantReplay
    from service.replay.report import Curves
    from service.tables import ReadOptions

_MANY_CELLS = 500_000


@reads_files
def replay(
    channel: Annotated[
        Path, typer.Argument(metavar="CHANNEL", help="A channel file, or a folder of them.")
    ],
    data: Annotated[Path, typer.Argument(metavar="DATA", help=DATA_HELP)],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON event a line.")] = False,
    trace: Annotated[
        Path | None,
        typer.Option(
            metavar="OUT.csv",
            help="Write a row for each time slot. For a folder of channels, a folder.",
        ),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="OUT.html", help="Write a page with charts and alarms.")
    ] = None,
    instruments: Annotated[
        Path | None,
        typer.Option(
            metavar="OUT.csv", help="Write a row a sensor, most in need of a visit first."
        ),
    ] = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Monitor a file as the service would. Exits 0 whether or not there are faults."""
    from service.files import read_channel, read_channels
    from service.tables.sharing import signals_of

    with plain_errors():
        folder = channel.is_dir()
        outputs = [report, instruments, None if folder else trace]
        _check_outputs([channel, data], [path for path in outputs if path])
        channels = read_channels(channel) if folder else [read_channel(channel)]
        traces = _trace_files(trace, [one.id for one in channels], folder)
        table = load_table(data, reading, signals_of(channels), partial=folder)
        # Only now, so that a mistake in either file is reported without waiting for numba.
        from service.compiling import compiling_if_needed
        from service.instruments import instruments_csv
        from service.replay.plant import PlantReplay
        from service.replay.report import Curves, plant_page

        run = PlantReplay(channels, table)
        curves = {one.id: Curves(share=1 / len(channels)) for one in channels if report}
        with compiling_if_needed(lambda notice: say(f"Note: {notice}")):
            _run(run, as_json, traces, curves, must_finish=bool(trace or report or instruments))
        sensors = run.instruments()
        if instruments:
            instruments.write_text(instruments_csv(sensors), "utf-8", "replace", newline="")
        if report:
            page = plant_page(run, sensors, curves, data.name, channel.resolve().name)
            report.write_text(page, "utf-8", "replace", newline="")
        for warning in run.warnings():
            say(f"Warning: {warning}")
        summary = "\n".join(run.summary_lines(sensors, with_sensors=folder or bool(instruments)))
        if as_json:
            say(summary)
        else:
            print("\n" * bool(run.raised) + summary, flush=True)


def _run(
    run: "PlantReplay",
    as_json: bool,
    traces: dict[str, Path],
    curves: "dict[str, Curves]",
    must_finish: bool,
) -> None:
    from service.replay.trace import TraceFile

    long = run.table.rows * len(run.table.signals) > _MANY_CELLS
    readers = {id_: [curves[id_].add] if curves else [] for id_ in run.replays}
    with ExitStack() as stack:
        for id_, path in traces.items():
            readers[id_].append(TraceFile(stack.enter_context(path.open("wb"))).add)
        advance = stack.enter_context(progress_bar("Monitoring", run.table.rows, show=long))
        for event in run.run(readers, advance):
            try:
                (_print_json if as_json else _print_line)(event)
            except BrokenPipeError:
                if not must_finish:
                    raise
                discard_output()  # The files are still wanted.


def _trace_files(trace: Path | None, ids: list[str], folder: bool) -> dict[str, Path]:
    if trace is None or not folder:
        return {ids[0]: trace} if trace else {}
    if trace.suffix.lower() == ".csv" or trace.is_file():
        raise ValueError(f"--trace: expected a folder for the channels' traces, got {trace}")
    trace.mkdir(exist_ok=True)
    return {id_: trace / f"{quote(id_, safe=' ')}.csv" for id_ in ids}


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
