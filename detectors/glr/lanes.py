"""Loops over long rows, each simple enough for the compiler to vectorise.

Starting a loop costs as much as a few dozen of its steps, so sums take four terms in one pass.
"""

from detectors.kernel import Array, step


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
    for i in range(len(target)):
        target[i] += scale * source[i]


@step
def add_combination(target: Array, weights: Array, rows: Array, sign: float) -> None:
    """target += sign · weights @ rows, over the length of the target."""
    last = len(weights) - 1
    for j in range(0, last + 1, 4):
        a = sign * weights[j]
        b = sign * weights[j + 1] if j + 1 <= last else 0.0
        c = sign * weights[j + 2] if j + 2 <= last else 0.0
        d = sign * weights[j + 3] if j + 3 <= last else 0.0
        if b == 0 and c == 0 and d == 0:
            add_scaled(target, a, rows[j])
        else:
            p, q = rows[j], rows[min(j + 1, last)]
            r, s = rows[min(j + 2, last)], rows[min(j + 3, last)]
            for i in range(len(target)):
                target[i] += (a * p[i] + b * q[i]) + (c * r[i] + d * s[i])


@step
def add_overlap(target: Array, rows: Array, left: int, right: int) -> None:
    """target[i] += rows[:, left + i] @ rows[:, right + i]."""
    for j in range(0, len(rows) - 1, 2):
        p, q, r, s = rows[j][left:], rows[j][right:], rows[j + 1][left:], rows[j + 1][right:]
        for i in range(len(target)):
            target[i] += p[i] * q[i] + r[i] * s[i]
    if len(rows) % 2:
        p, q = rows[len(rows) - 1][left:], rows[len(rows) - 1][right:]
        for i in range(len(target)):
            target[i] += p[i] * q[i]


@step
def age(by_lag: Array, window: int, spare: Array) -> None:
    """Move every entry to the next lag, and start lag 0 from zero."""
    copy(spare[: len(by_lag)], by_lag)
    copy(by_lag[1:], spare)
    for i in range(0, len(by_lag), window):
        by_lag[i] = 0.0
