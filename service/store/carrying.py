"""Queues for the archive what a partition stored while it had none, as in a store of format 1."""

import numpy as np

from service.store.commit import Commit
from service.store.entries import START, position_of
from service.store.ledger import Ledger
from service.store.link import command
from service.store.records import DIGEST, decode_columns, encode_columns
from service.store.store import Store, pairs

_BYTES_A_COMMIT = 2**22
_EVENTS_A_COMMIT = 1000


async def carry_into_archive(store: Store, ledger: Ledger) -> None:
    """If this is cut short it is done again, and the archive drops the rows that come twice."""

    def begin() -> Commit:
        commit = ledger.begin(1)
        commit.archive_only = True
        return commit

    await ledger.commit(begin(), ledger.position, START)  # its checkpoint completes the rings
    keys, commit, size = ledger.keys, begin(), 0
    for channel, lines in (await ledger.table(keys.columns)).items():
        layouts = decode_columns(lines)
        for columns in layouts.values():
            commit.layout(*encode_columns(columns))
        for chunk in await store.link.run(command("LRANGE", keys.history(channel), 0, -1)):
            if layout := layouts.get(chunk[:DIGEST]):
                trace = np.frombuffer(chunk, offset=DIGEST).reshape(-1, len(layout))
                commit.block(channel, chunk[:DIGEST], trace)
                size += len(chunk)
        if size > _BYTES_A_COMMIT:
            await ledger.commit(commit, ledger.position, START)
            commit, size = begin(), 0
    start = "-"
    while True:
        call = command("XRANGE", keys.events, start, "+", "COUNT", _EVENTS_A_COMMIT)
        for entry, fields in (events := await store.link.run(call)):
            event = pairs(fields)
            channel, text = event["channel"].decode(), event["event"].decode()
            commit.archive_event(channel, position_of(entry)[0], text)
        await ledger.commit(commit, ledger.position, START)
        if len(events) < _EVENTS_A_COMMIT:
            return
        commit, start = begin(), "(" + events[-1][0].decode()
