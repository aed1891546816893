"""Which signal broke the relations."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from detectors.contract import Finding, Suspect
from detectors.kernel import Array

_AS_GOOD = 10.0
"""Explanations within this much of χ² of the best, odds of 150 to 1, are named too."""
_PER_UNKNOWN = 3.0
_UNEXPLAINED = 0.1
"""The share of a large residual that may be put down to errors of the model."""
_MOST_NAMED = 8


class Hypothesis(NamedTuple):
    suspect: Suspect
    signatures: Array
    """One row for each unknown: what a unit of it adds to the residuals."""


class Explanation(NamedTuple):
    suspect: Suspect
    merit: float
    size: float | None


def explanations(
    residuals: Array, hypotheses: Iterable[Hypothesis], threshold: float
) -> list[Explanation]:
    """The suspects that account for the residuals about as well as any, best first."""
    total = float(residuals @ residuals)
    best: dict[Suspect, Explanation] = {}
    for suspect, signatures in hypotheses:
        sizes, unknowns = _fit(signatures, residuals)
        rest = residuals - sizes @ signatures
        left = float(rest @ rest)
        merit = -left - _PER_UNKNOWN * unknowns
        fits = unknowns > 0 and left <= max(min(threshold, total / 2), _UNEXPLAINED * total)
        if fits and (suspect not in best or merit > best[suspect].merit):
            size = float(sizes[0]) if len(sizes) == 1 else None
            best[suspect] = Explanation(suspect, merit, size)
    ranked = sorted(best.values(), key=lambda explanation: -round(explanation.merit, 6))
    return [each for each in ranked if each.merit >= ranked[0].merit - _AS_GOOD]


def _fit(signatures: Array, residuals: Array) -> tuple[Array, int]:
    """Least squares: the sizes, and how many of them can be told apart."""
    if len(signatures) == 1:
        length = float(signatures[0] @ signatures[0])
        return signatures @ residuals / (length or 1.0), int(length > 0)
    sizes, _, rank, _ = np.linalg.lstsq(signatures.T, residuals, rcond=1e-9)
    return np.asarray(sizes, dtype=np.float64), int(rank)


def finding(row: int, found: list[Explanation], what: str, involved: Iterable[str]) -> Finding:
    """A fault of one signal if only that fits; otherwise a broken relation and its suspects."""
    names = [each.suspect.target for each in found if each.suspect.target is not None]
    if len(found) == 1 and names:
        (kind, _), _, size = found[0]
        sizes = {} if size is None else {names[0]: size}
        detail = f"{what}; only {names[0]} accounts for it"
        return Finding(row, kind, names[0], size=sizes, signals=(names[0],), detail=detail)
    return Finding(
        row,
        "broken_relation",
        alternatives=tuple(each.suspect for each in found[:_MOST_NAMED]),
        signals=tuple(names or involved)[:_MOST_NAMED],
        detail=what,
    )


def suspect_of(signal: int, outputs: tuple[str, ...], inputs: tuple[str, ...]) -> Suspect:
    kind = "sensor_fault" if signal < len(outputs) else "actuator_fault"
    return Suspect(kind, (outputs + inputs)[signal])
