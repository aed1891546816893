"""Lays the hypotheses out as the arrays of the bank of matched filters."""

import threading
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from detectors.glr.bank import CHUNK, Bank, Faults, SteadyScratch, Tests, VaryingScratch
from detectors.glr.hypotheses import Entry, Hypothesis
from detectors.glr.time_varying import likelihoods
from detectors.kernel import Array, floats
from detectors.model import StateSpace

_LINE = 64


def aligned(array: Array) -> Array:
    """A copy that begins at a cache line. Vector loads that straddle two take longer."""
    room = np.empty(array.size + _LINE // 8)
    start = -room.ctypes.data % _LINE // 8
    copy = room[start : start + array.size].reshape(array.shape)
    copy[...] = array
    return copy


def lay_out(
    model: StateSpace, hypotheses: Sequence[Hypothesis], thresholds: Array, min_lag: int
) -> tuple[Tests, Faults]:
    m, n = model.C.shape
    window = thresholds.shape[1]
    entries = [hypothesis.entry(model) for hypothesis in hypotheses]
    sizes = np.array([entry.jump.shape[1] for entry in entries], dtype=np.int64)
    nothing = Entry(np.zeros((n, 0)), np.zeros((n, 0)), np.zeros((m, 0)), np.zeros((m, 0)))
    jump, push, offset, ramp = (np.hstack(parts) for parts in zip(nothing, *entries, strict=True))
    precisions = [
        np.broadcast_to(np.power(hypothesis.prior_std or np.inf, -2.0), size)
        for hypothesis, size in zip(hypotheses, sizes, strict=True)
    ]
    seen_at_once = (model.C @ (jump + push) + offset + ramp) / np.sqrt(np.diag(model.R))[:, None]
    tests = Tests(
        first_column=np.concatenate([[0], np.cumsum(sizes)]),
        first_pair=np.concatenate([[0], np.cumsum(sizes * (sizes + 1) // 2)]),
        weight=floats(1 / thresholds),
        min_lag=min_lag,
    )
    return tests, Faults(
        jump=floats(jump),
        push=aligned(np.repeat(push, window, axis=1)),
        offset=aligned((offset[:, :, None] + ramp[:, :, None] * np.arange(window)).reshape(m, -1)),
        precision=np.repeat(np.concatenate([np.zeros(0), *precisions]), window),
        floor=np.repeat(1e-20 * np.sum(seen_at_once**2, axis=0), window),
    )


def with_states(faults: Faults, n: int) -> Faults:
    """For a filter whose states beyond the plant's are the sizes of named faults."""
    extra = ((0, n - len(faults.jump)), (0, 0))
    return faults._replace(jump=np.pad(faults.jump, extra), push=np.pad(faults.push, extra))


def empty_bank(tests: Tests, faults: Faults) -> Bank:
    window = tests.weight.shape[1]
    return Bank(
        error=aligned(np.zeros_like(faults.push)),
        signature=np.zeros_like(faults.offset),
        d=np.zeros(faults.push.shape[1]),
        information=aligned(np.zeros(tests.first_pair[-1] * window)),
        factor=np.zeros(tests.first_pair[-1] * window),
        recent=np.zeros((window, len(faults.offset))),
        filled=np.zeros(1, dtype=np.int64),
    )


def steady_state_bank(
    layout: tuple[Tests, Faults], errors: list[Array], signatures: list[Array]
) -> Bank:
    """From each hypothesis's Φ − F and V^−½ G, with the lag first and the size last."""
    bank = empty_bank(*layout)
    for table, parts in ((bank.error, errors), (bank.signature, signatures)):
        table[:] = np.concatenate(parts, axis=2).transpose(1, 2, 0).reshape(table.shape)
    sums = (np.cumsum(G.transpose(0, 2, 1) @ G, axis=0) for G in signatures)
    triangles = [C[:, np.tri(C.shape[1], dtype=bool)].T for C in sums]
    bank.information[:] = np.concatenate(triangles).ravel()
    likelihoods(*layout, bank, work_space_for(*layout)[0])
    return bank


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
