"""A text file as blocks of whole lines."""

import gzip
import io
from collections.abc import Callable, Iterator
from typing import IO

from service.tables.encoding import LENIENT, detect_encoding, without_fences
from service.tables.options import FileError, NoTableError

GZIP_MARK = b"\x1f\x8b"
_BLOCK = 2**19
_LONGEST_LINE = 2**26
_LINES_IN_A_CELL = 30


class Text:
    def __init__(
        self, file: IO[bytes], encoding: str | None, progress: Callable[[int], None] | None
    ) -> None:
        self._file = file
        self._progress = progress
        file.seek(0)
        self._compressed = file.read(2) == GZIP_MARK
        head = self._bytes().read(_BLOCK)
        self.encoding = detect_encoding(head, encoding)
        self.start = without_fences(head[:4096].decode(self.encoding, LENIENT).lstrip("\ufeff"))
        if sum(letter < "\t" for letter in self.start.rstrip("\0")) > len(self.start) / 50:
            raise NoTableError("expected CSV, JSON, Parquet or a workbook, got binary data")

    def blocks(self, report: bool = False, letters: int = 0) -> Iterator[str]:
        """From the start of the file. Each block ends with a line feed, outside quotes."""
        stream = io.TextIOWrapper(self._bytes(), self.encoding, LENIENT)
        reported = 0
        try:
            while block := stream.read(max(_BLOCK, letters)):
                block += _rest_of_line(stream)
                quotes = block.count('"')
                for _ in range(_LINES_IN_A_CELL):
                    if quotes % 2:
                        block += (line := _rest_of_line(stream))
                        quotes += line.count('"')
                if report and self._progress:
                    self._progress(self._file.tell() - reported)
                    reported = self._file.tell()
                # Joined files have marks in the middle; loggers pad with NUL or end with Ctrl-Z.
                block = block.replace("\ufeff", "").replace("\0", "").replace("\x1a", "")
                block = without_fences(block)
                yield block if block.endswith("\n") else block + "\n"
        finally:
            if not stream.closed:
                stream.detach()

    def _bytes(self) -> IO[bytes]:
        self._file.seek(0)
        return gzip.GzipFile(fileobj=self._file) if self._compressed else self._file  # type: ignore[return-value]


def _rest_of_line(stream: IO[str]) -> str:
    line = stream.readline(_LONGEST_LINE)
    if len(line) == _LONGEST_LINE:
        raise FileError(f"expected lines of less than {_LONGEST_LINE:,} characters")
    return line
