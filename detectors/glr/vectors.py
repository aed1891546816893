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
def _four(weights: Array, j: int, sign: float) -> tuple[float, float, float, float]:
    """Four weights from j on, with zeros past the end."""
    b = weights[j + 1] if j + 1 < len(weights) else 0.0
    c = weights[j + 2] if j + 2 < len(weights) else 0.0
    d = weights[j + 3] if j + 3 < len(weights) else 0.0
    return sign * weights[j], sign * b, sign * c, sign * d


@step
def add_combination(target: Array, weights: Array, rows: Array, sign: float) -> None:
    """target += sign · weights @ rows, over the length of the target."""
    last = len(weights) - 1
    for j in range(0, last + 1, 4):
        a, b, c, d = _four(weights, j, sign)
        if b == 0 and c == 0 and d == 0:
            add_scaled(target, a, rows[j])
        else:
            p, q = rows[j], rows[min(j + 1, last)]
            r, s = rows[min(j + 2, last)], rows[min(j + 3, last)]
            for i in range(len(target)):
                target[i] += (a * p[i] + b * q[i]) + (c * r[i] + d * s[i])


@step
def combine(target: Array, base: Array, weights: Array, rows: Array, sign: float) -> None:
    """target = base + sign · weights @ rows."""
    a, b, c, d = _four(weights, 0, sign)
    last = len(weights) - 1
    p, q, r, s = rows[0], rows[min(1, last)], rows[min(2, last)], rows[min(3, last)]
    for i in range(len(target)):
        target[i] = base[i] + ((a * p[i] + b * q[i]) + (c * r[i] + d * s[i]))
    if last >= 4:
        add_combination(target, weights[4:], rows[4:], sign)


@step
def overlap(target: Array, base: Array, rows: Array, left: int, right: int) -> None:
    """target[i] = base[i] + rows[:, left + i] @ rows[:, right + i]."""
    done = 1 if len(rows) < 3 else 3
    p, q = rows[0][left:], rows[0][right:]
    if done == 1:
        for i in range(len(target)):
            target[i] = base[i] + p[i] * q[i]
    else:
        r, s, v, w = rows[1][left:], rows[1][right:], rows[2][left:], rows[2][right:]
        for i in range(len(target)):
            target[i] = (base[i] + p[i] * q[i]) + (r[i] * s[i] + v[i] * w[i])
    for j in range(done, len(rows) - 1, 2):
        p, q, r, s = rows[j][left:], rows[j][right:], rows[j + 1][left:], rows[j + 1][right:]
        for i in range(len(target)):
            target[i] += p[i] * q[i] + r[i] * s[i]
    if len(rows) % 2 == 0:
        p, q = rows[len(rows) - 1][left:], rows[len(rows) - 1][right:]
        for i in range(len(target)):
            target[i] += p[i] * q[i]


@step
def age(older: Array, by_lag: Array, window: int) -> None:
    """Copy every entry to the next lag, and start lag 0 from zero."""
    copy(older[1 : len(by_lag) + 1], by_lag)
    for i in range(0, len(by_lag), window):
        older[i] = 0.0
