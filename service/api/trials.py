"""Fitting and trying a channel on rows of its own history, in another process."""

import numpy as np

from detectors.kernel import Array
from schemas.alarm import Alarm
from schemas.api import Fitted, Trial
from schemas.channel import Channel
from schemas.command import Flush
from service.monitor import Monitor
from service.monitor.trace import ALARM

_MOST_ALARMS = 1000
_ROWS_A_CALL = 8192


def columns_for(channel: Channel) -> list[str]:
    """Those of the rows that the functions here take."""
    return ["t", "alarm", *(f"measured.{name}" for name in channel.columns)]


def fit_to_history(channel: Channel, rows: Array) -> Fitted:
    from service.fitting import refit
    from service.fitting.notes import summary

    fit, warnings = refit(channel, rows[:, 0], rows[:, 2:]), []
    if in_alarm := int((rows[:, 1] == 1).sum()):
        warnings.append(
            f"{in_alarm:,} of the {len(rows):,} rows were in alarm, and whatever was wrong then "
            "has been learned as normal; choose a healthy stretch"
        )
    return Fitted(
        channel=fit.channel,
        summary=summary(fit.channel, fit.rows, fit.share_in_alarm),
        notes=fit.notes,
        warnings=warnings + fit.warnings,
    )


def try_on_history(channel: Channel, rows: Array) -> Trial:
    monitor, alarms, in_alarm = Monitor(channel), dict[str, Alarm](), 0
    for start in range(0, len(rows) + _ROWS_A_CALL, _ROWS_A_CALL):
        part = rows[start : start + _ROWS_A_CALL]
        result = monitor.process(part[:, 0], part[:, 2:]) if len(part) else monitor.apply(Flush())
        alarms |= {event.alarm.id: event.alarm for event in result.events if event.alarm}
        in_alarm += int(result.trace[:, ALARM].sum())
    state = monitor.state()
    return Trial(
        rows=len(rows),
        mode=state.mode,
        share_in_alarm=in_alarm / max(state.processed, 1),
        recorded_share_in_alarm=float(np.mean(rows[:, 1] == 1)),
        total=len(alarms),
        alarms=list(alarms.values())[:_MOST_ALARMS],
    )
