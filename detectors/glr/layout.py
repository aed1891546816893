"""Lays the hypotheses out as the arrays of the bank of matched filters."""

import threading
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from detectors.glr.bank import CHUNK, Bank, BankScratch, Tables
from detectors.glr.hypotheses import Entry, Hypothesis
from detectors.kernel import Array, floats, record
from detectors.model import StateSpace


def tables_for(
    model: StateSpace, hypotheses: Sequence[Hypothesis], thresholds: Array, min_lag: int
) -> Tables:
    m, n = model.C.shape
    window = thresholds.shape[1]
    entries = [hypothesis.entry(model) for hypothesis in hypotheses]
    sizes = np.array([entry.jump.shape[1] for entry in entries], dtype=np.int64)
    nothing = Entry(*np.zeros((2, n, 0)), *np.zeros((2, m, 0)))
    jump, push, offset, ramp = (np.hstack(parts) for parts in zip(nothing, *entries, strict=True))
    precisions = [
        np.broadcast_to(np.power(hypothesis.prior_std or np.inf, -2.0), size)
        for hypothesis, size in zip(hypotheses, sizes, strict=True)
    ]
    seen_at_once = model.C @ (jump + push) + offset + ramp
    return Tables(
        jump=floats(jump),
        push=floats(np.repeat(push, window, axis=1)),
        offset=floats((offset[:, :, None] + ramp[:, :, None] * np.arange(window)).reshape(m, -1)),
        precision=np.concatenate([np.zeros(0), *precisions]),
        floor=1e-20 * np.sum(seen_at_once**2 / np.diag(model.R)[:, None], axis=0),
        first_column=np.concatenate([[0], np.cumsum(sizes)]),
        first_pair=np.concatenate([[0], np.cumsum(sizes * (sizes + 1) // 2)]),
        weight=floats(1 / thresholds),
        limits=record(min_lag=min_lag),
    )


def with_states(tables: Tables, n: int) -> Tables:
    """The tables for a filter whose states beyond the plant's are the sizes of named faults."""
    extra = ((0, n - len(tables.jump)), (0, 0))
    return tables._replace(jump=np.pad(tables.jump, extra), push=np.pad(tables.push, extra))


def new_bank(tables: Tables) -> Bank:
    pairs = tables.first_pair[-1], tables.weight.shape[1]
    return Bank(
        error=np.zeros_like(tables.push),
        signature=np.zeros_like(tables.offset),
        d=np.zeros(tables.push.shape[1]),
        information=np.zeros(pairs),
        factor=np.zeros(pairs),
        status=record(filled=0),
    )


def bank_scratch(tables: Tables) -> BankScratch:
    """Work space, shared by all banks of one size on one thread."""
    shape = *tables.jump.shape, len(tables.offset), tables.weight.shape[1]
    return _scratch(*shape, threading.get_ident())


@lru_cache(maxsize=256)
def _scratch(n: int, columns: int, m: int, window: int, _thread: int) -> BankScratch:
    lanes = max(window, CHUNK)
    return BankScratch(
        prior=np.zeros((n, columns * window)),
        raw=np.zeros((m, columns * window)),
        whitened=np.zeros((m, CHUNK)),
        by_onset=np.zeros((columns, window + CHUNK)),
        z=np.zeros((n, lanes)),
        total=np.zeros(lanes),
        statistic=np.zeros(lanes),
        score=np.zeros(lanes),
    )
