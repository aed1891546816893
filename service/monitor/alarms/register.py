"""The alarms that stand, the events that tell of them, and what operators do to them."""

from typing import Any

from pydantic import BaseModel, Field

from schemas.alarm import Alarm
from schemas.channel import Channel
from schemas.command import AlarmCommand
from schemas.event import Action, Event
from service.monitor.alarms.conditions import Case, Condition

_MOST_UNACKNOWLEDGED = 100
_PAST_FAULTS = 8
_USUAL_SHELVING = 3600
_ACTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "acknowledge": ("alarm.acknowledged", {"acknowledged": True}),
    "shelve": ("alarm.shelved", {}),
    "unshelve": ("alarm.unshelved", {"shelved_until": None}),
    "remove_from_service": ("alarm.out_of_service", {"out_of_service": True}),
    "return_to_service": ("alarm.in_service", {"out_of_service": False}),
}


class Ledger(BaseModel):
    """All that has to be remembered of a channel's alarms."""

    cases: list[Case] = Field(default_factory=list)
    delayed: dict[str, Condition] = Field(default_factory=dict)
    """Conditions that are waiting out their on delay."""
    raised: int = 0
    past_faults: list[tuple[int, str | None]] = Field(default_factory=list)
    """The last few that cleared: when each was raised, and its signal if that was beyond doubt."""
    calm_from_slot: int = 0
    """Until then, a vague condition may be the wake of a fault that has just ended."""


class Register:
    """Collects what happens in `events`. `slot` and `t` are the present, set by the caller."""

    def __init__(self, channel: Channel, ledger: Ledger | None = None) -> None:
        self.channel, self.ledger = channel, ledger or Ledger()
        self.events: list[Event] = []
        self.slot, self.t = 0, 0.0

    def alarms(self) -> list[Alarm]:
        return [case.alarm for case in self.ledger.cases]

    def act(self, command: AlarmCommand) -> None:
        case = next((case for case in self.ledger.cases if case.alarm.id == command.alarm), None)
        if case is None:
            return
        kind, change = _ACTIONS[command.do]
        if command.do == "shelve":
            change = {"shelved_until": command.until or command.action.at + _USUAL_SHELVING}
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

    def _policy(self, kind: str) -> dict[str, Any]:
        policy = self.channel.alarms
        return {
            "priority": "low" if kind == "spike" else policy.priority,
            "guidance": policy.guidance,
        }

    def _clear(self, case: Case) -> None:
        ended: dict[str, Any] = {"active": False, "cleared_at": self.t}
        self._publish(case, "alarm.cleared", **ended, **case.diagnosis(self.slot))
        if case.is_fault:
            past = [*self.ledger.past_faults, (case.raised_slot, case.culprit)]
            self.ledger.past_faults = past[-_PAST_FAULTS:]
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
