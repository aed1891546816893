"""Copying the store to a file and back.

Each partition is read by one script, so its samples, states and events belong to one instant.
Partitions share nothing, so they need not belong to the same one.
"""

import contextlib
import secrets
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from service.archive import Location
from service.archive.copying import check_path, files_of, put_back
from service.store.backup_file import Header, Item, read_header, read_items, writing
from service.store.keys import META, WORKERS, keys_of, partition_of
from service.store.link import Call, Link, Script, command
from service.store.store import FORMAT, READABLE, RESTORING, check_format

_DUMP, _WIPE = Script("dump"), Script("wipe")
_LEASE_FIELDS = (b"fence", b"worker", b"expires", b"archive_error")
_PATIENCE_SECONDS = 300
_ROWS_A_CALL = 100
_CALLS_A_TRIP = 500


class Contents(NamedTuple):
    header: Header
    channels: int
    files: int = 0
    """Of the archive."""


async def named_archive(link: Link) -> str | None:
    """Where the store says that its archive is."""
    address = await link.run(command("HGET", META, "archive"))
    return address.decode() if address else None


async def back_up(link: Link, path: Path, archive: Location | None = None) -> Contents:
    meta = command("HMGET", META, "format", "partitions", "epoch")
    found, partitions, _ = before = await link.run(meta)
    if not found:
        raise ValueError("the store holds nothing of Faultwatch; is it the right one?")
    check_format(found)
    header = Header(format=int(found), partitions=int(partitions), time=time.time())
    channels, progress = 0, [dict[bytes, bytes]() for _ in range(header.partitions)]
    with writing(path, header) as write:
        for partition in range(header.partitions):
            for key in await link.run(_DUMP(keys_of(partition).prefix), block=_PATIENCE_SECONDS):
                write(item := _item(partition, *key))
                channels += _channels_in(item)
                if item.name == "progress":
                    progress[partition] = {row[0]: row[1] for row in item.rows}
        # After the store, so that a row which has left that meanwhile is found here.
        files = _copy_archive(archive, progress, write) if archive else 0
        if await link.run(meta) != before:
            raise ValueError("the store was emptied or restored meanwhile; no backup was made")
    return Contents(header, channels, files)


def _copy_archive(
    archive: Location, progress: list[dict[bytes, bytes]], write: Callable[[Item], None]
) -> int:
    moments = [int(marks.get(b"stored", 0)) for marks in progress]
    files = 0
    with _plain_failure(archive):
        if not archive.exists() and any(marks.get(b"archiving") == b"1" for marks in progress):
            raise OSError("there is none")
        for name, content in files_of(
            archive, lambda channel: moments[partition_of(channel, len(moments))], min(moments)
        ):
            write(Item(0, name, "file", [], [[content]]))
            files += 1
    return files


@contextlib.contextmanager
def _plain_failure(archive: Location) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ValueError(
            f"cannot copy the archive at {archive.address}: {error.strerror or error}; "
            "--archive says where it is, and `--archive off` leaves it out"
        ) from None


def examine(path: Path) -> Contents:
    """Read a backup to its end. Raises ValueError unless it can be restored."""
    header = read_header(path)
    if b"%d" % header.format not in READABLE:
        raise ValueError(
            f"{path} holds a store of format {header.format}, and this version of Faultwatch "
            f"reads format {FORMAT}; upgrade Faultwatch"
        )
    channels, files = 0, []
    for item in read_items(path):
        channels += _channels_in(item)
        if item.kind == "file":
            files.append(item.name)
    for name in files:  # only now, or a name that damage has garbled would get the blame
        check_path(name)
    return Contents(header, channels, len(files))


async def restore(
    link: Link, path: Path, header: Header, *, force: bool, archive: Location | None = None
) -> None:
    """Replace all of Faultwatch in the store by a backup that has been examined."""
    found, before = await link.run(command("HMGET", META, "format", "partitions"))
    affected = range(max(int(before or 0), header.partitions))
    await _refuse_workers(link)
    if not force:
        await _refuse_contents(link, found, affected)
    if archive:  # first, because it only adds, and is the likelier to fail
        with _plain_failure(archive):
            put_back(
                archive, ((x.name, x.rows[0][0]) for x in read_items(path) if x.kind == "file")
            )

    # Until the last step no API or worker takes this store, however the restore ends.
    mark = command("HSET", META, "format", RESTORING, "partitions", len(affected), "epoch", "")
    await link.run(mark, durable=True)
    await _write(link, (_WIPE(keys_of(partition).prefix) for partition in affected))
    await _write(link, chain.from_iterable(map(_calls, read_items(path))))
    # A new epoch: events after the backup will be numbered again, so old cursors must not fit.
    described = (
        "format",
        header.format,
        "partitions",
        header.partitions,
        "epoch",
        secrets.token_hex(3),
    )
    place = ("archive", archive.address) if archive else ()
    await link.run(command("HSET", META, *described, *place), durable=True)


async def _refuse_workers(link: Link) -> None:
    seconds, _ = await link.run(Call(WORKERS, ("TIME",)))
    if alive := await link.run(command("ZCOUNT", WORKERS, int(seconds) * 1000, "+inf")):
        raise ValueError(f"the store is in use (workers: {alive}); stop all APIs and workers first")


async def _refuse_contents(link: Link, found: bytes | None, partitions: range) -> None:
    keys = [keys_of(partition) for partition in partitions]
    channels = sum(await link.run_all([command("HLEN", each.channels) for each in keys]))
    actions = sum(await link.run_all([command("XLEN", each.actions) for each in keys]))
    if found not in (None, *READABLE):
        holds = "an unfinished restore" if found == RESTORING else "data of another format"
    elif channels or actions:
        holds = f"channels ({channels}) and a journal"
    else:
        return
    raise ValueError(f"the store holds {holds}; --force replaces all of that")


async def _write(link: Link, calls: Iterable[Call]) -> None:
    waiting: list[Call] = []
    for call in calls:
        waiting.append(call)
        if len(waiting) == _CALLS_A_TRIP:
            await link.run_all(waiting, durable=True, block=_PATIENCE_SECONDS)
            waiting = []
    if waiting:
        await link.run_all(waiting, durable=True, block=_PATIENCE_SECONDS)


def _item(partition: int, name: bytes, kind: bytes, content: list[Any], marks: list[bytes]) -> Item:
    if kind == b"stream":
        rows = [[entry, *fields] for entry, fields in content]
    elif kind == b"list":
        rows = [[element] for element in content]
    else:
        step = -1 if kind == b"zset" else 1  # ZADD wants the score first
        rows = [content[start : start + 2][::step] for start in range(0, len(content), 2)]
    if name == b"progress":
        rows = [row for row in rows if row[0] not in _LEASE_FIELDS]
    known: Any = kind.decode()
    return Item(partition, name.decode(), known, [mark.decode() for mark in marks], rows)


def _calls(item: Item) -> Iterator[Call]:
    key = keys_of(item.partition).prefix + item.name
    if item.kind == "file":
        return
    if item.kind == "stream":
        last_id, *groups = item.marks
        yield from (command("XADD", key, *row) for row in item.rows)
        yield from (Call(key, ("XGROUP", "CREATE", key, name, 0, "MKSTREAM")) for name in groups)
        if item.rows or groups:
            yield command("XSETID", key, last_id)
        return
    verb = {"hash": "HSET", "list": "RPUSH", "zset": "ZADD"}[item.kind]
    for start in range(0, len(item.rows), _ROWS_A_CALL):
        yield command(verb, key, *chain.from_iterable(item.rows[start : start + _ROWS_A_CALL]))


def _channels_in(item: Item) -> int:
    return len(item.rows) if item.name == "channels" else 0
