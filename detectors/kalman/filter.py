"""The Kalman filter by itself."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detectors.contract import Snapshot
from detectors.kalman.design import plant_of
from detectors.kalman.state import STORED_FILTER, across_gap, filter_from_prior, scratch_for
from detectors.kalman.steps import (
    Filter,
    Plant,
    Scratch,
    correct,
    find_gain,
    innovate,
    note_settling,
    predict,
    whiten,
)
from detectors.kernel import Array, kernel
from detectors.model import StateSpace
from detectors.stored import load_fields, save_fields


class Filtered(NamedTuple):
    state: Array
    state_std: Array
    innovation: Array


class KalmanFilter:
    """A square-root Kalman filter with inputs. NaN marks a missing output or input.

    >>> walk = StateSpace.of(A=[[1]], C=[[1]], Q=[[1]], R=[[2]])
    >>> KalmanFilter(walk).process([[10.0], [np.nan], [13.0]]).state.round(3).ravel()
    array([10., 10., 12.])
    """

    def __init__(
        self, model: StateSpace, x0: ArrayLike | None = None, P0: ArrayLike | None = None
    ) -> None:
        self._filter = filter_from_prior(model, x0, P0)
        self.set_model(model)

    @property
    def covariance(self) -> Array:
        return self._filter.S @ self._filter.S.T

    def set_model(self, model: StateSpace) -> None:
        """Use other matrices of the same sizes, from the step into the next sample on."""
        self._model, self._plant = model, plant_of(model)

    def process(self, y: ArrayLike, u: ArrayLike | None = None) -> Filtered:
        y, u = self._model.block(y, u)
        shape = len(y), len(self._filter.x)
        out = Filtered(np.empty(shape), np.empty(shape), np.empty_like(y))
        _run(self._plant, self._filter, y, u, scratch_for(self._filter), out)
        return out

    def skip(self, slots: int) -> None:
        self._filter = across_gap(self._plant, self._filter, slots)

    def snapshot(self) -> Snapshot:
        return save_fields(self._filter, STORED_FILTER)

    def restore(self, snapshot: Snapshot) -> None:
        load_fields(self._filter, STORED_FILTER, snapshot)


@kernel
def _run(plant: Plant, f: Filter, y: Array, u: Array, work: Scratch, out: Filtered) -> None:
    for k in range(len(y)):
        predict(plant, f, y[k], u[k], work)
        innovate(plant, f, y[k], work)
        find_gain(plant, f, work)
        whiten(f, work)
        correct(f, work)
        note_settling(f, work)
        for i in range(len(f.x)):
            out.state[k, i], out.state_std[k, i] = f.x[i], np.sqrt(f.variance[i])
        for i in range(y.shape[1]):
            out.innovation[k, i] = work.innovation[i]
