"""The bank of matched filters, one for each hypothesis and onset (Willsky and Jones 1976).

A hypothesis has one column for each size that it estimates. Arrays hold column c at lag k − θ in
place c · window + lag, so they stand still once the filter has settled and are then the paper's
precomputed tables. `track` follows a changing gain one sample at a time, vectorised over the
window; `coast` uses the settled tables, vectorised over time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.kalman.steps import Filter, Plant
from detectors.kernel import Array, Record, step

CHUNK = 256
_SINGULAR = 1e-10


class Tables(NamedTuple):
    jump: Array
    push: Array
    offset: Array
    precision: Array
    """Of the prior on each column's size."""
    floor: Array
    """For each column, information that is no more than rounding."""
    first_column: NDArray[np.int64]
    first_pair: NDArray[np.int64]
    """Where each hypothesis's lower triangle starts in `information` and `factor`."""
    weight: Array
    """1 / threshold, by hypothesis and lag."""
    limits: Record


class Bank(NamedTuple):
    error: Array
    """Φ − F: the error that a unit fault leaves in the estimate."""
    signature: Array
    """V^−½ G."""
    d: Array
    information: Array
    """C(k; θ)."""
    factor: Array
    """C = L D Lᵀ: L, with 1 / D on its diagonal, or 0 for a direction that cannot be seen."""
    status: Record


class BankScratch(NamedTuple):
    prior: Array
    raw: Array
    whitened: Array
    by_onset: Array
    z: Array
    total: Array
    statistic: Array
    score: Array


@step
def fill(target: Array, value: float) -> None:
    for i in range(len(target)):
        target[i] = value


@step
def copy(target: Array, source: Array) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@step
def add_scaled(target: Array, scale: float, source: Array) -> None:
    if scale != 0:
        for i in range(len(target)):
            target[i] += scale * source[i]


@step
def track(plant: Plant, f: Filter, whitened: Array, t: Tables, b: Bank, w: BankScratch) -> None:
    """Take one innovation, with the gain that the filter really used."""
    window = t.weight.shape[1]
    _follow_signatures(plant, f, t, b, w)
    older = w.prior[0]
    copy(older[1:], b.d)
    for column in range(t.jump.shape[1]):
        older[column * window] = 0.0
    copy(b.d, older)
    for i in range(len(whitened)):
        add_scaled(b.d, whitened[i], b.signature[i])  # (A2)
    b.status[0]["filled"] = min(b.status[0]["filled"] + 1, window)

    fill(w.statistic[:window], 0.0)
    fill(w.score[:window], 0.0)
    for h in range(len(t.weight)):
        _add_information(h, t, b, w)
        _factorise(h, t, b, w)
        likelihoods(h, t, b, w)
        for lag in range(window):
            w.statistic[lag] = max(w.statistic[lag], w.total[lag])
            w.score[lag] = max(w.score[lag], w.total[lag] * t.weight[h, lag])
    statistic = score = 0.0
    for lag in range(t.limits[0]["min_lag"], b.status[0]["filled"]):
        statistic, score = max(statistic, w.statistic[lag]), max(score, w.score[lag])
    w.statistic[0], w.score[0] = statistic, score


@step
def _follow_signatures(plant: Plant, f: Filter, t: Tables, b: Bank, w: BankScratch) -> None:
    """(A3) and (A4): each fault goes through the filter as the data would."""
    n, m, window = len(f.x), len(f.spread), t.weight.shape[1]
    for i in range(n):
        copy(w.prior[i], t.push[i])
        for j in range(n):
            add_scaled(w.prior[i][1:], plant.A[i, j], b.error[j])
        for column in range(t.jump.shape[1]):
            w.prior[i, column * window] = t.jump[i, column]
    for i in range(m):
        copy(w.raw[i], t.offset[i])
        for j in range(n):
            add_scaled(w.raw[i], plant.C[i, j], w.prior[j])
        fill(b.signature[i], 0.0)
        for j in range(i + 1):
            add_scaled(b.signature[i], f.whitener[i, j], w.raw[j])
    for i in range(n):
        copy(b.error[i], w.prior[i])
        for j in range(m):
            add_scaled(b.error[i], -f.gain[i, j], b.signature[j])


@step
def _add_information(h: int, t: Tables, b: Bank, w: BankScratch) -> None:
    window, pair = t.weight.shape[1], t.first_pair[h]
    total = w.total[:window]
    for row in range(t.first_column[h], t.first_column[h + 1]):
        for column in range(t.first_column[h], row + 1):
            total[0] = 0.0
            copy(total[1:], b.information[pair])
            for i in range(len(b.signature)):
                left, right = b.signature[i][row * window :], b.signature[i][column * window :]
                for lag in range(window):
                    total[lag] += left[lag] * right[lag]  # (A1)
            copy(b.information[pair], total)
            pair += 1


@step
def _factorise(h: int, t: Tables, b: Bank, w: BankScratch) -> None:
    """Leaving out the pivots that vanish gives the same l(k; θ) as the pseudo-inverse."""
    window, first, base = t.weight.shape[1], t.first_column[h], t.first_pair[h]
    for i in range(t.first_column[h + 1] - first):
        row = base + i * (i + 1) // 2
        for j in range(i + 1):
            other = base + j * (j + 1) // 2
            rest, entry = w.z[j][:window], b.factor[row + j]
            copy(rest, b.information[row + j])
            for k in range(j):
                earlier, above = w.z[k], b.factor[other + k]
                for lag in range(window):
                    rest[lag] -= earlier[lag] * above[lag]
            if j < i:
                inverse = b.factor[other + j]
                for lag in range(window):
                    entry[lag] = rest[lag] * inverse[lag]
            else:
                whole, floor = b.information[row + i], t.floor[first + i]
                precision = t.precision[first + i]
                for lag in range(window):
                    pivot = rest[lag] + precision
                    entry[lag] = 1 / pivot if pivot > _SINGULAR * whole[lag] + floor else 0.0


@step
def likelihoods(h: int, t: Tables, b: Bank, w: BankScratch) -> None:
    """(14) for every onset of one hypothesis, into `w.total`."""
    window, pair = t.weight.shape[1], t.first_pair[h]
    fill(w.total[:window], 0.0)
    for i in range(t.first_column[h + 1] - t.first_column[h]):
        z = w.z[i][:window]
        copy(z, b.d[(t.first_column[h] + i) * window :])
        for j in range(i):
            earlier, entry = w.z[j], b.factor[pair + j]
            for lag in range(window):
                z[lag] -= entry[lag] * earlier[lag]
        inverse = b.factor[pair + i]
        for lag in range(window):
            w.total[lag] += z[lag] * z[lag] * inverse[lag]
        pair += i + 1


@step
def coast(rows: int, t: Tables, b: Bank, w: BankScratch) -> None:
    """Statistic and score for each of `w.whitened[:, :rows]`. The bank waits for `keep`."""
    window = t.weight.shape[1]
    fill(w.statistic[:rows], 0.0)
    fill(w.score[:rows], 0.0)
    for h in range(len(t.weight)):
        first, last = t.first_column[h], t.first_column[h + 1]
        for column in range(first, last):
            for lag in range(window):
                w.by_onset[column, window - 1 - lag] = b.d[column * window + lag]
            fill(w.by_onset[column][window : window + rows], 0.0)
        for lag in range(window):
            for column in range(first, last):
                d = w.by_onset[column][window - lag : window - lag + rows]
                for i in range(len(b.signature)):
                    add_scaled(d, b.signature[i, column * window + lag], w.whitened[i])  # (A2)
            if lag >= t.limits[0]["min_lag"]:
                _test_lag(h, lag, rows, t, b, w)


@step
def _test_lag(h: int, lag: int, rows: int, t: Tables, b: Bank, w: BankScratch) -> None:
    """(14) at one lag for every row, and the maxima so far."""
    start, pair, weight = t.weight.shape[1] - lag, t.first_pair[h], t.weight[h, lag]
    sizes = t.first_column[h + 1] - t.first_column[h]
    if sizes == 1:
        d, inverse = w.by_onset[t.first_column[h]][start:], b.factor[pair, lag]
        for k in range(rows):
            likelihood = d[k] * d[k] * inverse  # (17)
            w.statistic[k] = max(w.statistic[k], likelihood)
            w.score[k] = max(w.score[k], likelihood * weight)
        return
    fill(w.total[:rows], 0.0)
    for i in range(sizes):
        z = w.z[i][:rows]
        copy(z, w.by_onset[t.first_column[h] + i][start:])
        for j in range(i):
            add_scaled(z, -b.factor[pair + j, lag], w.z[j])
        inverse = b.factor[pair + i, lag]
        for k in range(rows):
            w.total[k] += z[k] * z[k] * inverse
        pair += i + 1
    for k in range(rows):
        w.statistic[k] = max(w.statistic[k], w.total[k])
        w.score[k] = max(w.score[k], w.total[k] * weight)


@step
def keep(rows: int, t: Tables, b: Bank, w: BankScratch) -> None:
    """Make the last `coast` over these rows the bank's state."""
    window = t.weight.shape[1]
    for column in range(t.jump.shape[1]):
        for lag in range(window):
            b.d[column * window + lag] = w.by_onset[column, window + rows - 1 - lag]
