"""`faultwatch send`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.options import load_table, plain_errors, progress_bar, reads_files, say
from service.cli.remote import LOCAL, Token, Url

if TYPE_CHECKING:
    from service.tables import ReadOptions


@reads_files
def send(
    channel: Annotated[str, typer.Argument(metavar="ID", help="A channel of the service.")],
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A file of samples, or - for stdin.")
    ],
    url: Url = LOCAL,
    token: Token = None,
    speed: Annotated[
        float | None,
        typer.Option(
            min=1e-6, help="Pace the samples at so many times real time.", show_default="no pacing"
        ),
    ] = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Stream a file into a running service, and wait until it has been judged."""
    from service.client import Client, Sender

    with plain_errors(), Client(url, token, notify=say) as client:
        sender = Sender(client, channel, speed)
        table = load_table(data, reading, sender.signals)
        start = 0.0 if table.has_time else sender.next_time()
        with progress_bar(f"Sending {data.name}", table.rows) as advance:
            for t, values in table.blocks(sender.period):
                for sent in sender.send(t + start, values):
                    advance(sent)
        note = sender.unjudged() if sender.finish() else "no worker has reached them yet"
    print(f"Sent {sender.sent:,} samples to {channel}")
    if note:
        say(f"They were accepted, but {note}.")
