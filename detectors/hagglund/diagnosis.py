"""Which parameter moved.

By the time of an alarm the estimate has hardly begun to follow, and collinear parameters share
what it has done. So the question is put to the residuals: which one regressor explains them best?
"""

from collections.abc import Sequence

import numpy as np

from detectors.hagglund.estimator import Fits
from detectors.hagglund.regressors import LEVEL, Term
from detectors.kernel import Array

_CONVINCING = 12.0
"""The squared t-value at which a slope is preferred to a mere shift."""


def describe(
    fits: Fits, j: int, terms: list[Term], names: Sequence[str], gains: Array | None
) -> str:
    """Plain words for the change in output j. The `gains` turn its size into signal units."""
    constant = terms[0].signal == len(names)
    moved, size = _best_regressor(fits, j, constant)
    signal, lag = terms[moved]
    if signal == len(names):
        what, unit = "its offset", 1.0
    else:
        term = f"{names[signal]}[k-{lag}]" if lag else f"{names[signal]}[k]"
        term = f"the recent level of {names[signal]}" if lag == LEVEL else term
        what, unit = f"its dependence on {term}", 1.0 if gains is None else gains[signal]
    text = f"{names[j]} behaves differently: {what} has {'risen' if size > 0 else 'fallen'}"
    if gains is None or not gains[j]:
        return text
    return f"{text} by about {float(f'{abs(size) * unit / gains[j]:.1g}'):g}"


def _best_regressor(fits: Fits, j: int, constant: bool) -> tuple[int, float]:
    """Its index and the change of its parameter. Any constant term comes first."""
    fit = fits.scalars[j]
    count = max(int(fit["climb"]), 1)
    sums, squares, products = fits.moments[j]
    shift = float(fit["errors"]) / count
    if constant:
        spread = squares - sums * (sums / count)
        squares = np.where(spread > 1e-9 * squares, spread, 0.0)
        products = products - sums * shift
    slopes = np.divide(products, squares, out=np.zeros_like(products), where=squares > 1e-100)
    explained = slopes * products
    best = int(np.argmax(explained))
    left = fit["squares"] - count * shift**2 - explained[best]
    if constant and explained[best] * (count - 2) <= _CONVINCING * max(left, 0.0):
        return 0, shift
    return best, float(slopes[best])
