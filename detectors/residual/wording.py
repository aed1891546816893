"""Says which signals are behind an alarm, and in what way."""

from collections.abc import Sequence

import numpy as np

from detectors.contract import Finding
from detectors.kernel import Array
from detectors.residual.averages import Averages
from detectors.residual.limits import SPANS

MOST_NAMED = 4


def describe(row: int, names: Sequence[str], averages: Averages, own: Array) -> Finding:
    """`own` holds the latest rows of each signal's own residual."""
    m = len(names)
    level = averages.level
    scores = np.maximum(level[:, 1 : m + 1], level[:, m + 1 :] ** 2)
    by_span = np.maximum(scores.max(axis=1), level[:, 0])
    span = int(np.argmax(by_span >= min(1.0, by_span.max())))
    latest = np.nan_to_num(own[-SPANS[span] :])
    mean, square = latest.mean(axis=0), (latest**2).mean(axis=0)
    # A signal that is often this far out is not to blame, however far that is.
    weight = np.maximum(square - 1, 1e-9) * (scores[span] >= min(1.0, 0.5 * scores[span].max()))
    weight[np.isnan(own).all(axis=0)] = -1.0
    first, *rest = np.argsort(-weight, kind="stable")[:MOST_NAMED]
    others = [
        names[j] for j in rest if weight[j] > (0 if scores[span, j] > 1 else 0.3) * weight[first]
    ]
    if span > 0 and mean[first] ** 2 < 0.3 * square[first]:
        kind, what = "variance", "varies more than it should"
    else:
        kind, what = "deviation", f"is {'higher' if mean[first] > 0 else 'lower'} than expected"
    detail = f"{names[first]} {what}"
    if others:
        detail += f"; also involved: {', '.join(others)}"
    alone = not others or weight[first] > 2 * weight[rest[0]]
    return Finding(
        row, kind, names[first] if alone else None, signals=(names[first], *others), detail=detail
    )
