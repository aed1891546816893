"""Columns of text as numbers: decimal marks, digit groups, and the words for missing."""

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import orjson
from numpy.typing import NDArray

from service.tables.options import FileError, ReadOptions

Array = NDArray[np.float64]

BLANK = math.inf
"""The monitor's NOT_SENT."""
UNREADABLE = -math.inf

_MISSING = re.compile(
    r"""[-+]?(nan|inf|infinity|∞|1\.\#(inf|ind|qnan)\d*) | n[./]?[ad]\.? | <na> | nat | \\n
    | null | \(null\) | none | nil | missing | undefined | invalid | err(or)? | -+ | [–—.] | [?*]+
    | \#[a-z/0]+[!?] | \#n/?[av] | \#\#+ | (\[-?\d+\]\ ?)?no\ ?(good\ )?(data|value|sample|result).*
    | bad([ _(:-].*)? | i/o\ timeout | comm\ fail | scan\ off | shutdown | (calc\ )?failed
    | not\ connect(ed)? | (over|under)\ ?range | out\ of\ serv(ice)? | pt\ created | intf\ shut
    | (?-i:MM) | \+\++ | burn\ ?out | [-+]over
    | unavailable | unknown | configure | arc\ off-line""",
    re.IGNORECASE | re.VERBOSE,
)


def _opposites(pairs: str) -> dict[str, float]:
    sides = (zip(pair.split("/"), (1.0, 0.0), strict=True) for pair in pairs.split())
    return dict(word for pair in sides for word in pair)


_TRUTHS = _opposites("true/false on/off yes/no wahr/falsch vrai/faux")
_STATES = _opposites(
    "running/stopped run/stop started/stopped start/stop open/closed opened/close open/shut "
    "active/inactive enabled/disabled auto/manual automatic/hand alarm/normal occupied/unoccupied "
    "energized/de-energized online/offline connected/disconnected ein/aus an/aus ja/nein auf/zu "
    "offen/geschlossen oui/non marche/arrêt ouvert/fermé abierto/cerrado"
)
"""Among measurements, such a word says why there is none, and is no 0 or 1."""
_FLAGGED = re.compile(
    r"(?P<value>.+?)\s*(?:\{(?P<flags>[^{}]*)\}(?:\s*@\s*\w+)?"
    r"|[(\[](?P<word>good|ok|bad|uncertain|questionable)[)\]])",
    re.IGNORECASE,
)
BAD_FLAG = re.compile(r"bad|uncertain|questionable|fault|down|stale|disabled|null", re.IGNORECASE)
"""Among flags in braces. The others, such as `alarm` and `overridden`, leave the value true."""
_SPACED_GROUP = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'’](?=\d{3}(?!\d))")
_SPACED_SIGN = re.compile(r"^([-+]) +(?=\d+[.,]\d)")
"""Recorders keep the sign in a place of its own: `+  20.5`."""
_WRAPPED = re.compile(r"""=?"(.*)"|'(.*?)'?""")
_NEGATIVE = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")
_WITH_UNIT = re.compile(r"(.*?\d)\s*([^\d\s.,:;|/'+-][^\s,;|]*(?: ?[CF])?)")
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}(\{group}\d{{3}})+)(\{mark}\d*)?|\{mark}\d+)([eEdD][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_AS_ASCII = {0xFEE0 + code: code for code in range(0x21, 0x7F)} | str.maketrans("−–", "--")
_EVIDENCE_CELLS = 60


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.strip()))


def _unflagged(cell: str) -> tuple[str, bool]:
    """A cell such as `17.4 °C {ok}` without its flags, and whether they call it bad."""
    match = _FLAGGED.fullmatch(cell.strip()) if len(cell) < 100 else None
    if match is None:
        return cell, False
    return match["value"], bool(BAD_FLAG.search(match["flags"] or match["word"] or ""))


def is_number(cell: str) -> bool:
    cell = _unflagged(cell)[0]
    return bool(_readings(cell)) or bool((split := _unit_split(cell)) and _readings(split[0]))


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a number."""
    text = cell.strip() if cell.isascii() else cell.strip().translate(_AS_ASCII)
    if wrapped := _WRAPPED.fullmatch(text):
        text = wrapped[1] or wrapped[2] or ""
    text = _SPACED_SIGN.sub(r"\1", _SPACED_GROUP.sub("", text))
    if negative := _NEGATIVE.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    return {
        mark: float(text.replace(group, "").replace(mark, ".").lower().replace("d", "e"))
        for mark, group in (".,", ",.")
        if _SPELLINGS[mark].fullmatch(text)
    }


def _unit_split(cell: str) -> tuple[str, str] | None:
    match = _WITH_UNIT.fullmatch(cell.strip()) if len(cell) < 40 else None
    return (match[1], match[2]) if match else None


def _spread(cells: Sequence[str]) -> Sequence[str]:
    return cells[:: len(cells) // _EVIDENCE_CELLS + 1]


def decimal_mark(cells: Sequence[str]) -> str | None:
    """The mark used by most of the cells that can be read in only one way."""
    values = (_unflagged(cell)[0] for cell in cells)
    readings = (_readings((_unit_split(cell) or [cell])[0]) for cell in values)
    votes = Counter(next(iter(reading)) for reading in readings if len(reading) == 1)
    return votes.most_common(1)[0][0] if votes else None


class NumberStyle:
    """How one file writes its numbers."""

    def __init__(self, options: ReadOptions, usual: str | None) -> None:
        """`usual` is the decimal mark that goes with the file's delimiter or dates, if any."""
        self.stated = options.decimal
        self.shown: str | None = None
        """The decimal mark that some cell has put beyond doubt."""
        self.assumed: dict[str, str] = {}
        """Marks taken on trust, each with a cell that was read so."""
        self.grouped = ""
        """What became of the first cell whose only mark was taken to group thousands."""
        self._usual = usual
        self.missing_words = {word.strip().casefold() for word in options.missing}
        readings = (_readings(word) for word in options.missing)
        self.sentinels = [next(iter(reading.values())) for reading in readings if reading]

    def learn(self, columns: Sequence[Sequence[str]]) -> None:
        if not (self.stated or self.shown):
            self.shown = decimal_mark([cell for cells in columns for cell in _spread(cells)])

    def assume(self, cell: str, neighbours: Sequence[str]) -> str:
        """The mark for a cell such as 1,234 when nothing in the file tells."""
        mark = "," if "," in cell else "."
        if mark == self._usual == ".":
            return mark
        # Where marks group thousands, the numbers below a thousand have none.
        grouping = any(re.fullmatch(r"-?\d{3}", other.strip()) for other in neighbours)
        if grouping or (mark == "," and self._usual != ","):
            raise doubtful(cell)
        self.assumed.setdefault(mark, cell.strip())
        return mark

    def notes(self) -> list[str]:
        if self.shown and (wrong := self.assumed.keys() - {self.shown}):
            raise doubtful(self.assumed[wrong.pop()])
        if self.grouped:
            return [f"{self.grouped}, going by the file's other numbers; --decimal overrides this"]
        return [
            f"the mark in {cell!r} was read as a decimal mark; if it groups thousands, "
            f"give --decimal '{'.' if mark == ',' else ','}'"
            for mark, cell in self.assumed.items()
            if not self.shown
        ]


def doubtful(cell: str) -> FileError:
    return FileError(
        f"the mark in {cell.strip()!r} may be a decimal mark or group thousands; "
        "give --decimal ',' or --decimal '.'"
    )


class NumberColumn:
    """Reads one column, chunk by chunk. Missing is NaN; see also BLANK and UNREADABLE."""

    def __init__(self, style: NumberStyle) -> None:
        self._style = style
        self._mark = style.stated
        self._has_numbers = False
        self.measures = False
        """Whether it has had a number other than 0 and 1."""
        self.unit: str | None = None
        """A unit that the cells carry, as in `2.5 bar`."""

    def read(self, cells: Sequence[str]) -> Array:
        if any(_unflagged(cell)[0] != cell for cell in cells[:: len(cells) // 4 + 1]):
            cells = ["Bad" if bad else value for value, bad in map(_unflagged, cells)]
        if not self._has_numbers:
            self._find_unit(_spread(cells))
        joined = "\n".join(cells)
        mark = self._mark_for(cells, joined)
        text = _with_points(joined, mark)
        values = _all_plain(text, len(cells))
        if values is None:
            plain = cells if text is joined else text.split("\n")
            # A line break inside a cell would put the split out of step.
            values = self._read_all(
                cells, plain if len(plain) == len(cells) else "?" * len(cells), mark
            )
        if not self.measures:
            self.measures = bool((np.isfinite(values) & (values != 0) & (values != 1)).any())
        if not self.measures:
            for row in np.flatnonzero(values == UNREADABLE).tolist():
                values[row] = _STATES.get(cells[row].strip().casefold(), UNREADABLE)
        for sentinel in self._style.sentinels:
            values[values == sentinel] = np.nan
        self._has_numbers = self._has_numbers or bool(np.isfinite(values).any())
        return values

    def _read_all(self, cells: Sequence[str], plain: Sequence[str], mark: str) -> Array:
        numbers: list[float] = []
        odd_rows, odd_values = [], []
        known: dict[str, float] = {}
        remaining = map(float, plain)
        while len(numbers) < len(cells):
            try:
                numbers.extend(remaining)
            except ValueError:
                # The list keeps what it had got, and the iterator goes on after the odd cell.
                cell = cells[len(numbers)]
                if cell not in known:
                    known[cell] = self._read_cell(cell, mark)
                odd_rows.append(len(numbers))
                odd_values.append(known[cell])
                numbers.append(0.0)
        values = np.fromiter(numbers, np.float64, len(numbers))
        values[np.isinf(values)] = np.nan
        values[odd_rows] = odd_values
        return values

    def _read_cell(self, cell: str, mark: str) -> float:
        cell, bad = _unflagged(cell)
        word = cell.strip().casefold()
        if not word:
            return BLANK
        if word in self._style.missing_words or bad or is_missing(cell):
            return math.nan
        if word in _TRUTHS:
            return _TRUTHS[word]
        readings = _readings(cell.strip().removesuffix(self.unit or ""))
        if not readings or (self._style.stated and mark not in readings):
            return UNREADABLE
        number = readings.get(mark, next(iter(readings.values())))
        if len(set(readings.values())) > 1 and mark not in cell and not self._style.stated:
            self._style.grouped = self._style.grouped or f"{cell.strip()!r} was read as {number:g}"
        return number if math.isfinite(number) else math.nan

    def _mark_for(self, cells: Sequence[str], joined: str) -> str:
        if self._mark or not ("." in joined or "," in joined):
            return self._mark or "."
        marked = [cell for cell in cells if "." in cell or "," in cell]
        self._mark = decimal_mark(_spread(marked))
        if self._mark or self._style.shown:
            self._style.shown = self._style.shown or self._mark
            self._mark = self._mark or self._style.shown
            return self._mark or "."
        self._mark = self._style.shown = decimal_mark(list(set(marked)))
        unsure = next((c for c in marked if _readings(c.removesuffix(self.unit or ""))), None)
        return self._mark or (self._style.assume(unsure, cells) if unsure else ".")

    def _find_unit(self, cells: Sequence[str]) -> None:
        filled = [cell for cell in cells if cell.strip() and not is_missing(cell)]
        splits = (_unit_split(cell) for cell in filled if not _readings(cell))
        units = Counter(split[1] for split in splits if split and _readings(split[0]))
        if units and units.most_common(1)[0][1] > len(filled) / 2:
            self.unit = units.most_common(1)[0][0]


def _with_points(joined: str, mark: str) -> str:
    """The cells with a decimal point, and those spoilt that `float` would misread."""
    if mark == ",":
        joined = joined.replace(".", "?").replace(",", ".")
    return joined.replace("_", "?") if "_" in joined else joined


def _all_plain(text: str, rows: int) -> Array | None:
    """The usual column at once: orjson reads numbers as `float` does, but several times faster."""
    if any(sign in text for sign in '[{",'):
        return None
    try:
        numbers = orjson.loads("[" + text.replace("\n", ",") + "]")
    except orjson.JSONDecodeError:
        return None
    return np.fromiter(numbers, np.float64, rows) if len(numbers) == rows else None
