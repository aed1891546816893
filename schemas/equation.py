"""Linear equations between signals, written as text: `total = a + 0.5 * b[k-1] - 3`.

Signal names are any text, so at each place the longest known name is tried first.
"""

import re
from collections import defaultdict
from typing import NamedTuple

from schemas.base import suggestion

MAX_LAG = 200

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_LAG = re.compile(r"\[\s*(?:k|0|k?\s*[-−]\s*(\d{1,9}))\s*\]")
_AFTER_A_NAME = re.compile(r"$|[\s\-−+=*×·/\[]")
_UNKNOWN_NAME = re.compile(r".+?(?=\s+[-−]\s|\s*[+=*\[]|\s*$)", re.DOTALL)
_SIGNS = {"+": 1.0, "-": -1.0, "−": -1.0}


class Equation(NamedTuple):
    """Σ coefficient · signal[k − lag] + constant = 0: the left side less the right."""

    terms: dict[tuple[str, int], float]
    constant: float


def parse_equation(text: str, signals: list[str]) -> Equation:
    """
    >>> parse_equation("TI-11.PV = 2 * Flow (m³/h)[k-1] - 3", ["TI-11.PV", "Flow (m³/h)"])
    Equation(terms={('TI-11.PV', 0): 1.0, ('Flow (m³/h)', 1): -2.0}, constant=3.0)
    """
    reader = _Reader(text, signals)
    sums: dict[tuple[str, int] | None, float] = defaultdict(float)
    reader.add_side(sums, 1.0)
    if not reader.take("="):
        raise reader.expected("+, - or =")
    reader.add_side(sums, -1.0)
    if reader.rest:
        raise reader.expected("+, - or the end")
    if not all(abs(number) < 1e100 for number in sums.values()):
        raise ValueError("expected numbers below 1e100")
    terms = {place: number for place, number in sums.items() if place and number}
    if not terms:
        raise ValueError("expected at least one signal that does not cancel")
    return Equation(terms, sums[None])


class _Reader:
    def __init__(self, text: str, signals: list[str]) -> None:
        self.rest = text.strip()
        self._signals = sorted(signals, key=len, reverse=True)

    def expected(self, what: str) -> ValueError:
        return ValueError(f"expected {what} at {repr(self.rest[:30]) if self.rest else 'the end'}")

    def take(self, symbols: str) -> str:
        return self._advance(1) if self.rest and self.rest[0] in symbols else ""

    def add_side(self, sums: dict[tuple[str, int] | None, float], side: float) -> None:
        sign = self._sign() or 1.0
        while sign:
            sign *= self._sign() or 1.0  # as in `a + -2 b`
            place, number = self._term()
            sums[place] += side * sign * number
            symbol = self.take("".join(_SIGNS))
            sign = _SIGNS[symbol] if symbol else 0.0

    def _sign(self) -> float:
        return 0.0 if self._name_ahead() else _SIGNS.get(self.take("".join(_SIGNS)), 0.0)

    def _term(self) -> tuple[tuple[str, int] | None, float]:
        """Numbers and at most one signal, multiplied."""
        place, product = None, 1.0
        while True:
            if name := self._name_ahead():
                if place:
                    raise self.expected("a number, since signals cannot be multiplied,")
                self._advance(len(name))
                place = name, self._lag()
            else:
                product *= self._number()
            while self.take("/"):
                if not (divisor := self._number()):
                    raise ValueError("expected no division by zero")
                product /= divisor
            ends = not self.rest or self.rest[0] in "+-−="
            if not self.take("*×·") and (ends or place or self._number_ahead()):
                return place, product

    def _name_ahead(self) -> str | None:
        for name in self._signals:
            if self.rest.startswith(name) and _AFTER_A_NAME.match(self.rest, len(name)):
                return name
        return None

    def _number_ahead(self) -> bool:
        return bool(_NUMBER.match(self.rest)) and not self._name_ahead()

    def _number(self) -> float:
        if match := _NUMBER.match(self.rest):
            return float(self._advance(match.end()))
        unknown = _UNKNOWN_NAME.match(self.rest)
        if not unknown or self.rest[0] in "+-−=*/()" or self._name_ahead():
            raise self.expected("a number" if self._name_ahead() else "a signal or a number")
        raise ValueError(f"unknown signal {unknown[0]!r}; {suggestion(unknown[0], self._signals)}")

    def _lag(self) -> int:
        if not self.rest.startswith("["):
            return 0
        match = _LAG.match(self.rest)
        if not match or int(match[1] or 0) > MAX_LAG:
            raise self.expected(f"a lag from [k] to [k-{MAX_LAG}]")
        self._advance(match.end())
        return int(match[1] or 0)

    def _advance(self, length: int) -> str:
        taken, self.rest = self.rest[:length], self.rest[length:].lstrip()
        return taken
