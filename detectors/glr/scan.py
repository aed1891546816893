"""The filter and the bank of matched filters, run over a block until something happens."""

import math
from typing import NamedTuple

from detectors.glr.bank import CHUNK, Bank, BankScratch, Tables, coast, keep, likelihoods, track
from detectors.glr.spikes import Gate, might_be_wild, settle_doubts, withhold_wildest
from detectors.kalman.steps import (
    LARGEST_VALUE,
    Filter,
    Plant,
    Scratch,
    correct,
    find_gain,
    innovate,
    note_settling,
    predict,
    predict_mean,
    take_inputs,
    whiten,
)
from detectors.kernel import Array, kernel, step


class Estimates(NamedTuple):
    """One row for each sample."""

    state: Array
    state_std: Array
    innovation: Array
    """NaN where the output was missing or was left out as a spike."""
    normalised: Array
    """Each innovation over its own deviation."""
    y: Array
    """The outputs that were used, with named faults taken out; the others NaN."""
    u: Array
    """The inputs as they really acted."""
    statistic: Array
    score: Array


class Engine(NamedTuple):
    plant: Plant
    undo: Array
    """From the filter's state to what must be added to the outputs and the inputs."""
    f: Filter
    gate: Gate
    tables: Tables
    bank: Bank
    work: Scratch
    bank_work: BankScratch


@kernel
def scan(e: Engine, y: Array, u: Array, row: int, stop: int, limit: float, out: Estimates) -> int:
    """Go from `row` to `stop`, or to just after a spike or a score above `limit`."""
    while row < stop:
        rows = _coast(e, y, u, row, min(stop, row + CHUNK), limit, out) if _settled(e) else 0
        if rows == 0:
            _track(e, y, u, row, out)
        row += max(rows, 1)
        if out.score[row - 1] > limit or e.gate.status[0]["confirmed"]:
            break
    return row


@kernel
def every_likelihood(tables: Tables, bank: Bank, work: BankScratch, out: Array) -> None:
    """l(k; θ) by hypothesis and lag."""
    for h in range(len(out)):
        likelihoods(h, tables, bank, work)
        for lag in range(out.shape[1]):
            out[h, lag] = work.total[lag]


@step
def _settled(e: Engine) -> bool:
    window, status = e.tables.weight.shape[1], e.f.status[0]
    tables_stand = status["still"] > window and e.bank.status[0]["filled"] == window
    return bool(tables_stand and not e.gate.status[0]["alert"])


@step
def _track(e: Engine, y: Array, u: Array, row: int, out: Estimates) -> None:
    plant, f, work = e.plant, e.f, e.work
    predict(plant, f, y[row], u[row], work)
    innovate(plant, f, y[row], work)
    while True:
        find_gain(plant, f, work)
        whiten(f, work)
        if not withhold_wildest(e.gate, f, work):
            break
    settle_doubts(e.gate, f, work)
    correct(f, work)
    note_settling(f, work)
    _write_row(e, y, u, row, out)
    track(plant, f, work.whitened, e.tables, e.bank, e.bank_work)
    out.statistic[row], out.score[row] = e.bank_work.statistic[0], e.bank_work.score[0]


@step
def _coast(e: Engine, y: Array, u: Array, row: int, stop: int, limit: float, out: Estimates) -> int:
    """Do as many rows as the settled gain allows, and return how many that was."""
    f, w = e.f, e.bank_work
    _bookmark(f, e.work, False)
    while True:
        rows = _filter_settled(e, y, u, row, stop, out)
        if rows == 0:
            return 0
        coast(rows, e.tables, e.bank, w)
        for k in range(rows):
            out.statistic[row + k], out.score[row + k] = w.statistic[k], w.score[k]
            if w.score[k] > limit:
                stop = row + k + 1
                break
        if stop >= row + rows:
            keep(rows, e.tables, e.bank, w)
            e.gate.status[0]["since"] += rows
            return rows
        _bookmark(f, e.work, True)  # it ran past a detection: do it again, up to there


@step
def _bookmark(f: Filter, work: Scratch, go_back: bool) -> None:
    """Save, or return to, all that a settled filter changes."""
    saved, place = work.square[0], 0
    for part in (f.x, f.u, f.input_step):
        for i in range(len(part)):
            if go_back:
                part[i] = saved[place + i]
            else:
                saved[place + i] = part[i]
        place += len(part)


@step
def _filter_settled(e: Engine, y: Array, u: Array, row: int, stop: int, out: Estimates) -> int:
    plant, f, work = e.plant, e.f, e.work
    for k in range(row, stop):
        predict_mean(plant, f, work)
        for i in range(y.shape[1]):
            total = y[k, i]
            for j in range(len(f.x)):
                total -= plant.C[i, j] * work.x[j]  # (5)
            for j in range(len(f.u)):
                total -= plant.D[i, j] * u[k, j]
            if not abs(total) < LARGEST_VALUE:
                return k - row
            work.innovation[i] = total
        for j in range(len(f.u)):
            if not abs(u[k, j]) < LARGEST_VALUE:
                return k - row
        whiten(f, work)
        if might_be_wild(e.gate, work):
            return k - row
        take_inputs(f, u[k])
        correct(f, work)
        _write_row(e, y, u, k, out)
        for i in range(y.shape[1]):
            e.bank_work.whitened[i, k - row] = work.whitened[i]
    return stop - row


@step
def _write_row(e: Engine, y: Array, u: Array, row: int, out: Estimates) -> None:
    f, own, m = e.f, len(e.plant.diffuse), y.shape[1]
    for i in range(own):
        out.state[row, i], out.state_std[row, i] = f.x[i], math.sqrt(f.variance[i])
    for i in range(m):
        innovation = e.work.innovation[i]
        out.innovation[row, i], out.normalised[row, i] = innovation, innovation / f.spread[i]
        out.y[row, i] = math.nan if math.isnan(innovation) else y[row, i]
    for j in range(len(f.u)):
        out.u[row, j] = u[row, j]
    for fault in range(own, len(f.x)):
        for i in range(m):
            out.y[row, i] += e.undo[i, fault] * f.x[fault]
        for j in range(len(f.u)):
            out.u[row, j] += e.undo[m + j, fault] * f.x[fault]
