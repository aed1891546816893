"""The r(t) monitor as a detector."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from detectors.blocks import checked
from detectors.contract import Finding, Report, Snapshot
from detectors.hagglund.diagnosis import describe
from detectors.hagglund.estimator import DELTA, Fits
from detectors.hagglund.recursion import Design, History, scan
from detectors.hagglund.regressors import Arx, new_signals
from detectors.hagglund.tuning import Projection, Tuning
from detectors.kernel import Array, record
from detectors.latch import LatchedDetector, new_latch
from detectors.stored import Fields, copy_of, load_fields, save_fields

_NEVER = 2**62
_LONGEST_FADE = 100_000
_STORED_HISTORY: Fields = {
    "signals": "signals",
    "past": "past",
}
_STORED_FITS: Fields = {
    "scalars": "scalars",
    "theta": "theta",
    "v": "v",
    "v_root": "v_root",
    "root": "root",
    "moments": "moments",
}


def hold_for(gamma2: float) -> int:
    """Quiet samples that end a condition: the memory of r(t)."""
    return round(1 / (1 - gamma2))


class Hagglund(LatchedDetector):
    """Estimates an ARX model of each output, and watches the signs of the estimate's steps.

        v(t) = γ₁ v(t−1) + Δθ̂(t),   s(t) = sign(Δθ̂(t)ᵀ v(t−1)),   r(t) = γ₂ r(t−1) + (1−γ₂) s(t)

    While the parameters stay put s(t) is a fair coin, whatever the size of the noise. With
    `innovations`, each row of y holds the outputs and then a filter's normalised innovations,
    and these are regressed instead: the parameters are then the errors of the filter's model.

    >>> rng = np.random.default_rng(1)
    >>> inflow = rng.normal(size=(1200, 1))
    >>> gain = np.where(np.arange(1200) < 1000, 2.0, 3.0)[:, None]
    >>> level = gain * inflow + 0.3 * rng.normal(size=(1200, 1))
    >>> monitor = Hagglund(["level"], ["inflow"], Arx.plain(), Tuning(threshold=0.6))
    >>> first = monitor.process(level, inflow).findings[0]
    >>> first.row, first.detail
    (1043, 'level behaves differently: its dependence on inflow[k] has risen by about 0.8')

    T. Hägglund, "Adaptive control with fault detection", report TFRT-7242, Lund Institute of
    Technology, 1982.
    """

    def __init__(
        self,
        outputs: Sequence[str],
        inputs: Sequence[str],
        arx: Arx,
        tuning: Tuning,
        *,
        innovations: bool = False,
        deadband: float = 0.2,
    ) -> None:
        m, p = len(outputs), len(inputs)
        self._names, self._arx, self._tuning = (*outputs, *inputs), arx, tuning
        self._innovations = innovations
        self._widths = (2 * m if innovations else m, p)
        self._design, history, fits = _start(m, p, arx, tuning, innovations)
        self._history, self._fits = History(*map(copy_of, history)), Fits(*map(copy_of, fits))
        self.latch = new_latch(deadband, hold_for(tuning.gamma2))

    @property
    def parameters(self) -> Array:
        """θ̂ of each output, in the order of `Arx.terms`, for the signals as normalised."""
        return self._fits.theta.copy()

    @property
    def covariance(self) -> Array:
        """P of each output."""
        return self._fits.root @ self._fits.root.mT

    def process(self, y: Array, u: Array) -> Report:
        return super().process(*checked(y, u, self._widths))

    def skip(self, slots: int) -> None:
        if slots <= 0:
            return
        outputs, scalars = len(self._fits.scalars), self._fits.scalars
        self._history.signals["gap"][:outputs] += min(slots, _LONGEST_FADE)
        if not self._innovations:
            self._history.past[outputs:-1, : min(slots, self._arx.depth - 1)] = np.nan
        fade = self._tuning.gamma2 ** min(slots, _LONGEST_FADE)
        scalars["r"] *= fade
        scalars["statistic"] *= fade

    def snapshot(self) -> Snapshot:
        return {
            "history": save_fields(self._history, _STORED_HISTORY),
            "fits": save_fields(self._fits, _STORED_FITS),
            "latch": self.latch.copy(),
        }

    def restore(self, snapshot: Snapshot) -> None:
        load_fields(self._history, _STORED_HISTORY, snapshot["history"])
        load_fields(self._fits, _STORED_FITS, snapshot["fits"])
        np.copyto(self.latch, snapshot["latch"])

    def _kernel(self) -> tuple[Any, ...]:
        return scan, self._design, self._history, self._fits

    def _changed(self) -> tuple[np.ndarray, ...]:
        return *self._history, *self._fits

    def _diagnose(self, row: int) -> Finding:
        scalars = self._fits.scalars
        j = int(np.argmax(scalars["statistic"] / scalars["threshold"]))
        terms = self._arx.terms(j, len(scalars), self._widths[1])
        gains = None if self._innovations else self._history.signals["gain"]
        return Finding(
            row,
            "parameter_change",
            self._names[j],
            signals=(self._names[j],),
            detail=describe(self._fits, j, terms, self._names, gains),
        )


@lru_cache(maxsize=32)
def _start(
    outputs: int, inputs: int, arx: Arx, tuning: Tuning, innovations: bool
) -> tuple[Design, History, Fits]:
    """The design, and the state that each monitor begins with a copy of."""
    design, signals = _design(outputs, inputs, arx, tuning, innovations), outputs + inputs
    history = History(new_signals(signals, arx.normalised), np.zeros((signals + 1, arx.depth)))
    history.past[-1] = 1.0
    whitened = tuning.robust and (tuning.statistic == "vv" or not innovations)
    return design, history, _new_fits(outputs, design.terms.shape[1], tuning, whitened)


def _design(outputs: int, inputs: int, arx: Arx, tuning: Tuning, innovations: bool) -> Design:
    terms = np.array([arx.terms(j, outputs, inputs) for j in range(outputs)])
    if not terms.size:
        raise ValueError("expected at least one regressor")
    terms[..., 1] %= arx.depth
    box, drift = tuning.projection or Projection(lead_in=_NEVER), tuning.statistic == "vv"
    constants = record(
        forgetting=float(tuning.forgetting),
        growth=1 / math.sqrt(tuning.forgetting),
        gamma1=float(tuning.gamma1),
        gamma2=float(tuning.gamma2),
        r0=float(tuning.increase_above or tuning.threshold),
        threshold=float(tuning.threshold),
        largest_variance=float(tuning.initial_variance),
        # vᵀv must not mistake a fault for more noise, so it follows the noise level slowly.
        noise_rate=1 / 2000 if drift else 1 / 32,
        gain=float(box.gain),
        decay=float(box.gain * box.decreasing),
        lower=float(box.lower),
        upper=float(box.upper),
        least_squares_until=int(box.lead_in),
        settle=int(tuning.settle),
        # An ARX model holds for evenly spaced values only.
        steady=0 if innovations or not arx.na else max(arx.na, 2),
        skips_held=bool(tuning.robust and not innovations),
        boxed=tuning.projection is not None,
        drift=drift,
        adapts=bool(tuning.adapts and not drift),
        robust=bool(tuning.robust),
        tracks_noise=bool(tuning.robust or drift),
        innovations=bool(innovations),
    )
    return Design(constants, terms.astype(np.uint32))


def _new_fits(outputs: int, n: int, tuning: Tuning, whitened: bool) -> Fits:
    scalars = record(
        r=0.0,
        statistic=0.0,
        threshold=float(tuning.threshold),
        r0=float(tuning.increase_above or tuning.threshold),
        usual_r=0.0,
        usual_spread=1.0,
        looks=0,
        variance=1.0,
        usual_variance=1.0,
        spread=0.0,
        leverage=0.0,
        taken=0.0,
        vv=0.0,
        mean_vv=0.0,
        errors=0.0,
        squares=0.0,
        count=0,
        climb=0,
        idle=False,
        still=False,
        idleness=0.0,
    )
    return Fits(
        scalars=np.repeat(scalars, outputs),
        theta=np.zeros((outputs, n)),
        v=np.zeros((outputs, n)),
        v_root=np.zeros((outputs if whitened else 0, n, n)),
        root=np.tile(math.sqrt(tuning.initial_variance) * np.eye(n), (outputs, 1, 1)),
        moments=np.zeros((outputs, 3, n)),
        work=np.zeros((DELTA + 1 + n, 2 * n)),
    )
