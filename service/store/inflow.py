"""The connectors' reports and the unmatched points. They are not backed up: both come again."""

from collections.abc import Iterator, Mapping
from itertools import chain, islice

import orjson

from schemas.connector import (
    LONGEST_TEXT,
    MOST_UNMATCHED,
    ConnectorReport,
    ConnectorStatus,
    UnmatchedPoints,
)
from service.store.link import Argument, Call, Script, command
from service.store.store import Store, pairs

# The number is the version of what the key holds.
CONNECTORS = "faultwatch:connectors:1"
UNMATCHED = "faultwatch:unmatched:1"
MOST_CONNECTORS = 200
MISSING_AFTER_SECONDS = 15

_REPORT, _COUNT = Script("connector"), Script("unmatched")


async def count_unmatched(
    store: Store, counts: Mapping[str, int], reasons: Mapping[str, str]
) -> None:
    """Failing to count is no reason to refuse a request whose other points are stored."""
    named: Iterator[tuple[Argument, ...]] = (
        (name[:LONGEST_TEXT], reason[:LONGEST_TEXT], counts[name])
        for name, reason in islice(reasons.items(), MOST_UNMATCHED)
    )
    call = _COUNT(UNMATCHED, sum(counts.values()), MOST_UNMATCHED, *chain.from_iterable(named))
    await store.link.attempt([call])


async def unmatched_points(store: Store) -> UnmatchedPoints:
    total, latest = await store.link.run(command("HMGET", UNMATCHED, "total", "latest"))
    return UnmatchedPoints(total=int(total or 0), latest=orjson.loads(latest or b"[]"))


async def keep_report(store: Store, name: str, report: ConnectorReport) -> bool:
    """False if there are too many connectors."""
    call = _REPORT(CONNECTORS, name, report.model_dump_json(), MOST_CONNECTORS)
    return bool(await store.link.run(call))


async def forget_connector(store: Store, name: str) -> bool:
    return bool(await store.link.run(command("HDEL", CONNECTORS, name)))


async def connectors(store: Store) -> list[ConnectorStatus]:
    (now, _), stored = await store.link.run_all(
        [Call(CONNECTORS, ("TIME",)), command("HGETALL", CONNECTORS)]
    )
    found = []
    for name, raw in sorted(pairs(stored).items()):
        at, _, text = raw.partition(b" ")
        status = ConnectorStatus(name=name, reported_at=int(at), **orjson.loads(text))
        if status.state != "stopped" and int(now) - int(at) > MISSING_AFTER_SECONDS:
            status.state = "missing"
        found.append(status)
    return found
