"""Gathers findings into alarms, one for each fault, after their delays."""

import math
from typing import Any

from detectors.contract import Finding
from schemas.alarm import Alarm, alarm_id
from schemas.channel import Channel
from service.monitor.alarms.conditions import COINCIDENCE, Case, Condition
from service.monitor.alarms.register import Ledger, Register

_FREE_UPDATES = 6
_TIME_TO_SHARPEN = 8
_CHATTER_HORIZON = 1000
_SPIKES, _SPIKES_GROUPED = "spikes", 60


class AlarmBook(Register):
    """A register that the detectors' findings raise, update and clear alarms in."""

    def __init__(self, channel: Channel, ledger: Ledger | None = None) -> None:
        super().__init__(channel, ledger)
        self._take_stock()

    def note(self, detector: str, finding: Finding, *, at_once: bool = False) -> None:
        """Take a finding; `at_once` without the on delay."""
        key = f"{detector} {finding.key}"
        if finding.active:
            condition = Condition.of(detector, finding, self.channel, self.t)
            if at_once:
                self._join_or_raise(key, condition)
            else:
                self._begin_or_update(key, condition, news=finding.identified)
            if finding.identified:
                self.tell("jump", jump=condition.jump(finding.lag_range, self.channel.period))
        else:
            case = self._case_with(key)
            hold = case.lingers_for if case and case.is_fleeting(key, self.slot) else 0
            self._end(key, max(self._slots(self.channel.alarms.off_delay), hold))
        self._take_stock()

    def note_spike(self, finding: Finding) -> None:
        """Spikes close together are one alarm, which waits to see if they begin a fault."""
        if self._case_with(_SPIKES):
            self._end(_SPIKES, _SPIKES_GROUPED)
        elif _SPIKES not in self.ledger.delayed:
            condition = Condition.of("health", finding, self.channel, self.t)
            condition.due_slot, self.ledger.delayed[_SPIKES] = (
                self.slot + _TIME_TO_SHARPEN,
                condition,
            )
        elif finding.target not in self.ledger.delayed[_SPIKES].signals:
            self.ledger.delayed[_SPIKES].signals += finding.signals
        self._take_stock()

    def run_out_delays(self) -> None:
        for key, condition in list(self.ledger.delayed.items()):
            if condition.due_slot is not None and condition.due_slot <= self.slot:
                del self.ledger.delayed[key]
                if key != _SPIKES:
                    self._join_or_raise(key, condition)
                elif not any(case.accounts_for(condition, self.slot) for case in self.ledger.cases):
                    self._join_or_raise(key, condition)
                    self._end(key, _SPIKES_GROUPED)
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

    def _take_stock(self) -> None:
        conditions = [*self.ledger.delayed.values()]
        conditions += [one for case in self.ledger.cases for one in case.conditions.values()]
        self.in_alarm = any(condition.holds and condition.is_fault for condition in conditions)
        dues = (condition.due_slot for condition in conditions if condition.due_slot is not None)
        self.next_due_slot = min(dues, default=math.inf)

    def _slots(self, duration: float) -> int:
        return math.ceil(duration / self.channel.period - 1e-9)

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
        condition.began_slot = old.began_slot
        if condition.is_sharp:
            case.stirred_slot = self.slot
        if news or old.message != condition.message:
            self._retell(case, urgent=news or condition.is_sharp)

    def _retell(self, case: Case, *, urgent: bool = False) -> None:
        """Vague evidence wavers, so in the end it is told only as the alarm's age doubles."""
        diagnosis = case.diagnosis(self.slot)
        if all(getattr(case.alarm, name) == value for name, value in diagnosis.items()):
            return
        rested = self.slot - case.told_slot >= case.told_slot - case.raised_slot
        if urgent or rested or case.updates < _FREE_UPDATES or diagnosis["kind"] != case.alarm.kind:
            case.updates += 1
            self._publish(case, "alarm.updated", **diagnosis)

    def _case_for(self, condition: Condition) -> Case | None:
        cases = [case for case in self.ledger.cases if case.explains(condition, self.slot)]
        named = [
            case for case in cases if condition.target and case.alarm.target == condition.target
        ]
        return max(named or cases, key=lambda case: case.stirred_slot, default=None)

    def _join_or_raise(self, key: str, condition: Condition) -> None:
        condition.due_slot, condition.began_slot = None, self.slot
        if case := self._case_for(condition):
            case.conditions = {
                other_key: other
                for other_key, other in case.conditions.items()
                if other.holds or other.detector != condition.detector
            }
            case.conditions[key], case.stirred_slot = condition, self.slot
            self._retell(case, urgent=condition.is_sharp)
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
        if condition.is_fault:
            case.lingers_for = self._chatter_hold(condition)
        self.ledger.cases.append(case)
        self._publish(case, "alarm.raised", **case.diagnosis(self.slot))

    def _chatter_hold(self, new: Condition) -> int:
        """A third alarm much sooner than chance would bring it is a fault that comes and goes."""
        by_chance = self.channel.false_alarm_interval / self.channel.period
        horizon = int(min(_CHATTER_HORIZON, by_chance / 20))
        recurrences = sum(
            self.slot - slot < horizon and (culprit in (None, new.target) or not new.target)
            for slot, culprit in self.ledger.past_faults
        )
        return horizon // 2 if recurrences >= 2 else 0

    def _end(self, key: str, delay: int) -> None:
        self.ledger.delayed.pop(key, None)
        case = self._case_with(key)
        if case is None:
            return
        condition = case.conditions[key]
        condition.holds, condition.due_slot = False, self.slot + delay if delay else None
        if delay:
            if condition.is_sharp:  # its value is no longer corrected, whatever the alarm does
                self._retell(case, urgent=True)
            return
        condition.ended_slot = self.slot
        if condition.is_sharp or condition.kind == "erratic":
            self.ledger.calm_from_slot = self.slot + COINCIDENCE
        if all(other.ended_slot is not None for other in case.conditions.values()):
            self._clear(case)
        else:
            self._retell(case, urgent=condition.is_sharp)
