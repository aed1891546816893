"""`faultwatch check`: what a channel can and cannot detect."""

from pathlib import Path
from typing import Annotated

import typer

from service.cli.options import plain_errors

_PANEL = "Comparing parity relations"


def check(
    channel: Annotated[Path, typer.Argument(metavar="CHANNEL", help="A channel file.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
    order: Annotated[
        list[int] | None,
        typer.Option(metavar="P", help="A window of P + 1. Repeatable.", rich_help_panel=_PANEL),
    ] = None,
    sensors: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="A set of outputs. Repeatable.", rich_help_panel=_PANEL),
    ] = None,
) -> None:
    """Say what a channel can and cannot detect, and how well."""
    from service.check import check_channel, report_text
    from service.files import read_channel

    with plain_errors():
        checked = read_channel(channel)
        sets = [[name.strip() for name in names.split(",")] for names in sensors or []]
        report = check_channel(checked, order or [], sets)
        print(report.model_dump_json(indent=2) if as_json else report_text(report, checked))
