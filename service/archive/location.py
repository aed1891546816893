"""Where the archive's files are: in a folder, or in a bucket of an S3-compatible store.

Paths are relative and joined by `/`. A file appears whole or not at all. Failures are OSErrors.
"""

import contextlib
import errno
import os
import secrets
import shutil
import time
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlsplit

import orjson
import pyarrow as pa

from service.settings import SetupError

FORMAT = 1
"""The version of the files' names and columns."""

_MARKER = "faultwatch-archive.json"
_DRAFTS = ".drafts"
_ABANDONED_SECONDS = 3600
_SPARE_BYTES = 64 * 2**20
"""Left free on the disk, which may also be the store's."""
_CONNECT_SECONDS, _ANSWER_SECONDS = 3, 20


class Location(ABC):
    def __init__(self, address: str) -> None:
        self.address = address

    @abstractmethod
    def sizes(self, folder: str) -> dict[str, int]:
        """The files and folders in a folder, by name. Empty if there is no such folder."""

    @abstractmethod
    def open(self, path: str) -> Any:
        """For reading at any offset."""

    @abstractmethod
    def put(self, path: str, content: bytes | memoryview) -> None:
        """Returns once the file would outlast a power cut."""

    @abstractmethod
    def delete(self, path: str) -> None:
        """A file that is gone already is no error."""

    def clean(self) -> None:  # noqa: B027
        """Remove what a killed writer has left."""

    def read(self, path: str) -> bytes:
        with self.open(path) as file:
            return bytes(file.read())

    def exists(self) -> bool:
        try:
            return bool(self.read(_MARKER))
        except FileNotFoundError:
            return False

    def prepare(self) -> None:
        """Mark a new archive with its format, and refuse one of another."""
        try:
            marker = self.read(_MARKER)
        except FileNotFoundError:
            self.put(_MARKER, orjson.dumps({"format": FORMAT}))
            return
        try:
            found = orjson.loads(marker)["format"]
        except (ValueError, KeyError, TypeError):
            raise OSError(f"{_MARKER} is damaged; delete it") from None
        if found != FORMAT:
            raise OSError(f"it has format {found}, and this Faultwatch writes {FORMAT}: upgrade")


def open_location(address: str) -> Location:
    """Nothing is read or written yet."""
    return _Bucket(address) if "://" in address else _Folder(address)


class _Folder(Location):
    def __init__(self, address: str) -> None:
        self._root = Path(address).absolute()
        super().__init__(str(self._root))

    def sizes(self, folder: str) -> dict[str, int]:
        while True:
            try:
                with os.scandir(self._root / folder) as entries:
                    return {entry.name: entry.stat().st_size for entry in entries}
            except FileNotFoundError:
                # Otherwise a file was merged away meanwhile, and its successor may be unlisted.
                if not (self._root / folder).exists():
                    return {}

    def open(self, path: str) -> Any:
        return pa.OSFile(str(self._root / path))

    def put(self, path: str, content: bytes | memoryview) -> None:
        target, draft = self._root / path, self._root / _DRAFTS / secrets.token_hex(8)
        for folder in (draft.parent, target.parent):
            _make_folder(folder)
        if shutil.disk_usage(draft.parent).free < len(content) + _SPARE_BYTES:
            raise OSError(errno.ENOSPC, "the disk is nearly full")
        try:
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
        _sync(target.parent)

    def delete(self, path: str) -> None:
        (self._root / path).unlink(missing_ok=True)

    def clean(self) -> None:
        for draft in (self._root / _DRAFTS).glob("*"):
            with contextlib.suppress(FileNotFoundError):
                if draft.stat().st_mtime < time.time() - _ABANDONED_SECONDS:
                    draft.unlink()


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        _sync(folder.parent)


def _sync(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class _Bucket(Location):
    def __init__(self, address: str) -> None:
        super().__init__(address)
        url = urlsplit(address)
        options = dict(parse_qsl(url.query))
        if "@" in url.netloc or "@" in options.get("endpoint", ""):
            raise SetupError(
                "archive: expected the keys in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, "
                "not in the URL"
            )
        if url.scheme != "s3" or not url.netloc or options.keys() - {"endpoint", "region"}:
            raise SetupError(
                "archive: expected a folder, or s3://BUCKET/PREFIX with `endpoint` and `region` "
                "as its only parameters"
            )
        from pyarrow import fs

        self._fs, self._root = fs, (url.netloc + url.path).rstrip("/")
        self._s3 = fs.S3FileSystem(
            endpoint_override=options.get("endpoint"),
            region=options.get("region") or os.environ.get("AWS_REGION") or "us-east-1",
            connect_timeout=_CONNECT_SECONDS,
            request_timeout=_ANSWER_SECONDS,
            retry_strategy=fs.AwsStandardS3RetryStrategy(max_attempts=2),
            allow_delayed_open=True,  # one request for a small file
        )

    def sizes(self, folder: str) -> dict[str, int]:
        selector = self._fs.FileSelector(f"{self._root}/{folder}", allow_not_found=True)
        return {info.base_name: info.size or 0 for info in self._s3.get_file_info(selector)}

    def open(self, path: str) -> Any:
        return self._s3.open_input_file(f"{self._root}/{path}")

    def put(self, path: str, content: bytes | memoryview) -> None:
        with self._s3.open_output_stream(f"{self._root}/{path}", compression=None) as file:
            file.write(content)

    def delete(self, path: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            self._s3.delete_file(f"{self._root}/{path}")
