"""Lays the hypotheses out as the arrays of the bank of matched filters."""

from collections.abc import Sequence

import numpy as np

from detectors.glr.bank import Faults, Tests
from detectors.glr.hypotheses import Entry, Hypothesis
from detectors.kernel import Array, floats
from detectors.model import StateSpace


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
        push=floats(np.repeat(push, window, axis=1)),
        offset=floats((offset[:, :, None] + ramp[:, :, None] * np.arange(window)).reshape(m, -1)),
        precision=np.repeat(np.concatenate([np.zeros(0), *precisions]), window),
        floor=np.repeat(1e-20 * np.sum(seen_at_once**2, axis=0), window),
    )


def with_states(faults: Faults, n: int) -> Faults:
    """For a filter whose states beyond the plant's are the sizes of named faults."""
    extra = ((0, n - len(faults.jump)), (0, 0))
    return faults._replace(jump=np.pad(faults.jump, extra), push=np.pad(faults.push, extra))
