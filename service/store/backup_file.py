"""The backup file.

It is gzip, whose checksum and length show any damage. Inside are a line of JSON with the header,
then for each key a line of JSON that describes it, followed by its bytes. The archive's files
follow in the same way.
"""

import contextlib
import gzip
import os
import tempfile
import zlib
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import Literal, NamedTuple

import orjson
from pydantic import BaseModel, Field, NonNegativeInt, TypeAdapter, ValidationError

VERSION = 2
"""Of the file's layout; 1 had no archive. What the keys hold is versioned by the store's format."""

Kind = Literal["hash", "list", "zset", "stream", "file"]

_LONGEST_HEADER = 4096
_AS_GZIP = 16 + zlib.MAX_WBITS
_DESCRIPTION = TypeAdapter(tuple[NonNegativeInt, str, Kind, list[str], list[list[NonNegativeInt]]])


class Header(BaseModel):
    faultwatch_backup: int = VERSION
    format: int
    partitions: int = Field(ge=1, le=1024)
    time: float


class Item(NamedTuple):
    """One key of the store, or one file of the archive."""

    partition: int
    name: str
    """Without the partition's prefix; or the path."""
    kind: Kind
    marks: list[str]
    """Of a stream: its last id, then its groups."""
    rows: list[list[bytes]]
    """Field and value; element; score and member; id, fields and values; or the content."""


@contextlib.contextmanager
def writing(path: Path, header: Header) -> Iterator[Callable[[Item], None]]:
    """The file appears whole and synced or not at all, and only its owner can read it."""
    try:
        descriptor, draft = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.parent)
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from None
    try:
        with os.fdopen(descriptor, "wb") as raw:
            # Most of it is noisy numbers, in which a search for repeats is slow and in vain.
            deflater = zlib.compressobj(wbits=_AS_GZIP, strategy=zlib.Z_RLE)

            def write(item: Item) -> None:
                raw.writelines(map(deflater.compress, _encoded(item)))

            raw.write(deflater.compress(header.model_dump_json().encode() + b"\n"))
            yield write
            raw.write(deflater.flush())
            raw.flush()
            os.fsync(descriptor)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)


def read_header(path: Path) -> Header:
    with gzip.open(path) as file:
        try:
            fields = orjson.loads(file.readline(_LONGEST_HEADER))
            version = fields["faultwatch_backup"]
            if version in (1, VERSION):
                return Header.model_validate(fields)
        except (gzip.BadGzipFile, EOFError, zlib.error, ValueError, KeyError, TypeError):
            raise ValueError(f"{path} is not a backup made by `faultwatch backup`") from None
    raise ValueError(
        f"{path} is a backup of version {version}, and this Faultwatch reads up to {VERSION}; "
        "upgrade Faultwatch"
    )


def read_items(path: Path) -> Iterator[Item]:
    """Damage may show only at the end, so read once to check before acting on any item."""
    with gzip.open(path) as file:
        try:
            file.readline()
            while line := file.readline():
                partition, name, kind, marks, lengths = _DESCRIPTION.validate_json(line)
                rows = [[file.read(length) for length in row] for row in lengths]
                yield Item(partition, name, kind, marks, rows)
        except (gzip.BadGzipFile, EOFError, zlib.error, ValidationError, MemoryError):
            raise ValueError(f"{path} is damaged or cut short") from None


def _encoded(item: Item) -> tuple[bytes, bytes]:
    lengths = [list(map(len, row)) for row in item.rows]
    return orjson.dumps([*item[:-1], lengths]) + b"\n", b"".join(chain.from_iterable(item.rows))
