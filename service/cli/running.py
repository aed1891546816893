"""What the commands that run a part of the service share."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.cli.options import say

if TYPE_CHECKING:
    from service.settings import Settings

Config = Annotated[Path | None, typer.Option(help="A YAML file of settings.", metavar="FILE")]
Host = Annotated[
    str | None,
    typer.Option(
        help="Address to listen on; beyond loopback only with tokens.", show_default="127.0.0.1"
    ),
]
Port = Annotated[int | None, typer.Option(help="0 picks a free one.", show_default="8000")]
Redis = Annotated[
    str | None,
    typer.Option(
        help="redis://, rediss:// or unix:// of a server or any cluster node.", metavar="URL"
    ),
]
Archive = Annotated[
    str | None,
    typer.Option(
        help="A folder, s3://BUCKET/PREFIX, or `off`.",
        metavar="PLACE",
        show_default="in the data folder, or where the store says",
    ),
]


@contextmanager
def configured(config: Path | None, **options: Any) -> Iterator["Settings"]:
    """Yield the settings, with logging started. A bad set-up ends the command with its reason."""
    # The matrices are small; a pool of BLAS threads would only spin. Children inherit this.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from service.logs import start_logging
    from service.settings import SetupError, load_settings

    try:
        settings = load_settings(config, **options)
        start_logging(settings)
        yield settings
    except SetupError as error:
        say(f"Error: {error}")
        raise typer.Exit(1) from None
