"""`faultwatch check`: what a channel can and cannot detect."""

from pathlib import Path
from typing import Annotated

import typer

from service.cli.options import plain_errors

_PANEL = "Comparing parity relations"


def check(
    channel: Annotated[
        Path, typer.Argument(metavar="CHANNEL", help="A channel file, or a folder of them.")
    ],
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
    from service.files import read_channel, read_channels

    with plain_errors():
        channels = read_channels(channel) if channel.is_dir() else [read_channel(channel)]
        sets = [[name.strip() for name in names.split(",")] for names in sensors or []]
        reports = ((check_channel(one, order or [], sets), one) for one in channels)
        if not as_json:
            print("\n\n".join(report_text(*pair) for pair in reports))
            return
        texts = ",\n".join(report.model_dump_json(indent=2) for report, _ in reports)
        print(f"[{texts}]" if channel.is_dir() else texts)
