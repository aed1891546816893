"""The files in a folder or a zip archive."""

import re
import zipfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import IO

from service.tables.options import FileError

Members = dict[str, Callable[[], IO[bytes]]]
"""What opens each file, by its path."""

_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "xl/workbook.bin", "mimetype"}
_HIDDEN = re.compile(r"(^|/)(\.|~\$|__MACOSX/|_SUCCESS$|(Thumbs\.db|desktop\.ini)$)")


def folder_members(folder: Path) -> Members:
    files = (path for path in folder.rglob("*") if path.is_file())
    paths = {path.relative_to(folder).as_posix(): path for path in files}
    return {name: partial(_open_file, paths[name]) for name in _visible(paths)}


def zip_members(file: IO[bytes], most_bytes: float) -> Members | None:
    """None if the file is no zip archive, or is a workbook, which is one too."""
    file.seek(0)
    if file.read(2) != b"PK" or not zipfile.is_zipfile(file):
        return None
    archive = zipfile.ZipFile(file)
    if _WORKBOOK_PARTS & set(archive.namelist()):
        return None
    entries = {entry.filename: entry for entry in archive.infolist() if not entry.is_dir()}
    if sum(entry.file_size for entry in entries.values()) > most_bytes:
        raise FileError(f"expected at most {most_bytes:,} bytes unpacked; see `faultwatch send`")
    return {name: partial(_open, archive, entries[name]) for name in _visible(entries)}


def _open_file(path: Path) -> IO[bytes]:
    return path.open("rb")


def _open(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> IO[bytes]:
    try:
        return archive.open(entry)
    except RuntimeError as error:  # A password, or a method of packing that Python lacks.
        cause = "it has a password" if entry.flag_bits & 1 else str(error)
        raise OSError(f"{entry.filename} cannot be unpacked: {cause}") from None


def _visible(names: Iterable[str]) -> list[str]:
    """In the order of their names, with 2 before 10."""
    shown = (name for name in names if not _HIDDEN.search(name.removeprefix("./")))
    return sorted(shown, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))
