"""How strongly each pair of signals moves together, at the time scale where it is clearest.

Levels mislead: any two signals that wander seem related. So each is averaged over blocks of rows
and prewhitened by its own past (Haugh's test), and only what is left is correlated.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

Matrix = NDArray[np.float32]

BLOCK_RATIO = 4
"""Between one time scale and the next. Lags of up to a block are seen at each."""
FEWEST_BLOCKS = 25
MOST_BLOCKS = 8192
"""Of one time scale. More would only prove links that are too weak to matter."""
CLIP = 4.0
"""Standard deviations, so that a few wild values do not outweigh the rest."""
WEAKEST_LINK = 0.05
"""The share of variance in common below which signals are of no use to each other."""
FALSE_LINKS = 0.05
"""Expected among all pairs of an export with no relation at all."""
LIKELY = 2.5
"""Standard errors of a link that is enough to place a signal that has no surer one."""
PLANT_WIDE = 24
"""Signals. What moves more than these together is weather or load, and no unit."""
MOST_COMMON_CAUSES = 6


class Links(NamedTuple):
    """Squared correlations between signals; 0 where there is no link."""

    sure: Matrix
    """Beyond doubt, and beyond what moves the whole plant."""
    likely: Matrix
    """Less certain, or due to a common cause."""


def find_links(z: Matrix) -> Links:
    """`z` has a row a period and a standardised column a signal; NaN is missing."""
    m = z.shape[1]
    links = Links(np.zeros((m, m), np.float32), np.zeros((m, m), np.float32))
    tests = 1.5 * m * m * max(np.log(len(z) / FEWEST_BLOCKS) / np.log(BLOCK_RATIO), 1)
    significant = -float(ndtri(FALSE_LINKS / tests / 2))
    for blocks in _time_scales(z):
        innovations = _prewhitened(blocks)
        for r, score in _correlations(innovations):
            plausible = (score > LIKELY) & (np.abs(r) * np.sqrt(len(innovations)) > significant)
            _keep(links.likely, r, plausible)
        for r, score in _correlations(_without_common_causes(innovations)):
            _keep(links.sure, r, score > significant)
    return links


def _keep(links: Matrix, r: Matrix, shown: NDArray[np.bool_]) -> None:
    strength = np.where(shown & (r**2 > WEAKEST_LINK), r**2, np.float32(0))
    np.maximum(links, np.maximum(strength, strength.T), out=links)
    np.fill_diagonal(links, 0)


def _time_scales(z: Matrix) -> Iterator[Matrix]:
    while len(z) >= FEWEST_BLOCKS:
        yield z[-MOST_BLOCKS:]
        parts = [z[k : len(z) - len(z) % BLOCK_RATIO : BLOCK_RATIO] for k in range(BLOCK_RATIO)]
        count = np.sum([~np.isnan(part) for part in parts], axis=0, dtype=np.float32)
        total = sum(map(np.nan_to_num, parts))
        z = np.asarray(total / np.where(count > 0, count, np.float32(np.nan)), np.float32)


def _prewhitened(blocks: Matrix) -> Matrix:
    """What a signal's last two blocks do not foretell, with unit variance; 0 where unknown."""
    result = np.zeros((len(blocks) - 2, blocks.shape[1]), np.float32)
    for j, x in enumerate(blocks.T.astype(np.float64)):
        rows = np.column_stack([x[2:], x[1:-1], x[:-2]])
        known = ~np.isnan(rows).any(axis=1)
        if known.sum() < FEWEST_BLOCKS - 2:
            continue
        rows = rows[known] - rows[known].mean(axis=0)
        products = rows.T @ rows
        left = rows[:, 0] - rows[:, 1:] @ np.linalg.lstsq(products[1:, 1:], products[1:, 0])[0]
        for _ in range(2):
            left = np.clip(left, -CLIP * left.std(), CLIP * left.std())
        result[known, j] = left - left.mean()
    return _standardised(result)


def _standardised(x: Matrix) -> Matrix:
    size = np.sqrt(np.mean(x**2, axis=0))
    return np.asarray(x / np.where(size > 1e-6, size, np.inf), np.float32)


def _correlations(x: Matrix) -> Iterator[tuple[Matrix, Matrix]]:
    """In the same block, and one block apart: the correlation, and its size in standard errors.

    The errors are White's, so that a few steps which happen to coincide prove nothing.
    """
    squares = x**2
    for a, b in ((slice(None), slice(None)), (slice(1, None), slice(-1))):
        products = x[a].T @ x[b]
        yield products / len(x), np.abs(products) / np.sqrt(squares[a].T @ squares[b] + 1e-12)


def _without_common_causes(x: Matrix) -> Matrix:
    """Less each principal component that ties more signals together than a unit has."""
    count = 2 * PLANT_WIDE
    noise = max(np.sqrt(WEAKEST_LINK) / 4, 1.5 / np.sqrt(len(x)))
    for _ in range(MOST_COMMON_CAUSES if x.shape[1] > count else 0):
        cause = _first_component(x)
        loadings = cause @ x / len(x)
        leading = x[:, np.argsort(-np.abs(loadings))[:count]]
        if np.median(np.abs(leading.T @ leading)) / len(x) < noise:
            break
        x = _standardised(x - np.outer(cause, loadings))
    return x


def _first_component(x: Matrix) -> Matrix:
    """By power iteration: a cause that is worth removing stands far above the next."""
    cause = x[:, np.argmax(np.sum((x[:512].T @ x[:512]) ** 2, axis=0))]
    for _ in range(20):
        cause = _standardised(x @ (cause @ x / len(x)))
    return cause
