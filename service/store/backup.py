"""Copying the store to a file and back.

Each partition is read by one script, so its samples, states and events belong to one instant.
Partitions share nothing, so they need not belong to the same one.
"""

import secrets
import time
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from service.store.archive import Header, Item, read_header, read_items, writing
from service.store.keys import META, WORKERS, keys_of
from service.store.link import Call, Link, Script, command
from service.store.store import FORMAT, READABLE, RESTORING, check_format

_DUMP, _WIPE = Script("dump"), Script("wipe")
_LEASE_FIELDS = (b"fence", b"worker", b"expires")
_PATIENCE_SECONDS = 300
_ROWS_A_CALL = 100
_CALLS_A_TRIP = 500


class Contents(NamedTuple):
    header: Header
    channels: int


async def back_up(link: Link, path: Path) -> Contents:
    meta = command("HMGET", META, "format", "partitions", "epoch")
    found, partitions, _ = before = await link.run(meta)
    if not found:
        raise ValueError("the store holds nothing of Faultwatch; is it the right one?")
    check_format(found)
    header, channels = Header(format=int(found), partitions=int(partitions), time=time.time()), 0
    with writing(path, header) as write:
        for partition in range(header.partitions):
            for key in await link.run(_DUMP(keys_of(partition).prefix), block=_PATIENCE_SECONDS):
                write(item := _item(partition, *key))
                channels += _channels_in(item)
        if await link.run(meta) != before:
            raise ValueError("the store was emptied or restored meanwhile; no backup was made")
    return Contents(header, channels)


def examine(path: Path) -> Contents:
    """Read a backup to its end. Raises ValueError unless it can be restored."""
    header = read_header(path)
    if b"%d" % header.format not in READABLE:
        raise ValueError(
            f"{path} holds a store of format {header.format}, and this version of Faultwatch "
            f"reads format {FORMAT}; upgrade Faultwatch"
        )
    return Contents(header, sum(map(_channels_in, read_items(path))))


async def restore(link: Link, path: Path, header: Header, *, force: bool) -> None:
    """Replace all of Faultwatch in the store by a backup that has been examined."""
    found, before = await link.run(command("HMGET", META, "format", "partitions"))
    affected = range(max(int(before or 0), header.partitions))
    await _refuse_workers(link)
    if not force:
        await _refuse_contents(link, found, affected)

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
    await link.run(command("HSET", META, *described), durable=True)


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
