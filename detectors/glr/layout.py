"""Lays the hypotheses out as the arrays of the bank of matched filters."""

import math
import threading
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from detectors.glr.bank import CHUNK, Bank, Faults, SteadyScratch, Tests, VaryingScratch
from detectors.glr.hypotheses import Entry, Hypothesis
from detectors.glr.signatures import Responses
from detectors.glr.time_varying import likelihoods
from detectors.kernel import Array, floats
from detectors.model import StateSpace
from detectors.stored import lower_triangles

_LINE = 64
NO_VECTOR, NO_MATRIX = np.zeros(0), np.zeros((0, 0))


def aligned(array: Array) -> Array:
    """A copy that begins at a cache line. Vector loads that straddle two take longer."""
    copy = _aligned_zeros(array.shape)
    copy[...] = array
    return copy


def _aligned_zeros(shape: tuple[int, ...]) -> Array:
    room = np.zeros(math.prod(shape) + _LINE // 8)
    return np.ndarray(shape, room.dtype, room, -room.ctypes.data % _LINE)


def lay_out_tests(sizes: Sequence[int], thresholds: Array, min_lag: int) -> Tests:
    return Tests(
        first_column=np.cumsum([0, *sizes], dtype=np.int64),
        first_pair=np.cumsum([0, *(size * (size + 1) // 2 for size in sizes)], dtype=np.int64),
        weight=floats(1 / thresholds),
        min_lag=min_lag,
    )


def lay_out_faults(
    model: StateSpace, hypotheses: Sequence[Hypothesis], entries: Sequence[Entry], window: int
) -> Faults:
    m, n = model.C.shape
    nothing = Entry(np.zeros((n, 0)), np.zeros((n, 0)), np.zeros((m, 0)), np.zeros((m, 0)))
    jump, push, offset, ramp = (
        np.concatenate(parts, axis=1) for parts in zip(nothing, *entries, strict=True)
    )
    precision, column = np.zeros(jump.shape[1]), 0
    for hypothesis, entry in zip(hypotheses, entries, strict=True):
        first, column = column, column + entry.jump.shape[1]
        if hypothesis.prior_std:
            precision[first:column] = np.power(hypothesis.prior_std, -2.0)
    seen_at_once = (model.C @ (jump + push) + offset + ramp) / np.sqrt(model.R.diagonal())[:, None]
    return Faults(
        jump=floats(jump),
        push=aligned(push.repeat(window, axis=1)),
        offset=aligned((offset[:, :, None] + ramp[:, :, None] * np.arange(window)).reshape(m, -1)),
        precision=precision.repeat(window),
        floor=(1e-20 * (seen_at_once**2).sum(axis=0)).repeat(window),
    )


def with_states(faults: Faults, n: int) -> Faults:
    """For a filter whose states beyond the plant's are the sizes of named faults."""
    extra = ((0, n - len(faults.jump)), (0, 0))
    return faults._replace(jump=np.pad(faults.jump, extra), push=np.pad(faults.push, extra))


def empty_bank(tests: Tests, faults: Faults) -> Bank:
    window = tests.weight.shape[1]
    entries = tests.first_pair.item(-1) * window
    return Bank(
        error=_aligned_zeros(faults.push.shape),
        signature=np.zeros(faults.offset.shape),
        d=np.zeros(faults.push.shape[1]),
        information=_aligned_zeros((entries,)),
        factor=np.zeros(entries),
        recent=np.zeros((window, len(faults.offset))),
        filled=np.zeros(1, dtype=np.int64),
    )


def steady_state_bank(tests: Tests, faults: Faults, responses: Sequence[Responses]) -> Bank:
    """Only the tables: the sums over the innovations are each engine's own."""
    bank, window = empty_bank(tests, faults), tests.weight.shape[1]
    for alike in responses:
        sizes = alike.signatures.shape[-1]
        columns = tests.first_column[alike.hypotheses, None] + np.arange(sizes)
        for table, parts in ((bank.error, alike.errors), (bank.signature, alike.signatures)):
            table.reshape(len(table), -1, window)[:, columns] = parts.transpose(2, 0, 3, 1)
        triangles = lower_triangles(alike.information).mT
        pairs = tests.first_pair[alike.hypotheses, None] + np.arange(triangles.shape[1])
        bank.information.reshape(-1, window)[pairs] = triangles
    likelihoods(tests, faults, bank, work_space_for(tests, faults)[0])
    return bank._replace(d=NO_VECTOR, recent=NO_MATRIX)


def work_space_for(tests: Tests, faults: Faults) -> tuple[VaryingScratch, SteadyScratch]:
    sizes = *faults.jump.shape, len(faults.offset), *tests.weight.shape, int(tests.first_pair[-1])
    return _work_space(*sizes, threading.get_ident())


@lru_cache(maxsize=256)
def _work_space(
    n: int, columns: int, m: int, hypotheses: int, window: int, pairs: int, _thread: int
) -> tuple[VaryingScratch, SteadyScratch]:
    """Shared by all engines of one size on one thread."""
    places = columns * window
    varying = VaryingScratch(
        prior=np.zeros((n, places + 8)),
        raw=np.zeros((m, places)),
        zeros=np.zeros(places),
        spare=np.zeros(pairs * window + 1),
        z=np.zeros((2 * n, max(places, window))),
        likelihood=np.zeros(hypotheses * window),
        signature=np.zeros((m, places)),
        factor=np.zeros(pairs * window),
    )
    by_onset = np.zeros((columns, window + CHUNK))
    varying = VaryingScratch(*map(aligned, varying))
    z, older = np.zeros((n + 1, CHUNK)), np.zeros(places + window)
    return varying, SteadyScratch(np.zeros((m, CHUNK)), by_onset, z, older)
