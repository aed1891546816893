"""Making the filter's arrays, and the rare changes to them that need no kernel."""

import threading
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from detectors.kalman.design import steady_state
from detectors.kalman.steps import Filter, Plant, Scratch
from detectors.kernel import Array, floats, record
from detectors.linalg import narrow_root, square_root
from detectors.model import StateSpace, propagate
from detectors.stored import Fields

STORED_FILTER: Fields = {
    "x": "x",
    "S": "S",
    "variance": "variance",
    "gain": "gain",
    "whitener": "whitener",
    "spread": "spread",
    "u": "u",
    "input_age": "input_age",
    "input_step": "input_step",
    "status": "status",
}
_NEW_STATUS = record(lost=True, primed=False, still=0)


def new_filter(n: int, m: int, p: int) -> Filter:
    return Filter(
        x=np.zeros(n),
        S=np.zeros((n, n)),
        variance=np.zeros(n),
        gain=np.zeros((n, m)),
        whitener=np.zeros((m, m)),
        spread=np.ones(m),
        u=np.zeros(p),
        input_age=np.full(p, np.inf),
        input_step=np.zeros(p),
        status=_NEW_STATUS.repeat(1),
    )


def filter_from_prior(model: StateSpace, x0: ArrayLike | None, P0: ArrayLike | None) -> Filter:
    """Without x0 the filter starts from the data; without P0, x0 is as good as a prediction."""
    f = new_filter(len(model.A), *model.D.shape)
    if x0 is not None:
        f.x[:] = x0
        f.S[:] = narrow_root(square_root(steady_state(model).P if P0 is None else floats(P0)))
        f.status["lost"], f.status["primed"] = False, True
    return f


def with_estimate(f: Filter, x: Array, *roots: Array) -> Filter:
    """The filter with another estimate, perhaps of more or fewer states."""
    S = narrow_root(*roots)
    f.status["still"] = 0
    gain = np.zeros((len(x), len(f.spread)))
    return f._replace(x=floats(x), S=S, variance=np.sum(S**2, axis=1), gain=gain)


def across_gap(plant: Plant, f: Filter, slots: int) -> Filter:
    """Predict over many samples at once. If inputs drive the plant, anything may have happened."""
    A, _, Q = propagate(plant.A, plant.B, plant.Q_root @ plant.Q_root.T, slots)
    with np.errstate(all="ignore"):
        x, S = A @ f.x, A @ f.S
        computable = np.all(np.sum(S**2, axis=1) + np.diag(Q) + x**2 < 1e250)
    f.status["lost"] |= plant.B.any() or not computable
    f.status["still"] = 0
    return with_estimate(f, x, S, square_root(Q)) if computable else f


def scratch_for(f: Filter) -> Scratch:
    """Work space, shared by all filters of one size on one thread."""
    return _scratch(len(f.x), len(f.spread), len(f.u), threading.get_ident())


@lru_cache(maxsize=256)
def _scratch(n: int, m: int, p: int, _thread: int) -> Scratch:
    square = np.zeros((n + m, 2 * n + m + 2 * p))
    return Scratch(square, np.zeros(n), np.zeros((n, n)), np.zeros(m), np.zeros(m), np.zeros(m))
