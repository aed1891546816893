"""The GLR detector."""

from collections.abc import Mapping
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
from detectors.glr.gains import GainFaults
from detectors.glr.suspects import Suspects
from detectors.glr.tolerances import Tolerances
from detectors.kernel import Array, floats
from detectors.program import Steps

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

    `y0` is what has been subtracted from the outputs, which a change of unit is not about. An error
    within a sensor's entry in `tolerances` is neither reported nor corrected.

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
        y0: ArrayLike | None = None,
        tolerances: Mapping[str, float] | None = None,
    ) -> None:
        self._filter = CompensatedFilter(design, compensation, spike, x0, P0)
        self._tolerances = Tolerances(tolerances or {}, design.model)
        self._named = NamedFaults(self._filter, self._tolerances)
        self._suspects = Suspects(self._filter, _zeros(y0, len(design.model.outputs)))
        self._episodes = Episodes(self._filter, self._named, self._suspects, self._tolerances)
        parts = self._filter, self._named, self._episodes, self._suspects, self._tolerances
        self._gains = GainFaults(*parts)
        self._release = 1 - deadband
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
            episode, comparing = self._episodes.current, self._gains.active
            start, row = row, self._scan(y, u, row, tracked, comparing)
            tolerated = self._tolerated() if self._tolerances else set()
            if episode or comparing or out.score[row - 1] > 1 or self._now >= self._review_at:
                tracked.findings.extend(self._react(row - 1, out))
                if self._named.faults and self._episodes.identifying_afresh:
                    tracked.unsettled.append(row - 1)
            if self._tolerances:
                self._publish_readings(y, out, slice(start, row), tolerated)
        return tracked

    def add_steps(self, steps: Steps, y: Array, u: Array) -> Estimates:
        """`track` for one row. Returns where its estimates will be."""
        episode, limit = self._episodes.current, 1.0
        if self._episodes.identifying or self._gains.active or self._named.tolerated:
            steps.at_most(0)
        if episode and episode.phase == "uncompensated":
            limit = np.inf if episode.crossed else self._release
        steps.at_most(min(self._review_at, episode.until if episode else _NEVER) - self._now - 1)
        steps.count(self._count_rows)
        states = len(self._filter.design.model.A)
        out = empty_estimates(1, states, y.shape[1], u.shape[1], steps.space)
        self._filter.engine.add_steps(steps, y, u, limit, out)
        self._tolerances.add_steps(steps, y, out)
        return out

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
        self._gains.set_design(design)

    def reset_compensation(self, signal: str | None = None) -> list[Finding]:
        """Believe this signal, or all of them, again."""
        return self._suspects.dismiss(signal, 0) + [
            finding
            for holder in (self._named, self._gains)
            for name in list(holder.faults)
            if signal in (None, name)
            for finding in holder.drop(name, 0)
        ]

    def reconsider(self, samples: float) -> list[Finding]:
        """Take back what was made of the last samples, in which a value was no measurement."""
        since = self._now - samples
        findings = self._episodes.abandon(since)
        for holder in (self._named, self._gains):
            for name in [name for name, fault in holder.faults.items() if fault.named_at >= since]:
                findings += holder.drop(name, 0)
        findings += self._suspects.dismiss(None, 0)
        self._schedule()
        return findings

    def skip(self, slots: int) -> None:
        self._filter.skip(slots)
        self._suspects.skip(slots)
        self._now += slots

    def snapshot(self) -> Snapshot:
        optional = {"suspects": self._suspects.snapshot(), "gains": self._gains.snapshot()}
        return {
            "filter": self._filter.snapshot(),
            "faults": self._named.snapshot(),
            "episodes": self._episodes.snapshot(),
            "now": self._now,
            "review_at": self._review_at,
            **{name: part for name, part in optional.items() if part},
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._filter.restore(snapshot["filter"])
        self._named.restore(snapshot["faults"])
        self._episodes.restore(snapshot["episodes"])
        self._suspects.restore(snapshot.get("suspects", []))
        self._gains.restore(snapshot.get("gains", []))
        self._now, self._review_at = snapshot["now"], snapshot["review_at"]

    def _count_rows(self, rows: int) -> None:
        self._now += rows

    def _scan(self, y: Array, u: Array, row: int, tracked: Tracked, comparing: bool) -> int:
        """Filter from `row` up to the next crossing or review; return the first row not done."""
        engine, episode, out = self._filter.engine, self._episodes.current, tracked.estimates
        phase = episode.phase if episode else None
        due = min(self._review_at, episode.until if episode else _NEVER)
        due = min(due, self._gains.review_at) if comparing else due
        stop = min(len(y), row + (1 if phase == "identifying" else max(due - self._now, 1)))
        limit = np.inf if phase == "uncompensated" else 1.0
        if comparing:
            done = self._scan_comparing(y, u, slice(row, stop), limit, tracked)
        else:
            done = engine.scan(y, u, row, stop, limit, out)
        self._now += done - row
        if episode and phase == "uncompensated":
            episode.crossed |= bool(out.score[row:done].max() > self._release)
        if engine.found_spike:
            tracked.spikes.extend(self._collect_spikes(done - 1))
        return done

    def _scan_comparing(
        self, y: Array, u: Array, rows: slice, limit: float, tracked: Tracked
    ) -> int:
        """The same while a sensor has a span error, or is suspected of one."""
        out, used = Estimates(*(part[rows] for part in tracked.estimates)), y[rows].copy()
        used[:, self._gains.outputs] = np.nan
        done = self._filter.engine.scan(used, u[rows], 0, len(used), limit, out)
        self._suspects.follow(used[:done], u[rows][:done])
        self._gains.correct(y[rows], out, 0, done)
        if self._gains.noisy:
            tracked.unsettled.extend(range(rows.start, rows.start + done))
        return int(rows.start + done)

    def _tolerated(self) -> set[str]:
        named = {name for name in self._named.tolerated if not self._episodes.shows(name)}
        return named.union(self._gains.tolerated)

    def _publish_readings(self, y: Array, out: Estimates, rows: slice, before: set[str]) -> None:
        """`before` are the sensors that were within tolerance until the last of these rows."""
        model, last, now = self._filter.design.model, rows.stop - 1, self._tolerated()
        faulty = {*self._named.faults, *self._gains.faults}
        self._tolerances.publish_readings(model, before, y, out, slice(rows.start, last))
        self._tolerances.publish_readings(
            model, now | (before - faulty), y, out, slice(last, rows.stop)
        )

    def _collect_spikes(self, row: int) -> list[Spike]:
        gate, outputs = self._filter.engine.gate, self._filter.design.model.outputs
        spikes = [Spike(row, outputs[i], float(gate.spike[i])) for i in np.flatnonzero(gate.spike)]
        gate.spike[:], gate.status["confirmed"] = 0.0, False
        return [spike for spike in spikes if self._tolerances.matters(spike)]

    def _react(self, row: int, out: Estimates) -> list[Finding]:
        findings: list[Finding] = []
        if self._gains.active:  # first, since a span error near zero looks like a repair
            engine = self._filter.engine
            findings += self._gains.review(row, self._now)
            if self._filter.engine is not engine:  # the score is of a filter that was replaced
                self._schedule()
                return findings
        news = self._episodes.advance(self._now, row, out)
        if self._now >= self._review_at and not self._episodes.identifying:
            news += self._named.review(row, self._now)
            self._review_at = _NEVER
        self._schedule()
        return findings + self._suspects.hold_alarms(news, self._now)

    def _schedule(self) -> None:
        identifying = self._episodes.identifying
        self._filter.engine.gate.status["open"] = identifying
        if identifying:
            self._review_at = _NEVER
        elif self._named.faults and self._review_at == _NEVER:
            self._review_at = self._now + self._named.pause


def _zeros(y0: ArrayLike | None, outputs: int) -> Array:
    zeros = np.zeros(outputs) if y0 is None else -floats(y0)
    if zeros.shape != (outputs,):
        raise ValueError(f"y0: expected shape {(outputs,)}, got {zeros.shape}")
    return zeros
