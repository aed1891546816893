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
    return floats(np.transpose(np.linalg.qr(wide.T, mode="r")))


@step
def _dot(a: Array, b: Array) -> float:
    """In four partial sums, so that the processor need not wait for one after the other."""
    first = second = third = fourth = 0.0
    whole = len(a) // 4
    for i in range(whole):
        first, second = first + a[4 * i] * b[4 * i], second + a[4 * i + 1] * b[4 * i + 1]
        third, fourth = third + a[4 * i + 2] * b[4 * i + 2], fourth + a[4 * i + 3] * b[4 * i + 3]
    for i in range(len(a) - 4 * whole):
        first += a[4 * whole + i] * b[4 * whole + i]
    return (first + second) + (third + fourth)


@step
def triangularise(M: Array, rows: int, columns: int) -> None:
    """Make M[:rows, :columns] lower triangular, keeping M Mᵀ, by Householder reflections.

    Zeros at the end of a row cost nothing, so triangular blocks are best placed last.
    """
    for i in range(rows):
        end = columns
        while end > i + 1 and M[i, end - 1] == 0:
            end -= 1
        tail = M[i][i + 1 : end]
        square = _dot(tail, tail)
        if square < 1e-290:
            continue
        length, sign = math.sqrt(M[i, i] * M[i, i] + square), math.copysign(1.0, M[i, i])
        head = M[i, i] + sign * length
        weight = 1.0 / (length * abs(head))
        for k in range(i + 1, rows):
            other = M[k][i + 1 : end]
            overlap = (M[k, i] * head + _dot(other, tail)) * weight
            M[k, i] = sign * (overlap * head - M[k, i])  # the sign that makes M[i, i] positive
            for j in range(len(tail)):
                other[j] -= overlap * tail[j]
        M[i, i] = length
        for j in range(len(tail)):
            tail[j] = 0.0
