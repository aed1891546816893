"""All parity relations of an uncertain plant, from the most robust to the least.

Equation numbers are those of Lou, Willsky and Verghese. A window Y stacks the last p + 1 outputs,
oldest first:  Y = C̄ x + H U + Γ ξ,  with ξ white noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from detectors.kernel import Array
from detectors.linalg import square_root
from detectors.model import StateSpace
from detectors.parity.uncertainty import is_stable, stationary_scaling

_NEGLIGIBLE = 1e-11


@dataclass(frozen=True, eq=False)
class ModelSet:
    """The plants that count as healthy, and what to measure a relation's robustness by."""

    models: Sequence[StateSpace]
    weights: Sequence[float] | None = None
    scaling: Array | Literal["stationary", "none", "orthonormal"] = "none"
    """P⁻¹ of eq. 40, a square root of the state's covariance; or each model's own, from its noise
    and inputs; or the identity; or all directions of a model's outputs alike (section III)."""
    input_scaling: Array | None = None
    """The typical size of each input. Left out, 1."""
    noise: bool = False
    """Count process and sensor noise as well (section 4.2)."""
    units: Array | None = None
    """What each output is divided by before relations are compared."""
    failed: Sequence[StateSpace] = ()
    """Plants with the failure to look for (section 4.3)."""
    failure_weight: float = 1.0
    """Of all failed plants together, relative to all healthy ones."""

    @property
    def shares(self) -> Array:
        return np.ones(len(self.models)) if self.weights is None else np.array(self.weights, float)

    @property
    def input_sizes(self) -> Array:
        count = len(self.models[0].inputs)
        return np.ones(count) if self.input_scaling is None else self.input_scaling

    @property
    def is_certain(self) -> bool:
        return len(self.models) == 1 and not self.failed

    def with_sensors(self, kept: Sequence[int]) -> Self:
        """The same plants, seen through some of their outputs."""
        rows = list(kept)

        def cut(model: StateSpace) -> StateSpace:
            names = tuple(model.outputs[i] for i in rows)
            R = model.R[np.ix_(rows, rows)]
            return replace(model, C=model.C[rows], D=model.D[rows], R=R, outputs=names)

        return replace(
            self,
            models=[cut(model) for model in self.models],
            failed=[cut(model) for model in self.failed],
            units=None if self.units is None else self.units[rows],
        )

    def directions(self, model: StateSpace, order: int) -> Array:
        """C̄ of eq. 44."""
        stacked = observability(model, order)
        if not isinstance(self.scaling, str):
            return stacked @ self.scaling
        if self.scaling != "stationary" or self.is_certain:
            return stacked
        typical = model if is_stable(model) else self.models[0]
        return stacked @ stationary_scaling(typical, self.input_sizes)

    def mean_input_response(self, order: int) -> Array:
        responses = [input_response(model, order) for model in self.models]
        return np.asarray(np.average(responses, axis=0, weights=self.shares))

    def input_errors(self, models: Sequence[StateSpace], order: int) -> list[Array]:
        """By how much typical inputs make each model differ from the healthy mean."""
        mean, sizes = self.mean_input_response(order), np.tile(self.input_sizes, order + 1)
        return [(input_response(model, order) - mean) * sizes for model in models]


class Ranking(NamedTuple):
    relations: Array
    """One relation a row, best first, to be applied to a window of outputs."""
    costs: Array
    """σ² of each (eq. 46, 64); for a given failure λ (eq. 76), and only negative ones help."""

    @property
    def j_star(self) -> Array:
        """J*(s) for s = 1, 2, … (eq. 47)."""
        return np.cumsum(self.costs)


def rank_relations(plants: ModelSet, order: int) -> Ranking:
    """The relations among `order` + 1 successive outputs.

    Of a single model only the exact relations are ranked, which hold however large the state.

    Two sensors, one of which reads between 0.9 and 1.1 times the other:

    >>> pair = [StateSpace.of(A=[[1]], C=[[1], [a]], Q=[[0]], R=np.eye(2)) for a in (0.9, 1.1)]
    >>> ranking = rank_relations(ModelSet(pair), order=0)
    >>> np.abs(ranking.relations[0]).round(2), ranking.j_star.round(2)
    (array([0.71, 0.71]), array([0.01, 4.02]))
    """
    outputs = len(plants.models[0].C)
    units = np.tile(np.ones(outputs) if plants.units is None else plants.units, order + 1)[:, None]

    def spread(models: Sequence[StateSpace], shares: Array) -> Array:
        blocks = [plants.directions(model, order) / units for model in models]
        if isinstance(plants.scaling, str) and plants.scaling == "orthonormal":
            blocks = [_split(block)[0] for block in blocks]
        parts = [blocks, [error / units for error in plants.input_errors(models, order)]]
        if plants.noise:
            parts.append([noise_response(model, order) / units for model in models])  # (64)
        return np.hstack([_weighted(part, shares) for part in parts])  # (29), (46)

    healthy = spread(plants.models, plants.shares)
    if plants.failed:
        share = plants.failure_weight * plants.shares.sum() / len(plants.failed)
        failed = spread(plants.failed, np.full(len(plants.failed), share))
        costs, vectors = np.linalg.eigh(healthy @ healthy.T - failed @ failed.T)  # (75)
        return Ranking((vectors / units).T, costs)

    allowed = np.eye(len(units))
    if plants.is_certain:
        allowed = _split(observability(plants.models[0], order) / units)[1]
    padded = np.hstack([allowed.T @ healthy, np.zeros((allowed.shape[1],) * 2)])
    vectors, sigma, _ = np.linalg.svd(padded, full_matrices=False)
    return Ranking((allowed @ vectors / units).T[::-1], sigma[::-1] ** 2)


def natural_order(model: StateSpace) -> int:
    """The shortest window that has every relation: longer ones only repeat them, shifted."""
    deviations, rank = np.sqrt(np.diag(model.R))[:, None], 0
    for order in range(len(model.A)):
        stacked = observability(model, order) / np.tile(deviations, (order + 1, 1))
        previous, rank = rank, _split(stacked)[0].shape[1]
        if rank == previous:
            return order
    return len(model.A)


def observability(model: StateSpace, order: int) -> Array:
    """C, C A, …, C Aᵖ, one above the other."""
    blocks = [model.C]
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(order):
            blocks.append(blocks[-1] @ model.A)
    stacked = np.vstack(blocks)
    if not np.abs(stacked).max() < 1e100:
        raise ValueError("order: the model grows too fast over a window this long")
    return stacked


def input_response(model: StateSpace, order: int) -> Array:
    """H, from which come the μ of eq. 17."""
    later = observability(model, order)[: -len(model.C)] @ model.B
    return _toeplitz(np.vstack([model.D, later]), order)


def noise_response(model: StateSpace, order: int) -> Array:
    """Γ, for the process and then the sensor noise of each sample (eq. 53, 54)."""
    m, n = model.C.shape
    sensors = np.vstack([square_root(model.R), np.zeros((order * m, m))])
    process = observability(model, order) @ square_root(model.Q)
    response = _toeplitz(np.hstack([process, sensors]), order)
    response[:, :n] = 0.0  # what came before the window is part of its first state
    return response


def _toeplitz(first: Array, order: int) -> Array:
    """The block-lower-triangular matrix with this first column of blocks."""
    height = len(first) // (order + 1)
    padded = np.vstack([np.zeros_like(first), first])
    return np.hstack([padded[len(first) - j * height :][: len(first)] for j in range(order + 1)])


def _weighted(blocks: Sequence[Array], shares: Array) -> Array:
    return np.hstack([np.sqrt(w) * block for w, block in zip(shares, blocks, strict=True)])  # (38)


def _split(matrix: Array) -> tuple[Array, Array]:
    """Orthonormal bases of a matrix's range and of the rest, whatever its columns' units."""
    lengths = np.linalg.norm(matrix, axis=0)
    vectors, sigma, _ = np.linalg.svd(matrix / np.where(lengths > 0, lengths, 1.0))
    rank = int(np.sum(sigma > _NEGLIGIBLE))
    return vectors[:, :rank], vectors[:, rank:]
