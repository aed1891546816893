"""Queues for the archive what a partition stored while it had none, as in a store of format 1."""

from service.store.entries import START, position_of
from service.store.ledger import Ledger
from service.store.link import command
from service.store.records import DIGEST, decode_columns, encode_columns
from service.store.store import Store, pairs

_BYTES_A_COMMIT = 2**22
_EVENTS_A_COMMIT = 1000


async def carry_into_archive(store: Store, ledger: Ledger) -> None:
    """If this is cut short it is done again, and the archive drops the rows that come twice."""
    keys, commit, size = ledger.keys, ledger.begin(1), 0
    for channel, lines in (await ledger.table(keys.columns)).items():
        layouts = decode_columns(lines)
        for columns in layouts.values():
            commit.layout(*encode_columns(columns))
        for chunk in await store.link.run(command("LRANGE", keys.history(channel), 0, -1)):
            if chunk[:DIGEST] in layouts:
                commit.archive_rows(channel, chunk)
                size += len(chunk)
        if size > _BYTES_A_COMMIT:
            await ledger.commit(commit, ledger.position, START)
            commit, size = ledger.begin(1), 0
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
        commit, start = ledger.begin(1), "(" + events[-1][0].decode()
