"""What a channel missed while the connection was lost, from the server's history."""

from datetime import UTC, datetime
from typing import NamedTuple

from asyncua import Client, ua

from service.connectors.opcua.values import number_of, seconds_of
from service.connectors.resampler import Change

MOST_PERIODS = 10_000
"""Of a longer gap only the end is filled."""
_VALUES_A_PERIOD = 20
"""A node with more history than this, on average, counts as having none."""
_SAME_TIME = 1e-3
_NO_VALUE_THERE = (ua.StatusCodes.BadBoundNotFound, ua.StatusCodes.BadBoundNotSupported)


class Gap(NamedTuple):
    """Of one signal."""

    node: ua.NodeId
    before: Change
    """The last change that was seen."""
    after: Change
    """The value on connecting."""


async def missed_changes(client: Client, gaps: list[Gap], period: float) -> list[Change] | None:
    """None if the server has nothing of the gap. A signal has no value where it is not known."""
    changes, found = [], False
    for gap in gaps:
        before, after = gap.before, gap.after
        if after.t <= before.t + _SAME_TIME:
            changes.append(after._replace(t=before.t))
            continue
        recorded = await _read(client, gap, max(before.t, after.t - MOST_PERIODS * period))
        if not recorded or recorded[0].t > before.t + _SAME_TIME:
            changes.append(Change(before.t + period, before.signal, None))
        recorded = [each for each in recorded if each.t > before.t + _SAME_TIME]
        changes += [*recorded, after._replace(t=max(after.t, before.t + period * (not recorded)))]
        found |= bool(recorded)
    return changes if found else None


async def _read(client: Client, gap: Gap, start: float) -> list[Change]:
    asked = ua.HistoryReadValueId(gap.node)
    request = ua.HistoryReadParameters(
        HistoryReadDetails=ua.ReadRawModifiedDetails(
            IsReadModified=False,
            StartTime=datetime.fromtimestamp(start - _SAME_TIME, UTC),
            EndTime=datetime.fromtimestamp(gap.after.t + _SAME_TIME, UTC),
            ReturnBounds=True,
        ),
        TimestampsToReturn=ua.TimestampsToReturn.Source,
        ReleaseContinuationPoints=False,
        NodesToRead=[asked],
    )
    changes: list[Change] = []
    while True:
        try:
            (result,) = await client.uaclient.history_read(request)
        except ua.UaStatusCodeError:
            return []  # most servers keep no history
        if request.ReleaseContinuationPoints or result.StatusCode.is_bad():
            return []
        for data in getattr(result.HistoryData, "DataValues", None) or ():
            t = seconds_of(data.SourceTimestamp)
            if t and t <= gap.after.t + _SAME_TIME and data.StatusCode.value not in _NO_VALUE_THERE:
                changes.append(Change(t, gap.after.signal, number_of(data)))
        if not result.ContinuationPoint:
            return changes
        asked.ContinuationPoint = result.ContinuationPoint
        request.ReleaseContinuationPoints = len(changes) > MOST_PERIODS * _VALUES_A_PERIOD
