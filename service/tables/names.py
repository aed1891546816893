"""Signal names as they differ between a file and a channel, and units within names."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

from schemas.base import suggestion
from service.tables.options import FileError
from service.wording import listed

_BRACKETED = re.compile(r"\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]$")
_INVISIBLE = re.compile(r"[\ufeff\u200b\u200e\u200f\u2060]|\x1b\[[\d;]*m")
_CONTROL = re.compile(r"\s*[\x00-\x1f\x7f\xa0]+\s*")
_FORMULA = re.compile(r"'*[=+\-@]")


def tidy(cell: str) -> str:
    """A name without the spaces, line breaks and guards that files put in and around it."""
    name = _CONTROL.sub(" ", _INVISIBLE.sub("", cell)).strip()
    if len(name) > 2 and name[0] == name[-1] and name[0] in "'\"":
        name = name[1:-1].strip()
    guarded = name.startswith("'") and _FORMULA.match(name)
    return unicodedata.normalize("NFC", name[1:] if guarded else name)


def as_text(name: str) -> str:
    """A name guarded so that a spreadsheet does not run it as a formula."""
    return "'" + name if _FORMULA.match(name) else name


def fold(name: str) -> str:
    """What is left of a name when letter case and spaces do not count."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name).casefold())


def stem(name: str) -> str:
    """The folded name without its unit."""
    return fold(_BRACKETED.sub("", unicodedata.normalize("NFKC", name)))


def unit_in(name: str) -> str | None:
    """The unit of `Flow (m³/h)`; the index of `T[3]` is none."""
    match = _BRACKETED.search(name)
    unit = match[1] if match else ""
    return unit if 0 < len(unit) <= 30 and not re.search(r"^\d+$|: ", unit) else None


def match_signals(wanted: Sequence[str], known: Sequence[str]) -> list[int | None]:
    """Where each wanted name is among the known: exactly, else by `fold`, else without a unit."""
    found: list[int | None] = [None] * len(wanted)
    for ours, theirs in ((str, str), (fold, fold), (fold, stem), (stem, fold)):
        if None not in found:
            break
        places, taken = defaultdict(list), set(found)
        for place, name in enumerate(known):
            if place not in taken:
                places[theirs(name)].append(place)
        for index, name in enumerate(wanted):
            candidates = places.pop(ours(name), []) if found[index] is None else []
            if len(candidates) > 1:
                both = listed([known[place] for place in candidates])
                raise FileError(f"{name!r} fits more than one column ({both}); rename one")
            if candidates:
                found[index] = candidates[0]
    return found


def find_signals(wanted: Sequence[str], known: Sequence[str]) -> list[int]:
    """As `match_signals`, but a name that is not there is an error."""
    places = match_signals(wanted, known)
    absent = [name for name, place in zip(wanted, places, strict=True) if place is None]
    if absent:
        unused = [name for place, name in enumerate(known) if place not in places] or list(known)
        raise FileError(f"no signal {listed(absent)} in the file; {suggestion(absent[0], unused)}")
    return [place for place in places if place is not None]
