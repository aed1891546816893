"""The steady-state filter and its matched filters: many samples at a time."""

from detectors.glr.bank import CHUNK, Bank, SteadyScratch, Tests
from detectors.glr.estimates import Estimates, write_row
from detectors.glr.spikes import Gate, worst_outlier
from detectors.glr.vectors import add_combination, add_scaled, age, copy, fill
from detectors.kalman.steps import (
    LARGEST_VALUE,
    Filter,
    Plant,
    Scratch,
    correct,
    predict_mean,
    take_inputs,
    whiten,
)
from detectors.kernel import Array, kernel, step


@kernel
def scan_steady_state(
    parts: tuple[Plant, Array, Filter, Gate, Scratch, Tests, Bank, SteadyScratch],
    y: Array,
    u: Array,
    rows: tuple[int, int],
    limit: float,
    out: Estimates,
) -> tuple[int, bool, bool]:
    """Go through the rows until a value is missing or wild, or a score is above `limit`.

    Returns the first row not done, whether the steady state is lost, and whether for a score.
    """
    plant, undo, f, gate, work, tests, bank, w = parts
    row, stop = rows
    crossed = False
    while row < stop:
        _checkpoint(f, work.square[0], False)
        wanted, done = min(stop - row, CHUNK), 0
        while done < wanted and _innovate(plant, f, y[row + done], u[row + done], work):
            whiten(f, work)
            if worst_outlier(gate, f, work) >= 0:
                break
            take_inputs(f, u[row + done])
            correct(f, work)
            write_row(undo, f, work, y, u, row + done, out)
            for i in range(y.shape[1]):
                w.whitened[i, done] = work.whitened[i]
            done += 1

        if done == 1:
            out.statistic[row], out.score[row] = _match_one(tests, bank, w, work.whitened)
        else:
            _match(tests, bank, w, out.statistic[row : row + done], out.score[row : row + done])
        for k in range(row, row + done):
            if out.score[k] > limit:
                stop, crossed = k + 1, True
                break
        if stop < row + done:  # it ran past a detection: do it again, up to there
            _checkpoint(f, work.square[0], True)
            continue
        if done != 1:
            _keep(done, bank, w)
        _note_recent(done, bank, w)
        gate.status[0]["since"] += done
        row += done
        if done < wanted and row < stop:
            return row, True, False
    return row, False, crossed


@step
def _checkpoint(f: Filter, saved: Array, go_back: bool) -> None:
    """Save, or return to, all that a settled filter changes."""
    place = 0
    for part in (f.x, f.u, f.input_step):
        for i in range(len(part)):
            if go_back:
                part[i] = saved[place + i]
            else:
                saved[place + i] = part[i]
        place += len(part)


@step
def _innovate(plant: Plant, f: Filter, y: Array, u: Array, work: Scratch) -> bool:
    """False if a value is missing."""
    predict_mean(plant, f, work)
    complete = True
    for j in range(len(u)):
        complete &= abs(u[j]) < LARGEST_VALUE
    for i in range(len(y)):
        total = y[i]
        for j in range(len(f.x)):
            total -= plant.C[i, j] * work.x[j]  # (5)
        for j in range(len(u)):
            total -= plant.D[i, j] * u[j]
        work.innovation[i] = total
        complete &= abs(total) < LARGEST_VALUE
    return complete


@step
def _match(tests: Tests, bank: Bank, w: SteadyScratch, statistic: Array, score: Array) -> None:
    """Statistic and score for each row. Sums are kept by onset, so each lag adds in place."""
    window, rows = tests.weight.shape[1], len(score)
    fill(statistic, 0.0)
    fill(score, 0.0)
    for h in range(len(tests.weight)):
        first, last = tests.first_column[h], tests.first_column[h + 1]
        for column in range(first, last):
            for lag in range(window):
                w.by_onset[column, window - 1 - lag] = bank.d[column * window + lag]
            fill(w.by_onset[column][window : window + rows], 0.0)
        for lag in range(window):
            for column in range(first, last):
                d = w.by_onset[column][window - lag : window - lag + rows]
                add_combination(
                    d, bank.signature[:, column * window + lag], w.whitened, 1.0
                )  # (A2)
            if lag >= tests.min_lag:
                _test(h, lag, tests, bank, w, statistic, score)


@step
def _match_one(tests: Tests, bank: Bank, w: SteadyScratch, whitened: Array) -> tuple[float, float]:
    """The same sums for a single row, which it keeps. The loops run over lags, not over rows."""
    window, older = tests.weight.shape[1], w.older
    for i in range(len(whitened)):
        whitened[i] = w.whitened[i, 0]
    age(older, bank.d, window)
    copy(bank.d, older)
    add_combination(bank.d, whitened, bank.signature, 1.0)  # (A2)
    statistic = score = 0.0
    for h in range(len(tests.weight)):
        first, sizes = tests.first_column[h], tests.first_column[h + 1] - tests.first_column[h]
        d, factor = bank.d[first * window :], bank.factor[tests.first_pair[h] * window :]
        total = older[sizes * window :][:window]
        fill(total, 0.0)
        for i in range(sizes):
            z, place = older[i * window :][:window], i * (i + 1) // 2 * window
            copy(z, d[i * window :])
            for j in range(i):
                entry, z_j = factor[place + j * window :], older[j * window :]
                for lag in range(window):
                    z[lag] -= entry[lag] * z_j[lag]
            inverse = factor[place + i * window :]
            for lag in range(window):
                total[lag] += z[lag] * z[lag] * inverse[lag]  # (14)
        for lag in range(tests.min_lag, window):
            statistic = max(statistic, total[lag])
            score = max(score, total[lag] * tests.weight[h, lag])
    return statistic, score


@step
def _test(
    h: int, lag: int, tests: Tests, bank: Bank, w: SteadyScratch, statistic: Array, score: Array
) -> None:
    """(14) at one lag for every row, and the maxima so far."""
    window, rows, weight = tests.weight.shape[1], len(score), tests.weight[h, lag]
    first, place = tests.first_column[h], tests.first_pair[h] * window + lag
    sizes = tests.first_column[h + 1] - first
    if sizes == 1:
        d, inverse = w.by_onset[first][window - lag :], bank.factor[place]
        for k in range(rows):
            likelihood = d[k] * d[k] * inverse  # (17)
            statistic[k], score[k] = (
                max(statistic[k], likelihood),
                max(score[k], likelihood * weight),
            )
        return
    total = w.z[sizes][:rows]
    fill(total, 0.0)
    for i in range(sizes):
        z = w.z[i][:rows]
        copy(z, w.by_onset[first + i][window - lag :])
        for j in range(i):
            add_scaled(z, -bank.factor[place + j * window], w.z[j])
        inverse = bank.factor[place + i * window]
        for k in range(rows):
            total[k] += z[k] * z[k] * inverse
        place += (i + 1) * window
    for k in range(rows):
        statistic[k], score[k] = max(statistic[k], total[k]), max(score[k], total[k] * weight)


@step
def _keep(rows: int, bank: Bank, w: SteadyScratch) -> None:
    """Make the last match over these rows the bank's state."""
    window = w.by_onset.shape[1] - CHUNK
    for column in range(len(w.by_onset)):
        for lag in range(window):
            bank.d[column * window + lag] = w.by_onset[column, window + rows - 1 - lag]


@step
def _note_recent(rows: int, bank: Bank, w: SteadyScratch) -> None:
    for lag in range(len(bank.recent) - 1, -1, -1):
        for i in range(len(w.whitened)):
            new = lag < rows
            bank.recent[lag, i] = (
                w.whitened[i, rows - 1 - lag] if new else bank.recent[lag - rows, i]
            )
