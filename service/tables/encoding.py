"""Which encoding a text file is in."""

import codecs
import re

from service.tables.options import FileError

WESTERN = "cp1252"
LENIENT = "faultwatch-western"
"""An error handler that reads stray bytes as Windows' Western code page has them."""

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GARBLED = re.compile(r"[^\x00-\x7f]{4}|[À-ÿ]{3}|\ufffd|[a-z][¹³¿¾£¥][a-z]")


def detect_encoding(head: bytes, stated: str | None = None) -> str:
    """The encoding of the file that begins with `head`. A byte-order mark overrules `stated`."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if stated:
        try:
            "".encode(stated)
        except LookupError:
            raise FileError(f"--encoding: expected a name such as cp1251, got {stated!r}") from None
        return stated
    even, odd = head[:2000:2].count(0), head[1:2000:2].count(0)
    if abs(even - odd) > len(head[:2000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    # One stray byte does not make a file of sound UTF-8 something else.
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    broken = text.count("\ufffd")
    sound = len(text) - len(text.encode("ascii", "ignore")) - broken
    return WESTERN if broken * 2 > sound else "utf-8"


def without_fences(text: str) -> str:
    """Text copied from a chat or a README, less its code fences. Lines keep their numbers."""
    return re.sub(r"(?m)^```\w*\r?$", "", text) if "`" in text else text


def looks_garbled(text: str) -> bool:
    """Whether text that was read as Western European was probably written in another script."""
    return bool(_GARBLED.search(text))


def _as_western(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode(WESTERN, "replace"), error.end


codecs.register_error(LENIENT, _as_western)
