"""The linear stochastic model of a plant."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from detectors.kernel import Array, floats


@dataclass(frozen=True, eq=False)
class StateSpace:
    """x[k+1] = A x[k] + B u[k] + w,  y[k] = C x[k] + D u[k] + v,  w ~ N(0, Q),  v ~ N(0, R).

    >>> tank = StateSpace.of(A=[[-0.1]], C=[[1]], Q=[[0.01]], R=[[0.04]]).discretised(1.0)
    >>> round(float(tank.A[0, 0]), 4)
    0.9048
    """

    A: Array
    B: Array
    C: Array
    D: Array
    Q: Array
    R: Array
    states: tuple[str, ...]
    outputs: tuple[str, ...]
    inputs: tuple[str, ...]

    @classmethod
    def of(
        cls,
        *,
        A: ArrayLike,
        C: ArrayLike,
        Q: ArrayLike,
        R: ArrayLike,
        B: ArrayLike | None = None,
        D: ArrayLike | None = None,
        states: tuple[str, ...] = (),
        outputs: tuple[str, ...] = (),
        inputs: tuple[str, ...] = (),
    ) -> Self:
        """A model from its matrices; B and D default to zero, the names to x1, y1, u1, …"""
        m, n = np.shape(C)
        p = next((np.shape(given)[1] for given in (B, D) if given is not None), len(inputs))
        return cls(
            A=_matrix("A", A, n, n),
            B=_matrix("B", B, n, p),
            C=_matrix("C", C, m, n),
            D=_matrix("D", D, m, p),
            Q=_matrix("Q", Q, n, n),
            R=_matrix("R", R, m, m),
            states=states or numbered("x", n),
            outputs=outputs or numbered("y", m),
            inputs=inputs or numbered("u", p),
        )

    def discretised(self, period: float) -> Self:
        """Read A, B and Q as describing dx/dt, and sample with inputs held (Van Loan 1978)."""
        from scipy.linalg import expm

        n, p = self.B.shape
        # Van Loan's matrix holds exp(−A t), which overflows for fast modes: start from a short
        # step and double it.
        halvings = int(np.ceil(np.log2(max(np.linalg.norm(self.A, 1) * period, 1.0))))
        short = period / 2.0**halvings
        driven = expm(np.block([[self.A, self.B], [np.zeros((p, n + p))]]) * short)
        noisy = expm(np.block([[-self.A, self.Q], [np.zeros((n, n)), self.A.T]]) * short)
        A, B = driven[:n, :n], driven[:n, n:]
        A, B, Q = propagate(A, B, A @ noisy[:n, n:], 2**halvings)
        return type(self).of(**{**vars(self), "A": A, "B": B, "Q": (Q + Q.T) / 2})

    def block(self, y: ArrayLike, u: ArrayLike | None) -> tuple[Array, Array]:
        """Outputs and inputs as a kernel takes them, which checks no bounds itself."""
        outputs = floats(y)
        inputs = np.empty((len(outputs), 0)) if u is None else floats(u)
        m, p = self.D.shape
        if outputs.shape[1:] != (m,) or inputs.shape != (len(outputs), p):
            got = f"{outputs.shape} and {inputs.shape}"
            raise ValueError(f"y, u: expected shapes (rows, {m}) and (rows, {p}), got {got}")
        return outputs, inputs

    def simulate(
        self, rows: int, rng: np.random.Generator, u: Array | None = None
    ) -> tuple[Array, Array]:
        """States and outputs of a healthy run that starts from x = 0."""
        u = np.zeros((rows, len(self.inputs))) if u is None else u
        push = u @ self.B.T + rng.multivariate_normal(np.zeros(len(self.A)), self.Q, rows)
        x = np.zeros((rows, len(self.A)))
        for k in range(1, rows):
            x[k] = self.A @ x[k - 1] + push[k - 1]
        noise = rng.multivariate_normal(np.zeros(len(self.C)), self.R, rows)
        return x, x @ self.C.T + u @ self.D.T + noise


def propagate(A: Array, B: Array, Q: Array, steps: int) -> tuple[Array, Array, Array]:
    """A, B and Q of `steps` steps taken as one with the input held, by repeated doubling.

    An unstable model can overflow; the caller sees that in the result.
    """
    whole = np.eye(len(A)), np.zeros_like(B), np.zeros_like(Q)
    with np.errstate(over="ignore", invalid="ignore"):
        while steps:
            if steps & 1:
                whole = A @ whole[0], A @ whole[1] + B, A @ whole[2] @ A.T + Q
            A, B, Q = A @ A, A @ B + B, A @ Q @ A.T + Q
            steps >>= 1
    return whole


def numbered(letter: str, count: int) -> tuple[str, ...]:
    return tuple(f"{letter}{i + 1}" for i in range(count))


def _matrix(name: str, given: ArrayLike | None, rows: int, columns: int) -> Array:
    matrix = np.zeros((rows, columns)) if given is None else floats(given)
    if matrix.shape != (rows, columns):
        raise ValueError(f"{name}: expected shape {(rows, columns)}, got {matrix.shape}")
    if not np.isfinite(matrix).all():
        raise ValueError(f"{name}: expected finite numbers")
    return matrix
