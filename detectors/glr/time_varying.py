"""The time-varying filter and its matched filters: one sample at a time."""

from detectors.glr.bank import Bank, Faults, Tests, VaryingScratch
from detectors.glr.estimates import Estimates, write_row
from detectors.glr.spikes import Gate, classify_outliers, limit_outlier
from detectors.glr.vectors import age, combine, copy, fill, overlap
from detectors.kalman.steps import (
    Filter,
    Plant,
    Scratch,
    correct,
    find_gain,
    gain_stands,
    innovate,
    note_settling,
    predict,
    predict_mean,
    predict_root,
    take_inputs,
    whiten,
)
from detectors.kernel import Array, kernel, step

_SINGULAR = 1e-10


@kernel
def scan_time_varying(
    parts: tuple[Plant, Array, Filter, Gate, Scratch, Tests, Faults, Bank, VaryingScratch],
    y: Array,
    u: Array,
    rows: tuple[int, int],
    limit: float,
    out: Estimates,
) -> tuple[int, bool, bool]:
    """Go through the rows until the steady state, a spike is found or a score is above `limit`.

    Returns the first row not done, whether the steady state has been reached, and whether for a
    spike or a score.
    """
    plant, undo, f, gate, work, tests, faults, bank, w = parts
    window = tests.weight.shape[1]
    for row in range(rows[0], rows[1]):
        same_gain = gain_stands(f, y[row], u[row])
        if same_gain:
            predict_mean(plant, f, work)
            take_inputs(f, u[row])
        else:
            predict(plant, f, y[row], u[row], work)
        innovate(plant, f, y[row], work)
        while True:
            if not same_gain:
                find_gain(plant, f, work)
            whiten(f, work)
            if not limit_outlier(gate, f, work):
                break
            if same_gain:
                predict_root(plant, f, u[row], work)
                same_gain = False
        correct(f, work)
        note_settling(f, work)
        write_row(undo, f, work, y, u, row, out)
        classify_outliers(gate, f, work, out.y[row])

        _follow_signatures(plant, f, window, faults, bank, w)
        _match(work.whitened, window, tests, bank, w.spare)
        likelihoods(tests, faults, bank, w)
        out.statistic[row], out.score[row] = _largest(tests, bank.filled[0], w)

        full = bank.filled[0] == window and not gate.status[0]["alert"]
        settled = full and f.status[0]["still"] > window
        found = out.score[row] > limit or gate.status[0]["confirmed"]
        if settled or found:
            return row + 1, settled, found
    return rows[1], False, False


@step
def _follow_signatures(
    plant: Plant, f: Filter, window: int, faults: Faults, bank: Bank, w: VaryingScratch
) -> None:
    """(A3) and (A4): each fault goes through the filter, with the gain that it really used."""
    places = len(bank.d)
    for i in range(len(f.x)):
        combine(w.prior[i][1 : places + 1], faults.push[i], plant.A[i], bank.error, 1.0)
        for column in range(faults.jump.shape[1]):
            w.prior[i, column * window] = faults.jump[i, column]
    for i in range(len(f.spread)):
        combine(w.raw[i], faults.offset[i], plant.C[i], w.prior, 1.0)
    for i in range(len(f.spread)):
        combine(bank.signature[i], w.zeros, f.whitener[i][: i + 1], w.raw, 1.0)
    for i in range(len(f.x)):
        combine(bank.error[i], w.prior[i], f.gain[i], bank.signature, -1.0)


@step
def _match(whitened: Array, window: int, tests: Tests, bank: Bank, older: Array) -> None:
    bank.filled[0] = min(bank.filled[0] + 1, window)
    for lag in range(window - 1, -1, -1):
        for i in range(len(whitened)):
            bank.recent[lag, i] = bank.recent[lag - 1, i] if lag else whitened[i]
    age(older, bank.d, window)
    combine(bank.d, older, whitened, bank.signature, 1.0)  # (A2)
    age(older, bank.information, window)
    h = 0
    while h < len(tests.weight):
        alike, pair = _alike(tests, h), tests.first_pair[h]
        for row in range(tests.first_column[h], tests.first_column[h + 1]):
            for column in range(tests.first_column[h], row + 1):
                entry = bank.information[pair * window : (pair + alike) * window]
                before = older[pair * window :]
                overlap(entry, before, bank.signature, row * window, column * window)  # (A1)
                pair += 1
        h += alike


@step
def _alike(tests: Tests, h: int) -> int:
    """Hypotheses with one size lie side by side, so a run of them is done as one long one."""
    end = h
    while end < len(tests.weight) and tests.first_column[end + 1] == tests.first_column[end] + 1:
        end += 1
    return max(end - h, 1)


@kernel
def likelihoods(tests: Tests, faults: Faults, bank: Bank, w: VaryingScratch) -> None:
    """(14) by way of C = L D Lᵀ. Leaving out the pivots that vanish is as the pseudo-inverse."""
    window, h = tests.weight.shape[1], 0
    fill(w.likelihood, 0.0)
    while h < len(tests.weight):
        length, first = _alike(tests, h) * window, tests.first_column[h]
        total = w.likelihood[h * window : h * window + length]
        sizes = tests.first_column[h + 1] - first
        for i in range(sizes):
            row = (tests.first_pair[h] + i * (i + 1) // 2) * window
            place, z, pivot = (first + i) * window, w.z[i][:length], w.spare[:length]
            copy(z, bank.d[place:])
            copy(pivot, bank.information[row + i * window :])
            for j in range(i):
                _eliminate(bank, row, tests.first_pair[h], j, z, w.z[j], w.spare, w.z[sizes:])
            whole, inverse = bank.information[row + i * window :], bank.factor[row + i * window :]
            precision, floor = faults.precision[place:], faults.floor[place:]
            for k in range(length):
                rest = pivot[k] + precision[k]
                inverse[k] = 1 / rest if rest > _SINGULAR * whole[k] + floor[k] else 0.0
                total[k] += z[k] * z[k] * inverse[k]
        h += length // window


@step
def _eliminate(
    bank: Bank, row: int, first_pair: int, j: int, z: Array, z_j: Array, pivot: Array, LD: Array
) -> None:
    """Find entry j of a row of L, and take its part out of that row's pivot and its z = L⁻¹ d."""
    window = len(z)
    above, scaled = (first_pair + j * (j + 1) // 2) * window, LD[j][:window]
    copy(scaled, bank.information[row + j * window :])
    for earlier in range(j):
        left, right = LD[earlier], bank.factor[above + earlier * window :]
        for k in range(window):
            scaled[k] -= left[k] * right[k]
    entry, inverse = bank.factor[row + j * window :], bank.factor[above + j * window :]
    for k in range(window):
        entry[k] = scaled[k] * inverse[k]
        pivot[k] -= entry[k] * scaled[k]
        z[k] -= entry[k] * z_j[k]


@step
def _largest(tests: Tests, filled: int, w: VaryingScratch) -> tuple[float, float]:
    """The statistic and the score."""
    window = tests.weight.shape[1]
    statistics, scores = w.z[0][:window], w.z[1][:window]
    fill(statistics, 0.0)
    fill(scores, 0.0)
    for h in range(len(tests.weight)):
        likelihood, weight = w.likelihood[h * window :], tests.weight[h]
        for lag in range(window):
            statistics[lag] = max(statistics[lag], likelihood[lag])
            scores[lag] = max(scores[lag], likelihood[lag] * weight[lag])
    statistic = score = 0.0
    for lag in range(tests.min_lag, filled):
        statistic, score = max(statistic, statistics[lag]), max(score, scores[lag])
    return statistic, score
