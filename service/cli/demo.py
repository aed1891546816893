"""`faultwatch demo`."""

import contextlib
import signal
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from service.cli.options import plain_errors, print_event
from service.cli.running import Host, Port, configured


def demo(
    host: Host = None,
    port: Port = None,
    data_dir: Annotated[
        Path | None,
        typer.Option(help="Keep the data here.", show_default="a temporary folder"),
    ] = None,
) -> None:
    """Run the service with four simulated plants in which faults happen."""
    _stop_in_order_on_hang_up()
    with plain_errors(), contextlib.ExitStack() as stack:
        folder = data_dir or stack.enter_context(tempfile.TemporaryDirectory(prefix="faultwatch-"))
        settings = stack.enter_context(configured(None, host=host, port=port, data_dir=folder))
        from service.demo.run import run_demo

        run_demo(settings, print_event)


def _stop_in_order_on_hang_up() -> None:
    """Closing the terminal would else leave the temporary folder behind. `nohup` is respected."""
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGINT))
