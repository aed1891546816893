"""Matrices as lists of rows, and checks on them whose errors name the field."""

import math
from typing import Annotated

from pydantic import Field

from schemas.base import Number
from schemas.limits import MAX_SIGNALS

Vector = Annotated[list[Number], Field(max_length=MAX_SIGNALS)]
Matrix = Annotated[list[Vector], Field(max_length=MAX_SIGNALS)]

# Covariances are typed or stored with a few digits, so exact symmetry is too much to ask.
_ROUNDING = 1e-6


def check_length(field: str, vector: list[float] | None, length: int, meaning: str) -> None:
    if vector is not None and len(vector) != length:
        raise ValueError(f"{field}: expected {length} numbers ({meaning}), got {len(vector)}")


def check_shape(field: str, matrix: Matrix | None, shape: tuple[int, int], meaning: str) -> None:
    if matrix is None:
        return
    widths = sorted({len(row) for row in matrix}) or [0]
    if len(matrix) != shape[0] or widths != [shape[1]]:
        ragged = f"rows of {' and '.join(map(str, widths))} numbers"
        got = f"{len(matrix)}×{widths[0]}" if len(widths) == 1 else ragged
        raise ValueError(f"{field}: expected a {shape[0]}×{shape[1]} matrix ({meaning}), got {got}")


def check_covariance(field: str, matrix: Matrix | None, *, definite: bool) -> None:
    """Refuse a square matrix that is not symmetric and positive (semi)definite."""
    if matrix is None:
        return
    wanted = f"{field}: expected a symmetric positive {'' if definite else 'semi'}definite matrix"
    for i, row in enumerate(matrix):
        if row[i] < 0 or (row[i] == 0 and (definite or any(row))):
            raise ValueError(f"{wanted}, but diagonal entry {i + 1} is {row[i]:g}")
    scale = [math.sqrt(row[i]) or 1.0 for i, row in enumerate(matrix)]
    correlation = [
        [entry / scale[i] / scale[j] for j, entry in enumerate(row)] for i, row in enumerate(matrix)
    ]
    for i, row in enumerate(correlation):
        for j in range(i):
            if abs(row[j] - correlation[j][i]) > _ROUNDING:
                raise ValueError(f"{wanted}, but it differs from its transpose in row {i + 1}")
    if not _has_cholesky_factor(correlation, shift=-1e-13 if definite else _ROUNDING):
        raise ValueError(f"{wanted}, but its off-diagonal entries are too large")


def _has_cholesky_factor(matrix: Matrix, shift: float) -> bool:
    factor: list[list[float]] = []
    for i, row in enumerate(matrix):
        new: list[float] = []
        for j, earlier in enumerate(factor):
            overlap = sum(a * b for a, b in zip(new, earlier, strict=False))
            new.append((row[j] - overlap) / earlier[j])
        pivot = row[i] + shift - sum(entry * entry for entry in new)
        if not pivot > 0:
            return False
        factor.append([*new, math.sqrt(pivot)])
    return True
