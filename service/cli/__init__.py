"""The `faultwatch` command. Each command imports its machinery when run, so help is instant."""

import atexit
import gc

import typer

from service.cli.api import api
from service.cli.backup import backup, restore
from service.cli.check import check
from service.cli.connect import browse, connect
from service.cli.convert import convert
from service.cli.demo import demo
from service.cli.example import example
from service.cli.fit import fit
from service.cli.replay import replay
from service.cli.send import send
from service.cli.serve import serve
from service.cli.token import token
from service.cli.watch import watch
from service.cli.worker import worker
from service.quick_start import start_quickly

app = typer.Typer(
    name="faultwatch",
    help="Which sensor, since when, by how much, and what the true value is.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(demo)
app.command()(example)
app.command()(fit)
app.command()(check)
app.command()(replay)
app.command()(convert)
app.command()(serve)
app.command()(send)
app.command()(watch)
app.command()(connect)
app.command()(browse)
app.command()(token)
app.command()(api)
app.command()(worker)
app.command()(backup)
app.command()(restore)


def main() -> None:
    start_quickly()
    # Python would spend a third of a second collecting numba's objects before it exits.
    atexit.register(gc.freeze)
    app()
