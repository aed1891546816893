"""`faultwatch send`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.options import DATA_HELP, load_table, plain_errors, progress_bar, reads_files, say
from service.cli.remote import LOCAL, Token, Url

if TYPE_CHECKING:
    from service.client import Client
    from service.tables import ReadOptions


@reads_files
def send(
    channel: Annotated[
        str,
        typer.Argument(
            metavar="ID|FOLDER", help="A channel of the service, or a folder of its channels."
        ),
    ],
    data: Annotated[Path, typer.Argument(metavar="DATA", help=DATA_HELP)],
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
    from service.client import Client
    from service.client.plant import PlantSender

    with plain_errors(), Client(url, token, notify=say) as client:
        ids = _ids_in(channel, client)
        sender = PlantSender(client, ids or [channel], speed)
        table = load_table(data, reading, sender.signals, partial=bool(ids))
        with progress_bar(f"Sending {data.name}", table.rows) as advance:
            sender.send(table, advance)
        notes = sender.finish()
    print(f"Sent {sender.sent:,} samples to {f'{len(ids)} channels' if len(ids) > 1 else channel}")
    for id_, note in notes.items():
        say(f"{f'{id_}: they' if ids else 'They'} were accepted, but {note}.")


def _ids_in(name: str, client: "Client") -> list[str]:
    """Of a folder's channels. A channel of the service comes before a folder of the same name."""
    from service.client.plant import has_channel
    from service.files import read_channels

    is_path = "/" in name or os.sep in name or name in (".", "..")
    if not is_path and (not Path(name).is_dir() or has_channel(client, name)):
        return []
    ids = [channel.id for channel in read_channels(name)]
    if absent := next((id_ for id_ in ids if not has_channel(client, id_)), None):
        raise ValueError(
            f"the service has no channel {absent!r}; start it with `serve --channels {name}`"
        )
    return ids
