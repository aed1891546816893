"""`faultwatch serve`."""

from pathlib import Path
from typing import Annotated

import typer

from service.cli.options import plain_errors
from service.cli.running import Archive, Config, Host, Port, Redis, configured


def serve(
    host: Host = None,
    port: Port = None,
    data_dir: Annotated[
        Path | None,
        typer.Option(
            help="Where the embedded store keeps its data.", show_default="faultwatch-data"
        ),
    ] = None,
    redis: Redis = None,
    workers: Annotated[int | None, typer.Option(help="Worker processes.", show_default="1")] = None,
    channels: Annotated[
        list[Path] | None,
        typer.Option(
            help="A channel file, or a folder of them, to load. Repeatable.", metavar="PATH"
        ),
    ] = None,
    config: Config = None,
    archive: Archive = None,
) -> None:
    """Run the API and workers, with an embedded store unless --redis is given."""
    options = {"host": host, "port": port, "data_dir": data_dir, "redis": redis, "workers": workers}
    with configured(config, archive=archive, **options) as settings:
        from service.files import read_channels
        from service.serve import serve as run

        with plain_errors():
            defined = [channel for path in channels or () for channel in read_channels(path)]
        run(settings, defined)
