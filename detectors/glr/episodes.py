"""From a crossing of the threshold to a fault that is named and compensated."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from detectors.contract import Finding, Snapshot
from detectors.glr import tuning
from detectors.glr.compensation import CompensatedFilter
from detectors.glr.diagnosis import Diagnosis, diagnose
from detectors.glr.estimates import Estimates
from detectors.glr.faults import NamedFaults
from detectors.glr.findings import correct_row, finding_of, finding_of_misfit
from detectors.glr.misfit import Misfit, misfit, two_faults
from detectors.stored import Fields, save_values, stored_values

_ERRATIC = "erratic"


@dataclass
class Episode:
    key: str
    began: int
    until: int
    isolated: bool
    """No other episode came shortly before it."""
    phase: Literal["identifying", "compensated", "uncompensated"] = "identifying"
    shown: str = ""
    """The diagnosis last reported, if any."""
    crossed: bool = False

    def snapshot(self) -> Snapshot:
        return {**save_values(self, _STORED), "phase": _STORED_PHASES[self.phase]}

    @classmethod
    def restored(cls, snapshot: Snapshot) -> "Episode":
        phase = next(ours for ours, name in _STORED_PHASES.items() if name == snapshot["phase"])
        return cls(**stored_values(_STORED, {**snapshot, "phase": phase}))


_STORED: Fields = {
    "key": "key",
    "began": "began",
    "until": "until",
    "isolated": "isolated",
    "phase": "phase",
    "shown": "shown",
    "crossed": "crossed",
}
_STORED_PHASES = {
    "identifying": "weighing",
    "compensated": "compensated",
    "uncompensated": "uncompensated",
}


class Episodes:
    """One episode is under way at a time. `now` counts samples; `row` is its place in a block."""

    def __init__(self, filter_: CompensatedFilter, named: NamedFaults) -> None:
        self._filter, self._named = filter_, named
        self.current: Episode | None = None
        self._examined_at = -(2**62)

    @property
    def identifying(self) -> bool:
        return self.current is not None and self.current.phase == "identifying"

    @property
    def identifying_afresh(self) -> bool:
        return self.identifying and self.current is not None and self.current.isolated

    def advance(self, now: int, row: int, out: Estimates) -> list[Finding]:
        window, episode = self._filter.design.window, self.current
        if out.score[row] > 1 and episode is None:
            isolated = now - self._examined_at > tuning.CALM_WINDOWS * window
            episode = self.current = Episode(str(now), now, now + window, isolated)
        elif out.score[row] > 1 and episode and episode.phase == "compensated":
            # A jump on the heels of another is the same trouble, and keeps its alarm.
            episode.phase, episode.until, episode.isolated = "identifying", now + window, False

        if episode and episode.phase == "identifying":
            self._examined_at = now
            if episode.isolated or self._named.faults:
                # These innovations have an explanation, and would only linger in other tests.
                out.normalised[row] = np.nan
            return self._examine(episode, now, row, out)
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
        if found := diagnose(self._filter.design, self._filter.engine, self._named.faults):
            self._filter.widen(found)
        return self._end(episode, 0)

    def snapshot(self) -> Snapshot:
        return {
            "current": self.current and self.current.snapshot(),
            "weighed_at": self._examined_at,
        }

    def restore(self, snapshot: Snapshot) -> None:
        self.current = snapshot["current"] and Episode.restored(snapshot["current"])
        self._examined_at = snapshot["weighed_at"]

    def _examine(self, episode: Episode, now: int, row: int, out: Estimates) -> list[Finding]:
        design, engine, overdue = self._filter.design, self._filter.engine, now >= episode.until
        found = diagnose(design, engine, self._named.faults) if out.score[row] > 1 else None
        if found is None and overdue and episode.shown == _ERRATIC:
            self._hold(episode, now, tuning.ERRATIC_WINDOWS)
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
        precise = found.likelihood > tuning.SIZE_KNOWN and youngest >= max(len(design.model.A), 3)
        if overdue or found.lag == design.window - 1 or (precise and not unexplained):
            if unexplained:
                return self._report_misfit(episode, found, unexplained, now, row)
            if compensating and faults[0].hypothesis.kind != "state_jump":
                waited = now - (episode.until - design.window)
                gradual = not precise and waited < design.window / 4
                return self._name(episode, faults, now, row, gradual)
            return [self._identify(episode, found, now, row, out)]
        return self._report_provisional(episode, faults[0], now, row)

    def _report_provisional(
        self, episode: Episode, found: Diagnosis, now: int, row: int
    ) -> list[Finding]:
        for suspect in (found.hypothesis, *found.alternatives):
            if suspect.kind != "state_jump" and suspect.target in self._named.faults:
                return [self._named.unchanged(suspect.target, row, now)]  # perhaps a repair
        if self._named.faults and now - episode.began < tuning.ALARM_DELAY:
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
        named = self._named.name(faults, episode.key, row, now, gradual=gradual)
        self.current = None
        passed_on = any(finding.key == episode.key for finding in named)
        return named if passed_on else [*self._end(episode, row), *named]

    def _identify(
        self, episode: Episode, found: Diagnosis, now: int, row: int, out: Estimates
    ) -> Finding:
        self._hold(episode, now, 1)
        episode.shown = f"{found.hypothesis.kind} {found.hypothesis.target}"
        if episode.phase == "compensated":
            self._filter.take_out_jump(found)
            f, own = self._filter.engine.f, out.state.shape[1]
            out.state[row], out.state_std[row] = f.x[:own], np.sqrt(f.variance[:own])
        finding = finding_of(found, self._filter.design.model, episode.key, row)
        return replace(finding, identified=True)

    def _report_misfit(
        self, episode: Episode, found: Diagnosis, unexplained: Misfit, now: int, row: int
    ) -> list[Finding]:
        """No fault is named and no value corrected; the filter may still catch up with a jump."""
        self._hold(episode, now, tuning.ERRATIC_WINDOWS)
        episode.shown = _ERRATIC
        if episode.phase == "compensated" and found.hypothesis.kind == "state_jump":
            self._filter.take_out_jump(found)
        elif episode.phase == "compensated":
            self._filter.restart_tests()
        return [finding_of_misfit(unexplained, episode.key, row, now - episode.began)]

    def _hold(self, episode: Episode, now: int, windows: int) -> None:
        episode.until = now + windows * self._filter.design.pause
        episode.phase = "uncompensated" if self._filter.mode == "none" else "compensated"

    def _end(self, episode: Episode, row: int) -> list[Finding]:
        self.current = None
        return [Finding(row, "", active=False, key=episode.key)] if episode.shown else []
