"""The archive's files, out to a backup and back in."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby

import pyarrow as pa

from service.archive.batches import BATCHES, encode_batch, open_batch, read_all
from service.archive.location import Location
from service.archive.parts import KINDS, Part, list_parts
from service.archive.tables import as_parquet, from_parquet, stored_between

_PATH = re.compile(rf"((?:{'|'.join([BATCHES, *KINDS])})/[\w-][\w.-]*)/([^/]+)", re.ASCII)
_ATTEMPTS = 20


def files_of(
    location: Location, stored_until: Callable[[str], int], earliest: int
) -> Iterator[tuple[str, bytes]]:
    """Path and content, without rows stored after a channel's moment, none before `earliest`.

    Workers may merge meanwhile. A file may then be followed by one that supersedes it.
    """
    for kind in (BATCHES, *KINDS):  # the way that rows move, so that none slips past
        cut = _cut_batch if kind == BATCHES else _cut
        for name in sorted(location.sizes(kind)):
            folder = f"{kind}/{name}"
            for part, content in () if name.startswith(".") else _parts_in(location, folder):
                if part.last > earliest:
                    part, content = cut(part, content, stored_until)
                if content:
                    yield f"{folder}/{part.name}", content


def _cut(part: Part, content: bytes, stored_until: Callable[[str], int]) -> tuple[Part, bytes]:
    table = from_parquet(content)
    until = stored_until(table["channel"][0].as_py())
    if part.last <= until:
        return part, content
    kept = as_parquet(stored_between(table, 0, until)) if part.first <= until else b""
    return part._replace(last=until), kept


def _cut_batch(
    part: Part, content: bytes, stored_until: Callable[[str], int]
) -> tuple[Part, bytes]:
    lines = list(read_all(open_batch(pa.BufferReader(content))))
    until = stored_until(lines[0].channel)
    if part.last <= until:
        return part, content
    kept = [
        rows._replace(trace=rows.trace[early], stored=rows.stored[early])
        for rows in lines
        if (early := rows.stored <= until).any()
    ]
    return part._replace(last=until), bytes(encode_batch(kept)) if kept else b""


def check_path(path: str) -> tuple[str, Part]:
    match = _PATH.fullmatch(path)
    if not match or not (part := Part.named(match[2])):
        raise ValueError(f"expected a file of the archive, got {path[:200]!r}")
    return match[1], part


def put_back(location: Location, files: Iterable[tuple[str, bytes]]) -> None:
    """Rows that the archive has gained since stay."""
    location.prepare()
    for folder, own in groupby(files, key=lambda file: check_path(file[0])[0]):
        for path, content in own:
            location.put(path, content)
        for part in list_parts(location, folder)[1]:
            location.delete(f"{folder}/{part.name}")


def _parts_in(location: Location, folder: str) -> Iterator[tuple[Part, bytes]]:
    done = set[str]()
    for attempt in range(_ATTEMPTS):
        try:
            for part in list_parts(location, folder)[0]:
                if part.name not in done:
                    yield part, location.read(f"{folder}/{part.name}")
                    done.add(part.name)
        except FileNotFoundError:
            if attempt == _ATTEMPTS - 1:
                raise
        else:
            return
