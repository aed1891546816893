import pytest
from websockets.exceptions import InvalidStatus

from tests.support.plants import PUMP, pump_data, replayed, without_cursors
from tests.support.service import receive

DATA = pump_data(400, faults=[(100, 200), (300, 400)])


def test_the_websocket_gives_the_events_of_a_replay_from_now(api, pump, alarm):
    other = api.create(PUMP)
    expected, _ = replayed(PUMP, other, *DATA)
    with (
        api.listen(f"channel={other}") as one,
        api.listen(f"channel={other}&channel={pump}") as two,
    ):
        api.send_columns(other, *DATA)
        heard = receive(one, len(expected))
        assert without_cursors(heard) == without_cursors(receive(two, len(expected))) == expected
    assert heard == api.events(channel=other, limit=2)


def test_a_client_that_reconnects_after_every_event_sees_each_once(api):
    ids = [api.create(PUMP) for _ in range(4)]
    expected = {id: replayed(PUMP, id, *DATA)[0] for id in ids}
    query = "&".join(f"channel={id}" for id in ids)
    cursor, heard = api.read("/v1/events", after="now")["cursor"], []
    for step in range(sum(map(len, expected.values()))):
        with api.listen(f"{query}&after={cursor}") as socket:
            if step < len(ids):
                api.send_columns(ids[step], *DATA)
            heard += receive(socket, 1)
        cursor = heard[-1]["cursor"]
    assert {id: [e for e in without_cursors(heard) if e["channel"] == id] for id in ids} == expected
    assert api.read("/v1/events", channel=ids, after=cursor) == {"events": [], "cursor": cursor}


def test_one_cursor_pages_through_all_partitions(api):
    start = api.read("/v1/events", after="now")["cursor"]
    ids = [api.create(PUMP) for _ in range(5)]
    for id in ids:
        api.send_columns(id, *DATA)
        api.settle(id)
    raised = api.events(after=start, type="alarm.raised", limit=3)
    assert [e["channel"] for e in raised if e["channel"] in ids] == [id for id in ids for _ in "12"]
    paged = api.events(after=start, limit=1)
    assert paged == api.events(after=start)[: len(paged)]


def test_a_cursor_past_retention_is_told_so(api, store, pump):
    start = api.read("/v1/events", channel=pump, after="now")["cursor"]
    api.send_columns(pump, *DATA)
    api.settle(pump)
    last = api.events(channel=pump)[-1]
    key = api.read(f"/v1/channels/{pump}")["stream"].replace("samples", "events")
    store.xtrim(key, maxlen=1, approximate=False)

    gap, kept = api.events(channel=pump, after=start)
    assert (gap["type"], kept) == ("feed.gap", last)
    assert api.events(channel=pump, after=gap["cursor"]) == api.events(channel=pump) == [last]
    with api.listen(f"channel={pump}&after={start}") as socket:
        assert [event["type"] for event in receive(socket, 2)] == ["feed.gap", last["type"]]


def test_a_cursor_that_is_none_is_refused(api):
    assert "cursor" in api.get("/v1/events", params={"after": "17-0"}).json()["detail"]
    with pytest.raises(InvalidStatus, match="422"), api.listen("after=17-0"):
        pass


def test_blank_parameters_are_as_good_as_none(api, alarm):
    assert api.get("/v1/events?channel=&after=&limit=").json()["events"]
    assert alarm in api.get("/v1/alarms?channel=").json()["alarms"]
