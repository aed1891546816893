"""The `faultwatch` command. Each command imports its machinery when run, so help is instant."""

import typer

from service.cli.check import check
from service.cli.convert import convert
from service.cli.replay import replay

app = typer.Typer(
    name="faultwatch",
    help="Which sensor, since when, by how much, and what the true value is.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(check)
app.command()(replay)
app.command()(convert)


def main() -> None:
    app()
