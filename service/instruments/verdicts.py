"""From a channel's alarms and errors to a verdict on each sensor."""

from collections.abc import Iterable, Sequence
from typing import Any, get_args

import numpy as np

from schemas.alarm import Alarm
from schemas.channel import Channel
from schemas.instrument import Instrument, Verdict
from service.instruments.errors import ErrorHistory
from service.instruments.estimates import SIGNIFICANT, Evidence, clarity, isolated
from service.instruments.trend import Estimate
from service.instruments.vouching import vouching_of
from service.wording import amount_text, counted, moment_text

NOTICEABLE = 0.1
"""Of the tolerance. A smaller drift is not worth a visit yet."""
FIRST_FIT_MARGIN = 1.5
"""The factor on the usual error against the first fit, which ages."""
_DAY = 86_400
_FAILURES = ("stuck", "out_of_range", "silent")
_SENSOR_FAULTS = ("sensor_bias", "sensor_drift", "sensor_gain", *_FAILURES)
_URGENCY = {verdict: rank for rank, verdict in enumerate(get_args(Verdict))}


def instruments_of(
    channel: Channel, history: ErrorHistory, alarms: Iterable[Alarm]
) -> list[Instrument]:
    """`alarms` are the standing ones, and as many of the past as are known."""
    return _Inspection(channel, history, list(alarms)).instruments()


def by_need(instruments: Iterable[Instrument]) -> list[Instrument]:
    """By verdict, then by the error in tolerances."""

    def need(row: Instrument) -> tuple[int, float, float, str, str]:
        size = abs(row.error or 0) / (row.tolerance or row.error_std or np.inf)
        recurring = row.alarms if row.verdict in ("recovered", "failed") else 0
        return _URGENCY[row.verdict], -recurring, -size, row.channel, row.signal

    return sorted(instruments, key=need)


class _Inspection:
    def __init__(self, channel: Channel, history: ErrorHistory, alarms: list[Alarm]) -> None:
        self._channel, self._history, self._alarms = channel, history, alarms
        self._vouching = vouching_of(channel)
        self._estimates = self._estimate(first_fit=False)
        self._restore_learned_drifts(self._estimate(first_fit=True))

    def instruments(self) -> list[Instrument]:
        return [
            self._row(name)
            for name, vouching in self._vouching.items()
            if vouching.is_sensor or self._channel.signal(name).counter or self._naming(name)
        ]

    def _restore_learned_drifts(self, by_first_fit: dict[str, Estimate | None]) -> None:
        """A virtual sensor that is learning a drift away still lags behind it, and meanwhile
        shifts the error on to the sensor's neighbours."""
        quiet = {n: found for n, found in by_first_fit.items() if found and not self._standing(n)}
        clearest = max((clarity(self._estimates[name]) for name in quiet), default=0.0)
        drifts = {
            name: found
            for name, found in quiet.items()
            if found.rate and clarity(found) > SIGNIFICANT
            if (lag := self._estimates[name]) and lag.error * found.error > 0
            if clearest <= max(clarity(found), clarity(lag))
        }
        for name, found in quiet.items() if drifts else ():
            if name in drifts or clarity(found) < clarity(self._estimates[name]):
                self._estimates[name] = found

    def _naming(self, name: str) -> list[Alarm]:
        return [
            alarm for alarm in self._alarms if alarm.target == name and alarm.kind in _SENSOR_FAULTS
        ]

    def _standing(self, name: str) -> Alarm | None:
        active = [alarm for alarm in self._naming(name) if alarm.active]
        return min(active, key=lambda alarm: alarm.kind not in _FAILURES, default=None)

    def _estimate(self, *, first_fit: bool) -> dict[str, Estimate | None]:
        evidence = {}
        for name, vouching in self._vouching.items():
            errors, alarm = self._history.of(name, first_fit=first_fit), self._standing(name)
            # A total's error is in its increments, which the trace does not have.
            if vouching.by and not self._channel.signal(name).counter:
                repaired = max(
                    [-np.inf, *(a.cleared_at for a in self._naming(name) if a.cleared_at)]
                )
                evidence[name] = Evidence(
                    errors._replace(error=np.where(errors.t > repaired, errors.error, np.nan)),
                    vouching.usual_error * (FIRST_FIT_MARGIN if first_fit else 1),
                    alarm.onset if alarm and alarm.kind != "sensor_drift" else None,
                )
        alarmed = [name for name in evidence if self._standing(name)]
        return dict.fromkeys(self._vouching) | isolated(evidence, alarmed, self._history.leak)

    def _row(self, name: str) -> Instrument:
        vouching, found, alarm = self._vouching[name], self._estimates[name], self._standing(name)
        facts: dict[str, Any] = {
            "channel": self._channel.id,
            "signal": name,
            "unit": self._channel.signal(name).unit,
            "tolerance": vouching.tolerance,
            "vouched_by": list(vouching.by),
            "alarms": len(self._naming(name)),
        }
        if found and not (alarm and alarm.kind in _FAILURES):
            facts |= {"error": found.error, "error_std": found.std}
        if alarm:
            return Instrument(**facts | self._alarmed(name, alarm))
        return Instrument(**facts | (self._deviating(name) or self._quiet(name)))

    def _alarmed(self, name: str, alarm: Alarm) -> dict[str, Any]:
        since = alarm.raised_at if alarm.onset is None else alarm.onset
        facts: dict[str, Any] = {"since": since, "kind": alarm.kind, "message": alarm.message}
        if alarm.kind in _FAILURES:
            return facts | {"verdict": "failed"}
        found, size, std = self._estimates[name], alarm.size.get(name), alarm.size_std.get(name, 0)
        if size is not None and alarm.kind == "sensor_drift" and not (found and found.rate):
            elapsed = max(self._history.end - since, 0)
            learned = found.std if found else std * elapsed
            found = Estimate(found.error if found else size * elapsed, learned, size, since)
        elif size is not None and not (found and found.rate):
            found = Estimate(size, max(std, found.std if found else 0))
        if found:
            facts |= {"error": found.error, "error_std": found.std} | self._trend(name, found)
        rivals = any(other.target not in (None, name) for other in alarm.alternatives)
        may_be_true = not self._vouching[name].level and bool(alarm.alternatives)
        named = not rivals and not may_be_true
        return facts | {"verdict": "faulty" if named else "suspect"}

    def _deviating(self, name: str) -> dict[str, Any] | None:
        """An error that is beyond doubt, but has raised no alarm."""
        found, vouching = self._estimates[name], self._vouching[name]
        if not (found and vouching.level and vouching.tolerance):
            return None
        if not found.rate and any(map(self._standing, vouching.by)):
            return None  # What is left of that sensor's fault shows here too.
        least = vouching.tolerance * (NOTICEABLE if found.rate else 1)
        if abs(found.error) < max(SIGNIFICANT * found.std, least):
            return None
        unit, trend = self._channel.signal(name).unit, self._trend(name, found)
        way = "high" if found.error > 0 else "low"
        message = f"{name} reads about {amount_text(abs(found.error), unit)} too {way}"
        if trend:
            passes = trend["passes_tolerance"]
            message += (
                f" and drifts by {amount_text(trend['trend'], unit)} a day; it "
                f"{'will pass' if passes > self._history.end else 'passed'} its tolerance around "
                f"{moment_text(passes // 60 * 60)}"
            )
        if found.rivals:
            message += f"; it could also be {' or '.join(found.rivals)}"
        verdict, kind = ("drifting", "sensor_drift") if trend else ("suspect", "sensor_bias")
        return trend | {"verdict": verdict, "kind": kind, "since": found.onset, "message": message}

    def _trend(self, name: str, found: Estimate) -> dict[str, Any]:
        tolerance = self._vouching[name].tolerance
        if not found.rate:
            return {}
        to_go = tolerance and (np.copysign(tolerance, found.rate) - found.error) / found.rate
        passes = None if to_go is None else self._history.end + float(to_go)
        return {"trend": found.rate * _DAY, "passes_tolerance": passes}

    def _quiet(self, name: str) -> dict[str, Any]:
        vouching, past = self._vouching[name], self._naming(name)
        if self._history.last_reading[name] == -np.inf:
            return {"verdict": "no_data", "message": f"no reading of {name} has come"}
        if alarm := next((a for a in self._alarms if a.active and _involves(a, name)), None):
            lead = "" if alarm.message.startswith(f"{name} ") else "it may be the cause of this: "
            facts = {"since": alarm.raised_at, "kind": alarm.kind, "message": lead + alarm.message}
            return facts | {"verdict": "suspect"}
        if past:
            last = max(past, key=lambda alarm: alarm.raised_at)
            message = f"{counted(len(past), 'alarm')}, now over; the last: {last.message}"
            facts = {"since": last.cleared_at, "kind": last.kind, "message": message}
            return facts | {"verdict": "recovered"}
        found = self._estimates[name]
        if vouching.level and found and abs(found.error) > (vouching.tolerance or np.inf):
            message = f"{_witnesses(vouching.by)} cannot tell at present whether it is in tolerance"
            return {"verdict": "unvouched", "message": message}
        if vouching.level:
            return {"verdict": "sound", "message": f"agrees with {_witnesses(vouching.by)}"}
        if vouching.by:
            message = f"{_witnesses(vouching.by)} would show a step of it, but no drift"
            return {"verdict": "unvouched", "message": message}
        return {"verdict": "unvouched", "message": "nothing vouches for its level"}


def _involves(alarm: Alarm, name: str) -> bool:
    """Whether an alarm that names no fault of this sensor may yet be its doing."""
    if alarm.target:
        suspects = [alarm.target, *(other.target for other in alarm.alternatives)]
        return alarm.kind != "spike" and name in suspects
    return name in alarm.signals


def _witnesses(names: Sequence[str]) -> str:
    return ", ".join(names) or "the model"
