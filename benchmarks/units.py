"""A simulated plant of many small units, whose tags are shuffled and say nothing."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

KINDS = ("mixed", "loop", "chain", "slow")


class Export(NamedTuple):
    names: list[str]
    values: np.ndarray
    units: list[list[str]]
    set_points: list[str]


def lag(x, rows):
    pole = np.exp(-1 / rows)
    return lfilter([1 - pole], [1, -pole], x, axis=0)


def wander(rng, rows, time_constant, count=1):
    x = lag(rng.normal(size=(rows + 2000, count)), time_constant)[2000:]
    return x / x.std(axis=0)


def unit(rng, rows, kind, size, load):
    """The true values. In a loop, the first is the set point."""
    if kind == "loop":
        steps = np.cumsum(rng.random(rows) < 1 / rng.uniform(60, 300))
        point = rng.normal(size=steps[-1] + 1)[steps]
        upset = 0.4 * wander(rng, rows, 20)[:, 0] + load
        responses = [lag(point + upset * rng.normal(), rng.uniform(2, 15)) for _ in range(size - 1)]
        return np.column_stack([point, *responses])
    if kind == "chain":
        stages = [wander(rng, rows, rng.uniform(10, 60))[:, 0] + load]
        for _ in range(size - 1):
            delayed = np.r_[np.zeros(rng.integers(0, 4)), stages[-1]][:rows]
            stages.append(lag(delayed, rng.uniform(1, 8)))
        return np.column_stack(stages)
    states = wander(rng, rows, rng.uniform(100, 400) if kind == "slow" else rng.uniform(5, 40), 2)
    true = (states + load[:, None] * rng.normal(size=2)) @ rng.normal(size=(2, size))
    return true + 0.1 * true**2 / true.std(axis=0) * rng.normal(size=size) * (kind == "slow")


def simulate(units=30, rows=5000, seed=0, shared=0.0, noise=0.1, size=5, kinds=KINDS):
    """`shared` is how strongly a daily cycle and the weather move all units, against their own."""
    rng = np.random.default_rng(seed)
    common = np.sin(2 * np.pi * np.arange(rows) / 288) + wander(rng, rows, 150)[:, 0]
    names = [f"T{number:04}" for number in rng.permutation(units * size)]
    values, set_points = np.empty((rows, units * size)), []
    for k in range(units):
        kind = kinds[k % len(kinds)]
        true = unit(rng, rows, kind, size, shared * common * rng.uniform(0.5, 1))
        errors = noise * rng.uniform(0.5, 1.5, size) * rng.normal(size=true.shape)
        if kind == "loop":
            errors[:, 0] = 0
            set_points.append(names[k * size])
        read = (true / true.std(axis=0) + errors + rng.uniform(5, 20, size)) * 10 ** rng.uniform(
            -1, 2, size
        )
        values[:, [int(name[1:]) for name in names[k * size : (k + 1) * size]]] = read
    groups = [names[k * size : (k + 1) * size] for k in range(units)]
    return Export(sorted(names), values, groups, set_points)


def pair_f1(found, true):
    ours, theirs = (
        {pair for group in groups for pair in combinations(sorted(group), 2)}
        for groups in (found, true)
    )
    return 2 * len(ours & theirs) / (len(ours) + len(theirs))
