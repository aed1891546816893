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
from detectors.glr.isolation import lone_sensor
from detectors.glr.misfit import Misfit, misfit, two_faults
from detectors.glr.suspects import Suspects
from detectors.glr.tolerances import Tolerances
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

    def __init__(
        self,
        filter_: CompensatedFilter,
        named: NamedFaults,
        suspects: Suspects,
        tolerances: Tolerances,
    ) -> None:
        self._filter, self._named = filter_, named
        self._suspects, self._tolerances = suspects, tolerances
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
            if not (episode.crossed and episode.shown):
                return self._end(episode, row)
            episode.crossed, episode.until = False, now + window
        return []

    def shows(self, sensor: str) -> bool:
        """Whether a fault of this sensor has been reported, and is being identified."""
        shown = self.current.shown if self.current and self.identifying else ""
        return shown.startswith("sensor_") and shown.partition(" ")[2] == sensor

    def close(self, row: int) -> list[Finding]:
        """End the episode, whose cause has been found elsewhere."""
        return self._end(self.current, row) if self.current else []

    def resume(self, key: str, shown: str, now: int) -> bool:
        """Keep an alarm standing for a window, for a crossing to take over. False if one is on."""
        if self.current:
            return False
        until = now + self._filter.design.pause
        self.current = Episode(key, now, until, False, "compensated", shown)
        return True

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
        found, faults, unexplained = self._explain(found, now)
        if found.hypothesis.sensor in self._suspects.by_sensor:  # its error is in every innovation
            out.normalised[row] = np.nan
        for fault in faults if compensating else ():
            self._suspects.note(fault, now)
            sure = not unexplained and episode.shown != _ERRATIC
            if sure and not self._named.within_tolerance(fault):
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
            return self._identify(episode, found, now, row, out)
        telling = [fault for fault in faults if not self._tolerable(fault)]
        return self._report_provisional(episode, telling[0], now, row) if telling else []

    def _explain(
        self, found: Diagnosis, now: int
    ) -> tuple[Diagnosis, list[Diagnosis], Misfit | None]:
        """The best single fault, the one or two to act on, and what those leave unexplained."""
        design, engine = self._filter.design, self._filter.engine
        compensating, lone = self._filter.mode != "none", None
        if found.hypothesis.kind != "state_jump":
            found = self._tolerable(found) or found
        faults = (compensating and two_faults(design, engine, found)) or [found]
        if compensating:
            lone = lone_sensor(design, engine, faults) or self._suspects.culprit(faults, now)
        if lone:
            others = any(fault.hypothesis.sensor != lone for fault in (found, *faults))
            if own := diagnose(design, engine, self._named.faults, lone):
                found, faults = own, [own] if others or len(faults) == 1 else faults
        return found, faults, misfit(design, engine, faults[0].likelihood, lone)

    def _tolerable(self, found: Diagnosis) -> Diagnosis | None:
        """An error within a sensor's tolerance that explains the window well enough."""
        if self._named.within_tolerance(found):
            return found
        design, engine = self._filter.design, self._filter.engine
        close = [rival for rival, gap in found.rivals.items() if gap < tuning.PRIOR_FOR_TOLERATED]
        for sensor in dict.fromkeys(h.sensor for h in sorted(close, key=found.rivals.__getitem__)):
            if sensor in self._tolerances and sensor != found.hypothesis.sensor:
                rival = diagnose(design, engine, self._named.faults, sensor)
                if rival and self._named.within_tolerance(rival):
                    return rival
        return None

    def _report_provisional(
        self, episode: Episode, found: Diagnosis, now: int, row: int
    ) -> list[Finding]:
        alarmed = self._named.faults.keys() - self._named.tolerated
        for suspect in (found.hypothesis, *found.alternatives):
            if suspect.kind != "state_jump" and suspect.target in alarmed:
                return [self._named.unchanged(str(suspect.target), row, now)]  # perhaps a repair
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
    ) -> list[Finding]:
        self._hold(episode, now, 1)
        tolerable = self._tolerable(found)
        if episode.phase == "compensated":
            self._filter.take_out_jump(found)
            f, own = self._filter.engine.f, out.state.shape[1]
            out.state[row], out.state_std[row] = f.x[:own], np.sqrt(f.variance[:own])
        if tolerable:
            return []
        episode.shown = f"{found.hypothesis.kind} {found.hypothesis.target}"
        finding = finding_of(found, self._filter.design.model, episode.key, row)
        return [replace(finding, identified=True)]

    def _report_misfit(
        self, episode: Episode, found: Diagnosis, unexplained: Misfit, now: int, row: int
    ) -> list[Finding]:
        """No fault is named and no value corrected; the filter may still catch up with a jump."""
        self._hold(episode, now, tuning.ERRATIC_WINDOWS)
        if episode.phase == "compensated" and found.hypothesis.kind == "state_jump":
            self._filter.take_out_jump(found)
        elif episode.phase == "compensated":
            self._filter.restart_tests()
        sensor, *others = unexplained.signals
        if not others and self._tolerances.covers(sensor, tuning.PEAK_FACTOR * unexplained.error):
            return []
        episode.shown = _ERRATIC
        return [finding_of_misfit(unexplained, episode.key, row, now - episode.began)]

    def _hold(self, episode: Episode, now: int, windows: int) -> None:
        episode.until = now + windows * self._filter.design.pause
        episode.phase = "uncompensated" if self._filter.mode == "none" else "compensated"

    def _end(self, episode: Episode, row: int) -> list[Finding]:
        self.current = None
        return [Finding(row, "", active=False, key=episode.key)] if episode.shown else []
