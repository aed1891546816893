"""A connector's file: samples that the service has yet to accept, and what a restart needs."""

import sqlite3
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

import orjson

from service.settings import SetupError

FORMAT = 1

_SAMPLES_A_ROW = 1000
_SAMPLES_A_PARCEL = 10_000
_BYTES_A_PARCEL = 2**19
_TABLES = """
    CREATE TABLE IF NOT EXISTS queue (
        id INTEGER PRIMARY KEY AUTOINCREMENT, at REAL, samples INTEGER, json BLOB);
    CREATE TABLE IF NOT EXISTS state (key TEXT PRIMARY KEY, json BLOB);
"""


class Sample(TypedDict):
    """An item of `POST /v1/samples`."""

    channel: str
    t: float
    values: dict[str, float | None]


class Parcel(NamedTuple):
    """The oldest samples, as one request. It stays the same, through restarts, until removed."""

    last_id: int
    samples: int
    body: bytes


class Spool:
    """Each write is one transaction, and is on the disk when it returns."""

    def __init__(self, path: Path, most_bytes: int) -> None:
        self._path, self._most_bytes = path, most_bytes
        with self._explained():
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            self._db = db = sqlite3.connect(path, timeout=2)
            db.execute("PRAGMA locking_mode = EXCLUSIVE")
            (found,) = db.execute("PRAGMA user_version").fetchone()
            if found > FORMAT:
                db.close()
                raise SetupError(
                    f"{path} has format {found}, and this version of Faultwatch reads format "
                    f"{FORMAT}; upgrade Faultwatch"
                )
            db.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                f"{_TABLES} PRAGMA user_version = {FORMAT};"
            )
            totals = db.execute("SELECT total(samples), total(length(json)) FROM queue").fetchone()
        self.samples, self._bytes = map(int, totals)

    def close(self) -> None:
        self._db.close()

    @property
    def full(self) -> bool:
        return self._bytes >= self._most_bytes

    @property
    def lag(self) -> float:
        oldest = self._db.execute("SELECT at FROM queue ORDER BY id LIMIT 1").fetchone()
        return max(0.0, time.time() - oldest[0]) if oldest else 0.0

    def get(self, key: str) -> Any:
        found = self._db.execute("SELECT json FROM state WHERE key = ?", (key,)).fetchone()
        return orjson.loads(found[0]) if found else None

    def section(self, prefix: str) -> dict[str, Any]:
        """The state whose keys begin so, by the rest of the key."""
        query = "SELECT key, json FROM state WHERE substr(key, 1, ?) = ? ORDER BY key"
        rows = self._db.execute(query, (len(prefix), prefix))
        return {key.removeprefix(prefix): orjson.loads(text) for key, text in rows}

    def write(self, samples: Sequence[Sample], state: Mapping[str, Any]) -> None:
        """Add samples together with the state that they lead to. None deletes a key."""
        parts = [samples[k : k + _SAMPLES_A_ROW] for k in range(0, len(samples), _SAMPLES_A_ROW)]
        rows = [(time.time(), len(part), orjson.dumps(part)[1:-1]) for part in parts]
        kept = [(key, orjson.dumps(value)) for key, value in state.items() if value is not None]
        gone = [(key,) for key, value in state.items() if value is None]
        with self._explained(), self._db as db:
            db.executemany("INSERT INTO queue (at, samples, json) VALUES (?, ?, ?)", rows)
            db.executemany("REPLACE INTO state VALUES (?, ?)", kept)
            db.executemany("DELETE FROM state WHERE key = ?", gone)
        self.samples += len(samples)
        self._bytes += sum(len(row[2]) for row in rows)

    def next_parcel(self) -> Parcel:
        """The service knows a repeated request by its body, so the parcel's end is noted first."""
        noted, last_id, samples, size, parts = self.get("parcel"), 0, 0, 0, []
        rows = self._db.execute("SELECT id, samples, json FROM queue ORDER BY id")
        for last_id, count, text in rows:
            parts.append(text)
            samples, size = samples + count, size + len(text)
            if last_id == noted or samples >= _SAMPLES_A_PARCEL or size >= _BYTES_A_PARCEL:
                break
        rows.close()
        if last_id != noted:
            self.write([], {"parcel": last_id})
        return Parcel(last_id, samples, b"[%b]" % b",".join(parts))

    def remove(self, parcel: Parcel) -> None:
        with self._explained(), self._db as db:
            rows = db.execute("DELETE FROM queue WHERE id <= ?", (parcel.last_id,)).rowcount
        self.samples -= parcel.samples
        self._bytes -= len(parcel.body) - rows - 1  # less its brackets and commas

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            if getattr(error, "sqlite_errorname", "") == "SQLITE_BUSY":
                message = f"another connector is using {self._path}; give this one its own --name"
                raise SetupError(message) from None
            raise SetupError(f"cannot use {self._path}: {error}") from None
