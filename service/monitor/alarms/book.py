"""A channel's alarms: one for each fault, through the life cycle of ISA-18.2."""

import math
from typing import Any

from pydantic import BaseModel

from detectors.contract import Finding
from schemas.alarm import Alarm, alarm_id
from schemas.channel import Channel
from schemas.command import AlarmCommand
from schemas.event import Action, Event
from service.monitor.alarms.conditions import COINCIDENCE, Case, Condition

_MOST_UNACKNOWLEDGED = 100
_TIME_TO_SHARPEN = 8


class Ledger(BaseModel):
    """All that the book has to remember."""

    cases: list[Case] = []
    delayed: dict[str, Condition] = {}
    """Conditions that are waiting out their on delay."""
    raised: int = 0
    calm_from_slot: int = 0
    """Until then, a vague condition may be the wake of a fault that has just ended."""


class AlarmBook:
    """Collects what happens in `events`. `slot` and `t` are the present, set by the caller."""

    def __init__(self, channel: Channel, ledger: Ledger | None = None) -> None:
        self.channel, self.ledger = channel, ledger or Ledger()
        self.events: list[Event] = []
        self.slot, self.t = 0, 0.0
        self._take_stock()

    def alarms(self) -> list[Alarm]:
        return [case.alarm for case in self.ledger.cases]

    def note(
        self, detector: str, finding: Finding, *, at_once: bool = False, lasting: int = 0
    ) -> None:
        """Take a finding: `at_once` without on delay; `lasting` to end after that many slots."""
        key = f"{detector} {finding.key}"
        if finding.active:
            condition = Condition.of(detector, finding, self.channel, self.t)
            if at_once and not self._case_with(key):
                self._join_or_raise(key, condition)
            else:
                self._begin_or_update(key, condition, news=finding.identified)
            if finding.identified:
                self.tell("jump", jump=condition.jump(finding.lag_range, self.channel.period))
        if lasting or not finding.active:
            self._end(key, lasting or self._slots(self.channel.alarms.off_delay))
        self._take_stock()

    def run_out_delays(self) -> None:
        for key, condition in list(self.ledger.delayed.items()):
            if condition.due_slot is not None and condition.due_slot <= self.slot:
                del self.ledger.delayed[key]
                self._join_or_raise(key, condition)
        for case in list(self.ledger.cases):
            for key, condition in list(case.conditions.items()):
                if condition.due_slot is not None and condition.due_slot <= self.slot:
                    self._end(key, 0)
        self._take_stock()

    def end_all(self) -> None:
        self.ledger.delayed.clear()
        for case in list(self.ledger.cases):
            if case.alarm.active:
                for condition in case.conditions.values():
                    condition.holds, condition.due_slot = False, None
                    condition.ended_slot = self.slot
                self._clear(case)
        self._take_stock()

    def act(self, command: AlarmCommand) -> None:
        case = next((case for case in self.ledger.cases if case.alarm.id == command.alarm), None)
        if case is None:
            return
        kind, change = _ACTIONS[command.do]
        if command.do == "shelve":
            change = {"shelved_until": command.until or command.action.at + 3600}
        if any(getattr(case.alarm, name) != value for name, value in change.items()):
            self._publish(case, kind, command.action, **change)

    def unshelve_expired(self, now: float) -> None:
        for case in list(self.ledger.cases):
            if case.alarm.shelved_until is not None and case.alarm.shelved_until <= now:
                expiry = Action(by="faultwatch", at=now, comment="shelving has run out")
                self._publish(case, "alarm.unshelved", expiry, shelved_until=None)

    def follow(self, channel: Channel) -> None:
        """Apply a changed channel's priority and guidance to the alarms that stand."""
        self.channel = channel
        for case in list(self.ledger.cases):
            policy = self._policy(case.alarm.kind)
            if any(getattr(case.alarm, name) != value for name, value in policy.items()):
                self._publish(case, "alarm.updated", **policy)

    def tell(self, kind: str, **parts: Any) -> None:
        self.events.append(Event(type=kind, channel=self.channel.id, t=self.t, **parts))

    def _take_stock(self) -> None:
        conditions = [*self.ledger.delayed.values()]
        conditions += [one for case in self.ledger.cases for one in case.conditions.values()]
        self.in_alarm = any(condition.holds and condition.is_fault for condition in conditions)
        dues = (condition.due_slot for condition in conditions if condition.due_slot is not None)
        self.next_due_slot = min(dues, default=math.inf)

    def _slots(self, duration: float) -> int:
        return math.ceil(duration / self.channel.period - 1e-9)

    def _policy(self, kind: str) -> dict[str, Any]:
        policy = self.channel.alarms
        return {
            "priority": "low" if kind == "spike" else policy.priority,
            "guidance": policy.guidance,
        }

    def _case_with(self, key: str) -> Case | None:
        for case in self.ledger.cases:
            if key in case.conditions and case.conditions[key].ended_slot is None:
                return case
        return None

    def _begin_or_update(self, key: str, condition: Condition, *, news: bool) -> None:
        if case := self._case_with(key):
            self._update(case, key, condition, news=news)
        elif key in self.ledger.delayed:
            condition.due_slot = self.ledger.delayed[key].due_slot
            self.ledger.delayed[key] = condition
        elif self._case_for(condition):
            self._join_or_raise(key, condition)
        else:
            due = self._due_slot(condition)
            if due > self.slot:
                condition.due_slot, self.ledger.delayed[key] = due, condition
            else:
                self._join_or_raise(key, condition)

    def _due_slot(self, new: Condition) -> int:
        due = self.slot + self._slots(self.channel.alarms.on_delay)
        if new.is_fault and not new.is_sharp:
            due = max(due, self.ledger.calm_from_slot)
        # A first diagnosis is rough, and this may yet turn out to be an alarm that was shelved.
        if any(case.is_dormant for case in self.ledger.cases) and not self._set_aside_like(new):
            due = max(due, self.slot + _TIME_TO_SHARPEN)
        return due

    def _update(self, case: Case, key: str, condition: Condition, *, news: bool) -> None:
        old, case.conditions[key] = case.conditions[key], condition
        if condition.is_sharp:
            case.stirred_slot = self.slot
        # A vague diagnosis wavers, so it is told again only as the alarm's age doubles.
        pause = case.told_slot - case.raised_slot
        timely = condition.is_sharp or self.slot - case.told_slot >= max(pause, 16)
        if news or (timely and condition.kind != "spike" and old.message != condition.message):
            self._publish(case, "alarm.updated", **case.diagnosis(self.slot))

    def _case_for(self, condition: Condition) -> Case | None:
        cases = [case for case in self.ledger.cases if case.explains(condition, self.slot)]
        named = [
            case for case in cases if condition.target and case.alarm.target == condition.target
        ]
        return max(named or cases, key=lambda case: case.stirred_slot, default=None)

    def _join_or_raise(self, key: str, condition: Condition) -> None:
        condition.due_slot = None
        if case := self._case_for(condition):
            case.conditions = {
                other_key: other
                for other_key, other in case.conditions.items()
                if other.ended_slot is None or other.detector != condition.detector
            }
            case.conditions[key], case.stirred_slot = condition, self.slot
            self._publish(case, "alarm.updated", **case.diagnosis(self.slot))
        elif case := self._set_aside_like(condition):
            case.conditions, case.stirred_slot = {key: condition}, self.slot
            again: dict[str, Any] = {"active": True, "acknowledged": False, "cleared_at": None}
            self._publish(case, "alarm.updated", **again, **case.diagnosis(self.slot))
        else:
            self._raise(key, condition)

    def _set_aside_like(self, condition: Condition) -> Case | None:
        """A shelved or out-of-service alarm whose trouble has come back, and must stay quiet."""
        for case in self.ledger.cases:
            alike = case.alarm.target == condition.target and case.is_fault == condition.is_fault
            if case.is_dormant and alike:
                return case
        return None

    def _raise(self, key: str, condition: Condition) -> None:
        self.ledger.raised += 1
        alarm = Alarm(
            id=alarm_id(self.channel.id, self.t, self.ledger.raised),
            channel=self.channel.id,
            detector=condition.detector,
            kind=condition.kind,
            message=condition.message,
            raised_at=self.t,
            **self._policy(condition.kind),
        )
        slots = dict.fromkeys(("raised_slot", "stirred_slot", "told_slot"), self.slot)
        case = Case(alarm=alarm, conditions={key: condition}, **slots)
        self.ledger.cases.append(case)
        self._publish(case, "alarm.raised", **case.diagnosis(self.slot))

    def _end(self, key: str, delay: int) -> None:
        self.ledger.delayed.pop(key, None)
        case = self._case_with(key)
        if case is None:
            return
        condition = case.conditions[key]
        condition.holds, condition.due_slot = False, self.slot + delay if delay else None
        if delay:
            return
        condition.ended_slot = self.slot
        if condition.is_sharp:
            self.ledger.calm_from_slot = self.slot + COINCIDENCE
        if all(other.ended_slot is not None for other in case.conditions.values()):
            self._clear(case)
        else:
            self._publish(case, "alarm.updated", **case.diagnosis(self.slot))

    def _clear(self, case: Case) -> None:
        ended: dict[str, Any] = {"active": False, "cleared_at": self.t}
        self._publish(case, "alarm.cleared", **ended, **case.diagnosis(self.slot))
        # One line in the operator's list stands for all unacknowledged returns of one trouble.
        returned = [
            old for old in self.ledger.cases if old.alarm.state == "returned_unacknowledged"
        ]
        trouble = case.alarm.kind, case.alarm.target
        for index, old in enumerate(returned):
            repeated = case in returned and (old.alarm.kind, old.alarm.target) == trouble
            if old is not case and (repeated or index < len(returned) - _MOST_UNACKNOWLEDGED):
                self.ledger.cases.remove(old)
                self.tell("alarm.superseded", alarm=old.alarm)

    def _publish(self, case: Case, event: str, action: Action | None = None, **change: Any) -> None:
        case.alarm, case.told_slot = case.alarm.model_copy(update=change), self.slot
        self.tell(event, alarm=case.alarm, action=action)
        if case.alarm.state == "normal":
            self.ledger.cases.remove(case)


_ACTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "acknowledge": ("alarm.acknowledged", {"acknowledged": True}),
    "shelve": ("alarm.shelved", {}),
    "unshelve": ("alarm.unshelved", {"shelved_until": None}),
    "remove_from_service": ("alarm.out_of_service", {"out_of_service": True}),
    "return_to_service": ("alarm.in_service", {"out_of_service": False}),
}
