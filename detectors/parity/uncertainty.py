"""From what an engineer knows of a model's errors to a finite set of models."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from detectors.kernel import Array
from detectors.linalg import square_root
from detectors.model import StateSpace, propagate

_MOST_CORNERS = 32
_LONG_RUN = 4096


class Range(NamedTuple):
    """An entry of a matrix, counted from 0, that lies between two values."""

    matrix: Literal["A", "B", "C", "D"]
    row: int
    column: int
    low: float
    high: float


def models_in_ranges(model: StateSpace, ranges: Sequence[Range]) -> list[StateSpace]:
    """The model at the corners of the ranges: all of them, or a fixed, balanced choice of 32."""
    if not ranges:
        return []
    if 2 ** len(ranges) <= _MOST_CORNERS:
        corners = np.array(list(product((False, True), repeat=len(ranges))))
    else:
        half = np.random.default_rng(0).random((_MOST_CORNERS // 2, len(ranges))) < 0.5
        corners = np.vstack([half, ~half])
    models = []
    for corner in corners:
        A, B, C, D = (matrix.copy() for matrix in (model.A, model.B, model.C, model.D))
        for entry, is_high in zip(ranges, corner, strict=True):
            matrix = {"A": A, "B": B, "C": C, "D": D}[entry.matrix]
            matrix[entry.row, entry.column] = entry.high if is_high else entry.low
        models.append(replace(model, A=A, B=B, C=C, D=D))
    return models


def is_stable(model: StateSpace) -> bool:
    """Integrators count: over a long run they stay finite."""
    return bool(np.abs(np.linalg.eigvals(model.A)).max() <= 1 + 1e-4)


def stationary_scaling(model: StateSpace, input_sizes: Array) -> Array:
    """P⁻¹ of eq. 41: how far the noise, and inputs that are restless or held, move the state."""
    if not is_stable(model):
        raise ValueError("scaling: the model is unstable, so give each state's typical size")
    B = model.B * input_sizes
    _, held, covariance = propagate(model.A, B, model.Q + B @ B.T, _LONG_RUN)
    return square_root(covariance + held @ held.T)
