"""Square roots of covariances, which rounding cannot make indefinite."""

import math

import numpy as np

from detectors.kernel import Array, floats, step


def square_root(covariance: Array) -> Array:
    """A matrix S with S Sᵀ = covariance, which may be singular or badly scaled."""
    scale = np.sqrt(np.diag(covariance))
    divisor = np.where(scale > 0, scale, 1.0)
    eigenvalues, vectors = np.linalg.eigh(covariance / divisor / divisor[:, None])
    return floats(scale[:, None] * vectors * np.sqrt(np.maximum(eigenvalues, 0.0)))


def narrow_root(*roots: Array) -> Array:
    """One square root of the sum of the covariances whose roots are given."""
    size = len(roots[0])
    wide = np.hstack([*roots, np.zeros((size, size))])
    return floats(np.linalg.qr(wide.T, mode="r").T)


@step
def triangularise(M: Array, rows: int, columns: int) -> None:
    """Make M[:rows, :columns] lower triangular, keeping M Mᵀ, by Householder reflections."""
    for i in range(rows):
        tail = 0.0
        for j in range(i + 1, columns):
            tail += M[i, j] * M[i, j]
        if tail < 1e-290:
            continue
        length = math.copysign(math.sqrt(M[i, i] * M[i, i] + tail), M[i, i])
        head = M[i, i] + length
        weight = 1.0 / (length * head)
        for k in range(i + 1, rows):
            overlap = M[k, i] * head
            for j in range(i + 1, columns):
                overlap += M[k, j] * M[i, j]
            overlap *= weight
            M[k, i] = overlap * head - M[k, i]  # negated, to keep the diagonal's sign
            for j in range(i + 1, columns):
                M[k, j] -= overlap * M[i, j]
        M[i, i] = length
        for j in range(i + 1, columns):
            M[i, j] = 0.0
