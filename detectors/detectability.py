"""Caglayan's tests of whether the outputs can reveal a jump, given no knowledge of the state.

A jump that fails its test may still be seen as it happens, by a filter that knew the state before.
But its lasting effect is one that another initial state would have had, so nothing later confirms
it. Each theorem is used in its equivalent form that needs no gain K.

On an integrating plant a sensor bias cannot be told from a shift of the position:

>>> tracker = StateSpace.of(A=[[1, 30], [0, 1]], C=[[1, 0]], Q=np.eye(2), R=[[1]])
>>> output_jumps_detectable(tracker, H=[[1]]), state_jumps_detectable(tracker, E=[[1], [0]])
(False, True)

A. K. Caglayan, "Necessary and sufficient conditions for detectability of jumps in linear
systems", IEEE Transactions on Automatic Control, 1980.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detectors.kernel import Array, floats
from detectors.model import StateSpace

_NEGLIGIBLE = 1e-9


def is_observable(model: StateSpace) -> bool:
    return not len(_balanced(model).hidden_modes)


def is_detectable(model: StateSpace) -> bool:
    """Whether all that the outputs cannot see dies out by itself."""
    return bool(np.all(np.abs(_balanced(model).hidden_modes) < 1 - _NEGLIGIBLE))


def input_jumps_detectable(model: StateSpace, F: ArrayLike) -> bool:
    """Theorem 3.1, for steps of the inputs along all columns of F at once."""
    return joint_jumps_detectable(model, F, np.empty((len(model.C), 0)))


def output_jumps_detectable(model: StateSpace, H: ArrayLike) -> bool:
    """Theorem 4.1, for steps of the outputs along all columns of H at once."""
    return joint_jumps_detectable(model, np.empty((len(model.inputs), 0)), H)


def joint_jumps_detectable(model: StateSpace, F: ArrayLike, H: ArrayLike) -> bool:
    """Theorem 5.1: rank [[I − A, −B F, 0], [C, D F, H]] = n + p + q."""
    F, H = floats(F), floats(H)
    n = len(model.A)
    jumps = np.block([[-model.B @ F, np.zeros((n, H.shape[1]))], [model.D @ F, H]])
    plant = _balanced(model)
    return is_detectable(model) and _independent(plant, np.eye(n) - plant.A, jumps)


def state_jumps_detectable(model: StateSpace, E: ArrayLike) -> bool:
    """Theorem 6.1, for a jump anywhere in the range of E: rank [[A, E], [C, 0]] = n + r."""
    E = floats(E)
    jumps = np.vstack([E, np.zeros((len(model.C), E.shape[1]))])
    plant = _balanced(model)
    return is_observable(model) and _independent(plant, plant.A, jumps)


class _Balanced(NamedTuple):
    """The plant in units in which a rank does not depend on those that the user chose."""

    A: Array
    C: Array
    scale: Array
    """What each state and then each output was multiplied by."""
    hidden_modes: Array


@lru_cache(maxsize=16)
def _balanced(model: StateSpace) -> _Balanced:
    outputs = 1 / np.sqrt(np.diag(model.R))
    tamed = model.A / max(1.0, float(np.abs(np.linalg.eigvals(model.A)).max()))
    blocks = [model.C * outputs[:, None]]
    for _ in model.A:
        blocks.append(blocks[-1] @ tamed)
    seen = np.abs(np.vstack(blocks)).max(axis=0)
    states = np.where(seen > 0, seen, 1.0)
    A, C = model.A * states[:, None] / states, blocks[0] / states
    # A state that no output depends on has no size to go by, and must not set the scale of A.
    A[np.ix_(seen == 0, seen > 0)] = 0.0
    hidden = np.linalg.eigvals(_unobservable_part(A, C))
    A = model.A * states[:, None] / states
    return _Balanced(A, C, np.concatenate([states, outputs]), np.abs(hidden))


def _unobservable_part(A: Array, C: Array) -> Array:
    """Peel off what the outputs see, by rotations only (the staircase form)."""
    while len(A):
        _, sigma, directions = np.linalg.svd(C)
        rank = int(np.sum(sigma > _NEGLIGIBLE))
        if not rank:
            break
        seen, unseen = directions[:rank], directions[rank:]
        A, C = unseen @ A @ unseen.T, seen @ A @ unseen.T
    return A


def _independent(plant: _Balanced, dynamics: Array, jumps: Array) -> bool:
    jumps = jumps * plant.scale[:, None]
    lengths = np.linalg.norm(jumps, axis=0)
    columns = np.hstack([np.vstack([dynamics, plant.C]), jumps / np.where(lengths, lengths, 1.0)])
    return bool(np.linalg.matrix_rank(columns, tol=_NEGLIGIBLE) == columns.shape[1])
