import csv
import io

import pytest

from tests.support.plants import PUMP, part, pump_data
from tests.support.processes import eventually


def act(api, alarm, action, **body):
    response = api.post(f"/v1/alarms/{alarm['id']}/{action}", json=body or None)
    assert response.status_code == 200, response.text
    return response.json()


def test_an_alarm_names_the_sensor_and_the_jump_its_size(api, pump, alarm):
    assert (alarm["kind"], alarm["target"], alarm["state"]) == (
        "sensor_bias",
        "a",
        "unacknowledged",
    )
    jump = api.read(f"/v1/channels/{pump}/jumps")["jumps"][0]
    assert jump["onset"] == 150 * 60
    assert jump["size"]["a"] == pytest.approx(10, abs=3)


def test_each_action_is_seen_at_once_and_journalled(api, pump, alarm):
    actions = ["ack", "shelve", "unshelve", "out-of-service", "in-service"]
    states = [
        act(api, alarm, action, by="Night shift", comment=action)["state"] for action in actions
    ]
    assert (states[0], states[1], states[3]) == ("acknowledged", "shelved", "out_of_service")
    assert {states[2], states[4]} <= {"acknowledged", "unacknowledged"}
    journal = api.read("/v1/journal", channel=pump, type="alarm", actions=True)["entries"]
    assert [(entry["by"], entry["comment"]) for entry in reversed(journal)] == [
        ("Night shift", action) for action in actions
    ]


def test_a_returned_alarm_leaves_the_list_when_acknowledged(api, pump):
    api.send_columns(pump, *pump_data(400, faults=[(100, 200)]))
    api.settle(pump)
    (alarm,) = api.read("/v1/alarms", channel=pump, state="returned_unacknowledged")["alarms"]
    assert api.read("/v1/alarms", channel=pump, active=True)["total"] == 0
    assert act(api, alarm, "ack")["state"] == "normal"
    assert api.post(f"/v1/alarms/{alarm['id']}/ack").status_code == 404


def test_shelving_ends_by_itself(api, alarm):
    act(api, alarm, "shelve", duration="500ms")
    eventually(lambda: api.read(f"/v1/alarms/{alarm['id']}")["state"] == "unacknowledged")
    assert api.post(f"/v1/alarms/{alarm['id']}/shelve", json={"duration": "1y"}).status_code == 422


def test_a_paused_channel_raises_nothing(api, pump):
    t, columns = pump_data()
    assert api.post(f"/v1/channels/{pump}/pause").json() == {"applied": True}
    api.send_columns(pump, t[:250], part(columns, 0, 250))
    assert api.settle(pump)["mode"] == "paused"
    assert [
        row["id"] for row in api.read("/v1/overview", mode="paused", search=pump)["channels"]
    ] == [pump]
    api.post(f"/v1/channels/{pump}/resume")
    assert [event["type"] for event in api.events(channel=pump)] == [
        "channel.paused",
        "channel.resumed",
    ]


def test_a_compensation_can_be_reset(api, pump, alarm):
    path = f"/v1/channels/{pump}/reset-compensation"
    assert "did you mean 'a'?" in api.post(path, json={"target": "A"}).json()["detail"]
    assert api.post(path, json={"target": "a"}).status_code == 200
    assert not api.read(f"/v1/alarms/{alarm['id']}")["active"]


def test_the_journal_pages_and_exports_text_as_text(api, pump, alarm):
    act(api, alarm, "ack", comment='=HYPERLINK("x"),\nü')
    whole = api.read("/v1/journal", channel=pump)["entries"]
    assert [entry["type"] for entry in whole] == [
        "alarm.acknowledged",
        "alarm.raised",
        "channel.created",
    ]

    paged, page = [], {"next": None}
    for _ in whole:
        page = api.read(
            "/v1/journal", channel=pump, limit=1, **{"before": page["next"]} if paged else {}
        )
        paged += page["entries"]
    assert paged == whole
    assert api.read("/v1/journal", channel=pump, search="hyperlink")["entries"] == whole[:1]
    assert api.read("/v1/journal", channel=pump, until="2001-01-01")["entries"] == []

    export = api.get("/v1/journal", params={"channel": pump, "format": "csv"})
    rows = list(csv.DictReader(io.StringIO(export.content.decode("utf-8-sig"))))
    assert [row["comment"] for row in rows] == ['\'=HYPERLINK("x"),\nü', "", ""]


def test_scada_polls_the_corrected_value(api, pump, alarm):
    a, b, _ = api.read("/v1/values", channel=pump)["values"]
    assert (a["tag"], a["unit"], a["quality"]) == (f"{pump}/a", "m³/h", "compensated")
    assert a["value"] - a["compensated"] == pytest.approx(10, abs=1)
    assert (a["alarm"], b["alarm"], b["quality"], b["stale"]) == (
        "unacknowledged",
        "normal",
        "good",
        False,
    )

    table = api.get("/v1/values", params={"channel": pump, "signal": "a", "format": "csv"}).text
    (row,) = csv.DictReader(io.StringIO(table))
    assert float(row["compensated"]) == a["compensated"]
    assert api.get("/v1/values", params={"channel": "nobody"}).status_code == 404


def test_the_overview_puts_urgent_channels_first(api):
    for name, priority in [("a", None), ("b", "low"), ("c", "critical")]:
        id = api.create(PUMP | {"id": f"urgency-{name}", "alarms": {"priority": priority or "low"}})
        api.send_columns(id, *pump_data(faults=[(150, 300)] if priority else []))
        api.settle(id)
    page = api.read("/v1/overview", search="urgency-", limit=2)
    assert page["total"] == 3
    assert [(row["id"], row["active"]) for row in page["channels"]] == [
        ("urgency-c", 1),
        ("urgency-b", 1),
    ]
    quiet = api.read("/v1/overview", search="urgency-", alarmed=False)["channels"]
    assert [(row["id"], row["processed"]) for row in quiet] == [("urgency-a", 300)]
    alarms = api.read("/v1/alarms", search="urgency-")["alarms"]
    assert [alarm["priority"] for alarm in alarms] == ["critical", "low"]
