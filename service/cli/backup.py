"""`faultwatch backup` and `faultwatch restore`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.options import plain_errors, say
from service.cli.running import Archive, Config, Redis, configured

if TYPE_CHECKING:
    from service.archive import Location
    from service.settings import Settings
    from service.store.backup import Contents
    from service.store.link import Link

DataDir = Annotated[
    Path | None,
    typer.Option(help="The embedded store's folder.", show_default="faultwatch-data"),
]


def backup(
    file: Annotated[Path, typer.Argument(help="The backup to write.")],
    data_dir: DataDir = None,
    redis: Redis = None,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
    config: Config = None,
    archive: Archive = None,
) -> None:
    """Copy channels, states, alarms, journal and archive to a file. The service may be running."""
    with (
        configured(config, data_dir=data_dir, redis=redis, archive=archive) as settings,
        plain_errors(),
    ):
        from service.serve.offline import with_store
        from service.store.backup import back_up

        _choose_one(data_dir, settings.redis)
        if file.exists() and not (force and file.is_file()):
            hint = "--force replaces it" if file.is_file() else "expected the name of a file"
            raise ValueError(f"{file} exists; {hint}")

        async def job(link: "Link") -> "Contents":
            return await back_up(link, file, await _archive_of(settings, link))

        contents = with_store(settings, job, replacing=False)
        say(f"Wrote {file}: {_describe(contents)}, {file.stat().st_size / 1e6:.1f} MB.")


def restore(
    file: Annotated[Path, typer.Argument(help="A file from `faultwatch backup`.")],
    data_dir: DataDir = None,
    redis: Redis = None,
    force: Annotated[bool, typer.Option("--force", help="Replace what the store holds.")] = False,
    check: Annotated[bool, typer.Option("--check", help="Only verify FILE.")] = False,
    config: Config = None,
    archive: Archive = None,
) -> None:
    """Put a backup into a store of any kind. The service must be stopped."""
    with (
        configured(config, data_dir=data_dir, redis=redis, archive=archive) as settings,
        plain_errors(),
    ):
        from service.serve.offline import with_store
        from service.store.backup import examine
        from service.store.backup import restore as put_back

        contents = examine(file)
        if check:
            say(f"{file} is sound: {_describe(contents)}.")
            return
        _choose_one(data_dir, settings.redis)

        async def job(link: "Link") -> str:
            location = await _archive_of(settings, link) if contents.files else None
            await put_back(link, file, contents.header, force=force, archive=location)
            return f" The archive is in {location.address}." if location else ""

        where = with_store(settings, job, replacing=True)
        say(f"Restored {_describe(contents)}.{where}")


async def _archive_of(settings: "Settings", link: "Link") -> "Location | None":
    """The one that is asked for, or that the store names, or that in the data folder."""
    from service.serve.embedded import with_archive
    from service.store.backup import named_archive
    from service.store.store import archive_at

    usual, named = with_archive(settings).archive, await named_archive(link)
    # A data folder may have been moved or copied since its store named the archive in it.
    moved = (
        named and not settings.redis and Path(named).name == "archive" and Path(str(usual)).is_dir()
    )
    return archive_at(usual if settings.archive or moved or not named else named)


def _choose_one(data_dir: Path | None, redis: str | None) -> None:
    if data_dir and redis:
        raise ValueError("expected --data-dir or a Redis (--redis, FAULTWATCH_REDIS), not both")


def _describe(contents: "Contents") -> str:
    from schemas.base import iso_time

    channels = "1 channel" if contents.channels == 1 else f"{contents.channels} channels"
    files = f" and {contents.files} files of the archive" if contents.files else ""
    return f"{channels}{files} as of {iso_time(int(contents.header.time))}"
