"""The GLR detector: from a crossing of the threshold to a named and compensated fault."""

from dataclasses import asdict, dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detectors.contract import Finding, Report, Snapshot, Spike, Suspect
from detectors.glr.compensation import CompensatedFilter, Mode
from detectors.glr.design import GlrDesign
from detectors.glr.diagnosis import Diagnosis, diagnose
from detectors.glr.estimates import Estimates, empty_estimates
from detectors.glr.faults import FaultBook

_PRECISE = 400.0
"""At this l(k; θ) the size is known to 5 %, so there is no need to wait out the window."""
_SHORTEST_REVIEW = 8
_CALM_WINDOWS = 2
_NEVER = 2**62


class Tracked(NamedTuple):
    estimates: Estimates
    findings: list[Finding]
    spikes: list[Spike]


@dataclass
class _Episode:
    """What happens from a crossing on. Only one is under way at a time."""

    key: str
    phase: Literal["weighing", "compensated", "uncompensated"]
    until: int
    isolated: bool
    """No other episode came shortly before it."""
    shown: str = ""
    """The diagnosis last reported, if any."""
    crossed: bool = False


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
        self._book = FaultBook(self._filter)
        self._release = 1 - deadband
        self._episode: _Episode | None = None
        self._now, self._review_at, self._weighed_at = -1, _NEVER, -_NEVER

    def process(self, y: ArrayLike, u: ArrayLike | None = None) -> Report:
        y, u = self._filter.design.model.block(y, u)
        estimates, findings, _ = self.track(y, u)
        return Report(
            estimates.statistic, estimates.score, findings, np.nan_to_num(estimates.y - y)
        )

    def track(self, y: ArrayLike, u: ArrayLike | None = None) -> Tracked:
        """Like `process`, with all of the filter's estimates."""
        model = self._filter.design.model
        y, u = model.block(y, u)
        rows, row = len(y), 0
        out = empty_estimates(rows, len(model.A), y.shape[1], u.shape[1])
        tracked = Tracked(out, [], [])
        while row < rows:
            engine, episode = self._filter.engine, self._episode
            phase = episode.phase if episode else None
            due = min(self._review_at, episode.until if episode else _NEVER)
            stop = min(rows, row + (1 if phase == "weighing" else max(due - self._now, 1)))
            done = engine.scan(y, u, row, stop, np.inf if phase == "uncompensated" else 1.0, out)
            self._now += done - row
            if episode and phase == "uncompensated":
                episode.crossed |= bool(out.score[row:done].max() > self._release)
            row = done
            if engine.found_spike:
                tracked.spikes.extend(self._collect_spikes(row - 1))
            if episode or out.score[row - 1] > 1 or self._now >= self._review_at:
                tracked.findings.extend(self._react(row - 1, out))
        return tracked

    def diagnosis(self) -> Diagnosis | None:
        """The best explanation of the present window, with the onset's posterior."""
        return diagnose(self._filter.design, self._filter.engine, self._book.faults)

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
        named = [name for name in self._book.faults if signal in (None, name)]
        return [self._book.drop(name, 0) for name in named]

    def skip(self, slots: int) -> None:
        self._filter.skip(slots)
        self._now += slots

    def snapshot(self) -> Snapshot:
        return {
            "filter": self._filter.snapshot(),
            "faults": self._book.snapshot(),
            "episode": self._episode and asdict(self._episode),
            "times": [self._now, self._review_at, self._weighed_at],
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._filter.restore(snapshot["filter"])
        self._book.restore(snapshot["faults"])
        self._episode = snapshot["episode"] and _Episode(**snapshot["episode"])
        self._now, self._review_at, self._weighed_at = snapshot["times"]

    def _collect_spikes(self, row: int) -> list[Spike]:
        gate, outputs = self._filter.engine.gate, self._filter.design.model.outputs
        spikes = [Spike(row, outputs[i], float(gate.spike[i])) for i in np.flatnonzero(gate.spike)]
        gate.spike[:], gate.status["confirmed"] = 0.0, False
        return spikes

    def _react(self, row: int, out: Estimates) -> list[Finding]:
        window, episode = self._filter.design.window, self._episode
        if out.score[row] > 1 and (episode is None or episode.phase == "compensated"):
            # A jump on the heels of another is the same trouble, and keeps its alarm.
            key, shown = (episode.key, episode.shown) if episode else (str(self._now), "")
            isolated = self._now - self._weighed_at > _CALM_WINDOWS * window
            episode = self._episode = _Episode(key, "weighing", self._now + window, isolated, shown)

        findings: list[Finding] = []
        if episode and episode.phase == "weighing":
            self._weighed_at = self._now
            if episode.isolated:
                # These innovations have an explanation, and would only linger in other tests.
                out.normalised[row] = np.nan
            findings += self._weigh(episode, row, out)
        elif episode and self._now >= episode.until:
            if episode.crossed:
                episode.crossed, episode.until = False, self._now + window
            else:
                findings += self._end(episode, row)

        weighing = self._episode is not None and self._episode.phase == "weighing"
        self._filter.engine.gate.status["open"] = weighing
        if not weighing and (self._now >= self._review_at or self._review_at == _NEVER):
            findings += self._book.review(row, self._now) if self._review_at != _NEVER else []
            pause = max(window, _SHORTEST_REVIEW)
            self._review_at = self._now + pause if self._book.faults else _NEVER
        return findings

    def _weigh(self, episode: _Episode, row: int, out: Estimates) -> list[Finding]:
        design, overdue = self._filter.design, self._now >= episode.until
        found = self.diagnosis() if out.score[row] > 1 else None
        if found is None:
            return self._end(episode, row) if overdue else []
        precise = found.likelihood > _PRECISE and found.lag >= max(len(design.model.A), 3)
        ripe = overdue or precise or found.lag == design.window - 1
        lasting = found.hypothesis.kind != "state_jump" and self._filter.mode != "none"
        if lasting:
            self._correct_for_now(found, row, out)
        if ripe and lasting:
            weighed_for = self._now - (episode.until - design.window)
            gradual = not precise and weighed_for < design.window / 4
            named = self._book.name(found, episode.key, row, self._now, gradual=gradual)
            self._episode, self._review_at = None, _NEVER
            return [named] if named.key == episode.key else [*self._end(episode, row), named]
        if ripe:
            return [self._identify(episode, found, row, out)]
        for suspect in (found.hypothesis, *found.alternatives):
            if suspect.kind != "state_jump" and suspect.target in self._book.faults:
                return [self._book.unchanged(suspect.target, row, self._now)]  # perhaps a repair
        shown, episode.shown = episode.shown, f"{found.hypothesis.kind} {found.hypothesis.target}"
        return [] if shown == episode.shown else [self._finding(episode, found, row)]

    def _identify(self, episode: _Episode, found: Diagnosis, row: int, out: Estimates) -> Finding:
        episode.until = self._now + max(self._filter.design.window, _SHORTEST_REVIEW)
        episode.phase = "uncompensated" if self._filter.mode == "none" else "compensated"
        episode.shown = f"{found.hypothesis.kind} {found.hypothesis.target}"
        if episode.phase == "compensated":
            self._filter.take_out_jump(found)
            f, own = self._filter.engine.f, out.state.shape[1]
            out.state[row], out.state_std[row] = f.x[:own], np.sqrt(f.variance[:own])
        return replace(self._finding(episode, found, row), identified=True)

    def _end(self, episode: _Episode, row: int) -> list[Finding]:
        self._episode = None
        return [Finding(row, "", active=False, key=episode.key)] if episode.shown else []

    def _correct_for_now(self, found: Diagnosis, row: int, out: Estimates) -> None:
        """Until the filter knows of the fault, its best estimate serves, if the signal is sure."""
        model, fault = self._filter.design.model, found.hypothesis
        if any(other.target != fault.target for other in found.alternatives):
            return
        if fault.kind == "actuator_bias":
            out.u[row, model.inputs.index(str(fault.target))] += found.size[0]
        else:
            grown = found.lag if fault.kind == "sensor_drift" else 1
            out.y[row, model.outputs.index(str(fault.target))] -= found.size[0] * grown

    def _finding(self, episode: _Episode, found: Diagnosis, row: int) -> Finding:
        fault, size, std = found.hypothesis, found.size, found.size_std
        names = (
            self._filter.design.model.states if fault.kind == "state_jump" else [str(fault.target)]
        )
        if fault.direction is not None:
            size, std = size * np.array(fault.direction), std * np.abs(fault.direction)
        return Finding(
            row,
            fault.kind,
            fault.target,
            key=episode.key,
            lag=found.lag,
            lag_range=found.lag_range,
            size=dict(zip(names, size.tolist(), strict=True)),
            size_std=dict(zip(names, std.tolist(), strict=True)),
            alternatives=tuple(Suspect(h.kind, h.target) for h in found.alternatives),
            signals=() if fault.kind == "state_jump" else (str(fault.target),),
        )
