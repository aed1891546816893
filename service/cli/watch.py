"""`faultwatch watch`."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from service.cli.options import plain_errors, print_event, say
from service.cli.remote import LOCAL, Token, Url


def watch(
    url: Url = LOCAL,
    token: Token = None,
    channel: Annotated[
        list[str] | None, typer.Option(help="Only this channel. Repeatable.")
    ] = None,
    after: Annotated[
        str, typer.Option(help="A cursor, `now` or `oldest`.", metavar="CURSOR")
    ] = "now",
    cursor_file: Annotated[
        Path | None, typer.Option(help="Keep the cursor here, and go on from it at the next start.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="One event a line, as JSON.")] = False,
) -> None:
    """Follow the feed. After a lost connection it resumes, and misses nothing."""
    from schemas.event import Event
    from service.client import Client, follow

    def remember(cursor: str) -> None:
        if cursor_file:
            draft = cursor_file.with_name(cursor_file.name + ".new")
            draft.write_text(cursor)
            draft.replace(cursor_file)

    with (
        plain_errors(),
        contextlib.suppress(KeyboardInterrupt),
        Client(url, token, notify=say) as client,
    ):
        if cursor_file and cursor_file.exists():
            after = cursor_file.read_text().strip() or after
        for text in follow(client, channel or [], after, remember):
            if as_json:
                print(text, flush=True)
            else:
                print_event(Event.model_validate_json(text))
