"""From a crossing of the threshold to a fault that is named and compensated."""

from dataclasses import asdict, dataclass, replace
from typing import Literal

import numpy as np

from detectors.contract import Finding, Snapshot
from detectors.glr.compensation import CompensatedFilter
from detectors.glr.diagnosis import Diagnosis, diagnose
from detectors.glr.estimates import Estimates
from detectors.glr.faults import FaultBook
from detectors.glr.findings import correct_row, finding_of, finding_of_misfit
from detectors.glr.misfit import Misfit, misfit, two_faults

_PRECISE = 400.0
"""At this l(k; θ) the size is known to 5 %, so there is no need to wait out the window."""
_CALM_WINDOWS, _ERRATIC_WINDOWS = 2, 4
_LOOK_TWICE = 3
"""Beside named faults a new alarm waits this long, since several repairs look like a jump."""
_ERRATIC = "erratic"


@dataclass
class Episode:
    key: str
    began: int
    until: int
    isolated: bool
    """No other episode came shortly before it."""
    phase: Literal["weighing", "compensated", "uncompensated"] = "weighing"
    shown: str = ""
    """The diagnosis last reported, if any."""
    crossed: bool = False


class Episodes:
    """One episode is under way at a time. `now` counts samples; `row` is its place in a block."""

    def __init__(self, filter_: CompensatedFilter, book: FaultBook) -> None:
        self._filter, self._book = filter_, book
        self.current: Episode | None = None
        self._weighed_at = -(2**62)

    @property
    def weighing(self) -> bool:
        return self.current is not None and self.current.phase == "weighing"

    @property
    def weighing_afresh(self) -> bool:
        return self.weighing and self.current is not None and self.current.isolated

    def advance(self, now: int, row: int, out: Estimates) -> list[Finding]:
        window, episode = self._filter.design.window, self.current
        if out.score[row] > 1 and episode is None:
            isolated = now - self._weighed_at > _CALM_WINDOWS * window
            episode = self.current = Episode(str(now), now, now + window, isolated)
        elif out.score[row] > 1 and episode and episode.phase == "compensated":
            # A jump on the heels of another is the same trouble, and keeps its alarm.
            episode.phase, episode.until, episode.isolated = "weighing", now + window, False

        if episode and episode.phase == "weighing":
            self._weighed_at = now
            if episode.isolated or self._book.faults:
                # These innovations have an explanation, and would only linger in other tests.
                out.normalised[row] = np.nan
            return self._weigh(episode, now, row, out)
        if episode and now >= episode.until:
            if not episode.crossed:
                return self._end(episode, row)
            episode.crossed, episode.until = False, now + window
        return []

    def abandon(self, since: float) -> list[Finding]:
        """End an episode that began at or after this sample, naming nothing."""
        episode = self.current
        if episode is None or episode.began < since:
            return []
        if found := diagnose(self._filter.design, self._filter.engine, self._book.faults):
            self._filter.doubt(found)
        return self._end(episode, 0)

    def snapshot(self) -> Snapshot:
        return {"current": self.current and asdict(self.current), "weighed_at": self._weighed_at}

    def restore(self, snapshot: Snapshot) -> None:
        self.current = snapshot["current"] and Episode(**snapshot["current"])
        self._weighed_at = snapshot["weighed_at"]

    def _weigh(self, episode: Episode, now: int, row: int, out: Estimates) -> list[Finding]:
        design, engine, overdue = self._filter.design, self._filter.engine, now >= episode.until
        found = diagnose(design, engine, self._book.faults) if out.score[row] > 1 else None
        if found is None and overdue and episode.shown == _ERRATIC:
            self._linger(episode, now, _ERRATIC_WINDOWS)
        elif found is None and overdue:
            return self._end(episode, row)
        if found is None:
            return []

        compensating = self._filter.mode != "none"
        faults = (compensating and two_faults(design, engine, found)) or [found]
        unexplained = misfit(design, engine, faults[0].likelihood)
        if compensating and not unexplained and episode.shown != _ERRATIC:
            for fault in faults:
                correct_row(fault, design.model, engine.undo, row, out)
        youngest = min(fault.lag for fault in faults)
        precise = found.likelihood > _PRECISE and youngest >= max(len(design.model.A), 3)
        if overdue or found.lag == design.window - 1 or (precise and not unexplained):
            if unexplained:
                return self._give_up(episode, found, unexplained, now, row)
            if compensating and faults[0].hypothesis.kind != "state_jump":
                waited = now - (episode.until - design.window)
                gradual = not precise and waited < design.window / 4
                return self._name(episode, faults, now, row, gradual)
            return [self._identify(episode, found, now, row, out)]
        return self._tell_for_now(episode, faults[0], now, row)

    def _tell_for_now(
        self, episode: Episode, found: Diagnosis, now: int, row: int
    ) -> list[Finding]:
        for suspect in (found.hypothesis, *found.alternatives):
            if suspect.kind != "state_jump" and suspect.target in self._book.faults:
                return [self._book.unchanged(suspect.target, row, now)]  # perhaps a repair
        if self._book.faults and now - episode.began < _LOOK_TWICE:
            return []
        label = f"{found.hypothesis.kind} {found.hypothesis.target}"
        if episode.shown == label or (episode.shown and not episode.isolated):
            return []
        episode.shown = label
        return [finding_of(found, self._filter.design.model, episode.key, row)]

    def _name(
        self, episode: Episode, faults: list[Diagnosis], now: int, row: int, gradual: bool
    ) -> list[Finding]:
        """The episode's alarm passes to the new fault that it has been showing, or to the first."""
        faults = sorted(faults, key=lambda f: not episode.shown.endswith(f" {f.hypothesis.target}"))
        named = self._book.name(faults, episode.key, row, now, gradual=gradual)
        self.current = None
        passed_on = any(finding.key == episode.key for finding in named)
        return named if passed_on else [*self._end(episode, row), *named]

    def _identify(
        self, episode: Episode, found: Diagnosis, now: int, row: int, out: Estimates
    ) -> Finding:
        self._linger(episode, now, 1)
        episode.shown = f"{found.hypothesis.kind} {found.hypothesis.target}"
        if episode.phase == "compensated":
            self._filter.take_out_jump(found)
            f, own = self._filter.engine.f, out.state.shape[1]
            out.state[row], out.state_std[row] = f.x[:own], np.sqrt(f.variance[:own])
        finding = finding_of(found, self._filter.design.model, episode.key, row)
        return replace(finding, identified=True)

    def _give_up(
        self, episode: Episode, found: Diagnosis, unexplained: Misfit, now: int, row: int
    ) -> list[Finding]:
        """No fault is named and no value corrected; the filter may still catch up with a jump."""
        self._linger(episode, now, _ERRATIC_WINDOWS)
        episode.shown = _ERRATIC
        if episode.phase == "compensated" and found.hypothesis.kind == "state_jump":
            self._filter.take_out_jump(found)
        elif episode.phase == "compensated":
            self._filter.restart_tests()
        return [finding_of_misfit(unexplained, episode.key, row, now - episode.began)]

    def _linger(self, episode: Episode, now: int, windows: int) -> None:
        episode.until = now + windows * self._filter.design.pause
        episode.phase = "uncompensated" if self._filter.mode == "none" else "compensated"

    def _end(self, episode: Episode, row: int) -> list[Finding]:
        self.current = None
        return [Finding(row, "", active=False, key=episode.key)] if episode.shown else []
