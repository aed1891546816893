"""What follows from the model alone: the filter's matrices and its steady state."""

from typing import NamedTuple

import numpy as np

from detectors.kalman.steps import Plant
from detectors.kernel import Array, floats
from detectors.linalg import narrow_root, square_root
from detectors.model import StateSpace


class SteadyState(NamedTuple):
    P: Array
    """Covariance of the predicted state."""
    V: Array
    """Covariance of the innovations."""
    K: Array


def steady_state(model: StateSpace) -> SteadyState:
    """Solve the filter's Riccati equation by doubling, which does not mind how it is scaled.

    >>> walk = StateSpace.of(A=[[1]], C=[[1]], Q=[[1]], R=[[2]])
    >>> round(float(steady_state(walk).K[0, 0]), 9)
    0.5
    """
    diffuse = _diffuse_root(model)
    identity = np.eye(len(model.A))
    A, G = model.A.T, model.C.T @ np.linalg.solve(model.R, model.C)
    P = model.Q + 1e-20 * diffuse @ diffuse.T  # a seed for unstable modes that have no noise
    with np.errstate(all="ignore"):
        for _ in range(24):
            AW = np.linalg.solve((identity + G @ P).T, A.T).T
            growth = A.T @ P @ np.linalg.solve(identity + G @ P, A)
            A, G, P = AW @ A, G + AW @ G @ A.T, P + (growth + growth.T) / 2
            if not np.isfinite(P).all():
                raise ValueError("model: A has an unstable mode that no output can see")
            if np.all(np.abs(np.diag(growth)) <= 1e-16 * np.diag(P)):
                break
    V = model.C @ P @ model.C.T + model.R
    return SteadyState(P, V, floats(np.linalg.solve(V, model.C @ P).T))


def plant_of(model: StateSpace) -> Plant:
    diffuse = _diffuse_root(model)
    noise_sized = np.sum(diffuse**2, axis=1)
    return Plant(
        A=model.A,
        B=model.B,
        C=model.C,
        D=model.D,
        Q_root=narrow_root(square_root(model.Q)),
        R_root=floats(np.linalg.cholesky(model.R)),
        diffuse=diffuse,
        lost_at=np.where(noise_sized > 0, 1e32 * noise_sized, 1e200),
    )


def _diffuse_root(model: StateSpace) -> Array:
    """Directions of the state, each scaled to move the outputs by about their noise."""
    n = len(model.A)
    A = model.A / max(1.0, float(np.abs(np.linalg.eigvals(model.A)).max()))
    blocks = [model.C / np.sqrt(np.diag(model.R))[:, None]]
    with np.errstate(all="ignore"):
        for _ in range(n - 1):
            blocks.append(blocks[-1] @ A)
        observability = np.vstack(blocks)
        scale = np.linalg.norm(observability, axis=0)
    if not np.isfinite(scale).all():
        raise ValueError("model: A and C are too large to compute with; rescale the states")
    scale[scale == 0] = np.inf
    _, strength, directions = np.linalg.svd(observability / scale, full_matrices=False)
    # Width in a direction that is barely seen would only turn rounding into huge estimates.
    width = np.where(strength > 1e-10, 1 / np.maximum(strength, 1e-3), 0.0)
    return floats(directions.T * width / scale[:, None])
