"""What one detector sees, and the alarm that several of those add up to."""

from typing import Any

from pydantic import BaseModel

from detectors.contract import Finding
from schemas.alarm import Alarm, Evidence, Suspect
from schemas.channel import Channel
from schemas.event import Jump
from service.monitor.alarms.wording import describe

COINCIDENCE = 128
"""Detectors that react within this many slots of each other are taken to see the same fault."""

_ABOUT_THE_DATA = ("spike", "silent")
_SHARPNESS = {
    "stuck": 5,
    "out_of_range": 5,
    "sensor_bias": 4,
    "sensor_drift": 4,
    "sensor_gain": 4,
    "actuator_bias": 4,
    "state_jump": 3,
}
_SHARP = 3


class Condition(BaseModel):
    """Times named `slot` are counted in periods, so that a clock set back does not upset them."""

    detector: str
    kind: str
    target: str | None
    message: str
    message_when_over: str
    t: float
    onset: float | None
    size: dict[str, float]
    size_std: dict[str, float]
    gain: float | None = None
    alternatives: list[Suspect]
    signals: list[str]
    holds: bool = True
    """Whether the detector sees it now; an off delay keeps it in its alarm for longer."""
    began_slot: int = 0
    due_slot: int | None = None
    """When its on or off delay runs out."""
    ended_slot: int | None = None

    @classmethod
    def of(cls, detector: str, finding: Finding, channel: Channel, t: float) -> "Condition":
        onset = None if finding.lag is None else t - finding.lag * channel.period
        seconds = channel.period if finding.kind == "sensor_drift" else 1.0
        return cls(
            detector=detector,
            kind=finding.kind,
            target=finding.target,
            message=describe(finding, channel, onset),
            message_when_over=describe(finding, channel, onset, over=True),
            t=t,
            onset=onset,
            size={name: size / seconds for name, size in finding.size.items()},
            size_std={name: std / seconds for name, std in finding.size_std.items()},
            gain=finding.gain,
            alternatives=[Suspect(kind=kind, target=name) for kind, name in finding.alternatives],
            signals=list(finding.signals),
        )

    @property
    def is_fault(self) -> bool:
        """A spike or a silence is trouble with the data, which is left out, not with the plant."""
        return self.kind not in _ABOUT_THE_DATA

    @property
    def told(self) -> str:
        return self.message if self.holds else self.message_when_over

    @property
    def sharpness(self) -> int:
        return _SHARPNESS.get(self.kind, 2 if self.target else 1)

    @property
    def is_sharp(self) -> bool:
        return self.sharpness >= _SHARP

    def names_one_of(self, vague: "Condition") -> bool:
        return self.is_sharp and not vague.is_sharp and self.target in vague.signals

    def jump(self, lag_range: tuple[float, float] | None, period: float) -> Jump:
        return Jump(
            kind=self.kind,
            target=self.target,
            onset=self.t if self.onset is None else self.onset,
            onset_range=lag_range
            and (self.t - lag_range[1] * period, self.t - lag_range[0] * period),
            size=self.size,
            size_std=self.size_std,
            gain=self.gain,
            alternatives=self.alternatives,
        )


class Case(BaseModel):
    """An alarm with the conditions behind it, by detector and key."""

    alarm: Alarm
    conditions: dict[str, Condition]
    raised_slot: int
    stirred_slot: int
    """When it last gained a condition, or a sharp one had news."""
    told_slot: int
    updates: int = 0
    lingers_for: int = 0
    """An off delay of its own, for an alarm that would otherwise chatter."""

    @property
    def is_fault(self) -> bool:
        return all(condition.is_fault for condition in self.conditions.values())

    @property
    def culprit(self) -> str | None:
        """The signal at fault, if there is no other suspect."""
        named = _SHARPNESS.get(self.alarm.kind, 0) > _SHARP and not self.alarm.alternatives
        return self.alarm.target if named else None

    @property
    def is_dormant(self) -> bool:
        """Not active, but shelved or out of service."""
        return not self.alarm.active and self.alarm.state in ("shelved", "out_of_service")

    def explains(self, new: Condition, slot: int) -> bool:
        """Whether a new condition is more of this alarm's fault, and no fault of its own."""
        alarm, known = self.alarm, self.conditions.values()
        if not alarm.active or not new.is_fault or not self.is_fault:
            return False
        if new.target is not None and new.target == alarm.target:
            return True
        standing = [old for old in known if old.holds]
        if self.lingers_for and not (standing and any(one.is_sharp for one in [new, *standing])):
            return True
        if own := [old for old in standing if old.detector == new.detector]:
            return all(old.names_one_of(new) or new.names_one_of(old) for old in own)
        if new.is_sharp and new.target and any(old.is_sharp and old.target for old in standing):
            return False
        return slot - self.stirred_slot <= COINCIDENCE or bool({*new.signals} & {*alarm.signals})

    def is_fleeting(self, key: str, slot: int) -> bool:
        """False for a named fault that has stood for long, and whose end is a real repair."""
        condition = self.conditions[key]
        return condition.sharpness <= _SHARP or slot - condition.began_slot < 2 * COINCIDENCE

    def accounts_for(self, spike: Condition, slot: int) -> bool:
        """A spike is no news on a signal that is erratic, or whose fault is just changing."""
        alarm = self.alarm
        involved = spike.target in alarm.signals or not alarm.signals
        unsettled = alarm.kind == "erratic" or slot - self.stirred_slot <= COINCIDENCE
        return alarm.active and self.is_fault and involved and unsettled

    def diagnosis(self, slot: int) -> dict[str, Any]:
        """The alarm's fields, from the sharpest of the conditions that are not long over."""
        current = [
            condition
            for condition in self.conditions.values()
            if condition.ended_slot is None or slot - condition.ended_slot <= COINCIDENCE
        ]
        lead = max(
            current, key=lambda condition: (condition.sharpness, condition.ended_slot is None)
        )
        evidence = [
            Evidence(
                detector=condition.detector,
                kind=condition.kind,
                target=condition.target,
                t=condition.t,
                active=condition.ended_slot is None,
                message=condition.told,
            )
            for condition in self.conditions.values()
        ]
        told = {name: getattr(lead, name) for name in _FROM_THE_LEAD}
        return {**told, "message": lead.told, "evidence": evidence}


_FROM_THE_LEAD = [name for name in Condition.model_fields if name in Alarm.model_fields]
