"""The GLR detector."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detectors.contract import Finding, Report, Snapshot, Spike
from detectors.glr.compensation import CompensatedFilter, Mode
from detectors.glr.design import GlrDesign
from detectors.glr.diagnosis import Diagnosis, diagnose
from detectors.glr.episodes import Episodes
from detectors.glr.estimates import Estimates, empty_estimates
from detectors.glr.faults import NamedFaults

_NEVER = 2**62


class Tracked(NamedTuple):
    estimates: Estimates
    findings: list[Finding]
    spikes: list[Spike]
    unsettled: list[int]
    """Rows at which a named fault may be changing, so that its correction is in doubt."""


class GlrDetector:
    """A Kalman filter with the generalised likelihood ratio test of Willsky and Jones (1976).

    A crossing is reported at once. The fault is identified and compensated when its onset reaches
    the end of the window, where its size is best known, or sooner if it is large.

    >>> from detectors.model import StateSpace
    >>> plant = StateSpace.of(A=[[0.9]], C=[[1], [1]], Q=[[0.1]], R=np.eye(2))
    >>> _, y = plant.simulate(300, np.random.default_rng(1))
    >>> y[200:, 1] += 4
    >>> findings = GlrDetector(GlrDesign(plant)).process(y).findings
    >>> [(f.kind, f.target, f.row - f.lag, round(f.size["y2"])) for f in findings if f.identified]
    [('sensor_bias', 'y2', 200, 4)]
    """

    def __init__(
        self,
        design: GlrDesign,
        *,
        compensation: Mode = "both",
        x0: ArrayLike | None = None,
        P0: ArrayLike | None = None,
        spike: float = 1000.0,
        deadband: float = 0.0,
    ) -> None:
        self._filter = CompensatedFilter(design, compensation, spike, x0, P0)
        self._named = NamedFaults(self._filter)
        self._release = 1 - deadband
        self._episodes = Episodes(self._filter, self._named)
        self._now, self._review_at = -1, _NEVER

    def process(self, y: ArrayLike, u: ArrayLike | None = None) -> Report:
        y, u = self._filter.design.model.block(y, u)
        estimates, findings, *_ = self.track(y, u)
        return Report(
            estimates.statistic, estimates.score, findings, np.nan_to_num(estimates.y - y)
        )

    def track(self, y: ArrayLike, u: ArrayLike | None = None) -> Tracked:
        """Like `process`, with all of the filter's estimates."""
        model = self._filter.design.model
        y, u = model.block(y, u)
        rows, row = len(y), 0
        out = empty_estimates(rows, len(model.A), y.shape[1], u.shape[1])
        tracked = Tracked(out, [], [], [])
        while row < rows:
            engine, episode = self._filter.engine, self._episodes.current
            phase = episode.phase if episode else None
            due = min(self._review_at, episode.until if episode else _NEVER)
            stop = min(rows, row + (1 if phase == "identifying" else max(due - self._now, 1)))
            done = engine.scan(y, u, row, stop, np.inf if phase == "uncompensated" else 1.0, out)
            self._now += done - row
            if episode and phase == "uncompensated":
                episode.crossed |= bool(out.score[row:done].max() > self._release)
            row = done
            if engine.found_spike:
                tracked.spikes.extend(self._collect_spikes(row - 1))
            if episode or out.score[row - 1] > 1 or self._now >= self._review_at:
                tracked.findings.extend(self._react(row - 1, out))
                if self._named.faults and self._episodes.identifying_afresh:
                    tracked.unsettled.append(row - 1)
        return tracked

    def diagnosis(self) -> Diagnosis | None:
        """The best explanation of the present window, with the onset's posterior."""
        return diagnose(self._filter.design, self._filter.engine, self._named.faults)

    def set_design(self, design: GlrDesign) -> None:
        """For a time-varying plant: other matrices, from the step into the next sample on."""
        present = self._filter.design
        if (design.hypotheses, design.window) != (present.hypotheses, present.window):
            raise ValueError("expected a design with the same hypotheses and window")
        if (design.model.A.shape, design.model.D.shape) != (
            present.model.A.shape,
            present.model.D.shape,
        ):
            raise ValueError("expected a model with as many states, outputs and inputs")
        self._filter.set_design(design)

    def reset_compensation(self, signal: str | None = None) -> list[Finding]:
        """Believe this signal, or all of them, again."""
        named = [name for name in self._named.faults if signal in (None, name)]
        return [self._named.drop(name, 0) for name in named]

    def reconsider(self, samples: float) -> list[Finding]:
        """Take back what was made of the last samples, in which a value was no measurement."""
        since = self._now - samples
        findings = self._episodes.abandon(since)
        fresh = [fault for fault in self._named.faults.values() if fault.named_at >= since]
        findings += [self._named.drop(fault.signal, 0) for fault in fresh]
        self._schedule()
        return findings

    def skip(self, slots: int) -> None:
        self._filter.skip(slots)
        self._now += slots

    def snapshot(self) -> Snapshot:
        return {
            "filter": self._filter.snapshot(),
            "faults": self._named.snapshot(),
            "episodes": self._episodes.snapshot(),
            "now": self._now,
            "review_at": self._review_at,
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._filter.restore(snapshot["filter"])
        self._named.restore(snapshot["faults"])
        self._episodes.restore(snapshot["episodes"])
        self._now, self._review_at = snapshot["now"], snapshot["review_at"]

    def _collect_spikes(self, row: int) -> list[Spike]:
        gate, outputs = self._filter.engine.gate, self._filter.design.model.outputs
        spikes = [Spike(row, outputs[i], float(gate.spike[i])) for i in np.flatnonzero(gate.spike)]
        gate.spike[:], gate.status["confirmed"] = 0.0, False
        return spikes

    def _react(self, row: int, out: Estimates) -> list[Finding]:
        findings = self._episodes.advance(self._now, row, out)
        if self._now >= self._review_at and not self._episodes.identifying:
            findings += self._named.review(row, self._now)
            self._review_at = _NEVER
        self._schedule()
        return findings

    def _schedule(self) -> None:
        identifying = self._episodes.identifying
        self._filter.engine.gate.status["open"] = identifying
        if identifying:
            self._review_at = _NEVER
        elif self._named.faults and self._review_at == _NEVER:
            self._review_at = self._now + self._filter.design.pause
