import json
import time

import pytest

from schemas.source import SourcedChannel
from service.connectors.mqtt.topics import Routes
from tests.support.broker import PASSWORD, USER, Device
from tests.support.connectors import (
    START,
    connect,
    record,
    state_of,
    status_of,
    until_processed,
)
from tests.support.plants import PUMP, replayed, without_cursors
from tests.support.processes import eventually

LEVEL = {"period": 0.05, "outputs": ["level"], "detectors": {}}


def counts(api):
    return status_of(api, "mqtt")["counts"]


def test_json_goes_in_and_events_and_values_come_back(api, subscribed, device):
    device.subscribe("faultwatch/#")
    id = subscribed(PUMP | {"id": "pump #1+"}, "#").replace("#", "%23")
    before = counts(api)["received"]
    t, columns, rows = record()
    for at, row in zip(t, rows, strict=True):
        device.publish("plant/pump", json.dumps({"t": at, "site": "north", **row}))
    events, state = replayed(PUMP, "pump #1+", t, columns)
    assert until_processed(api, id, len(t)) == state
    assert "alarm.raised" in [event["type"] for event in events]

    def published(subject):
        return [json.loads(x) for x in device.received(f"faultwatch/pump %231%2B/{subject}") if x]

    eventually(lambda: without_cursors(published("events"))[-len(events) :] == events)
    values = eventually(lambda: [each for each in published("values") if each["t"] == t[-1]])[-1]
    assert (values["values"], values["quality"]) == (state["values"], state["quality"])
    assert values["alarm"] == {"a": "unacknowledged", "b": "normal", "c": "normal"}
    assert counts(api)["received"] == before + len(t)  # and none of its own, although # has them


def test_values_are_retained_until_their_channel_is_deleted(api, subscribed, broker, device):
    id = subscribed(LEVEL, "tank/+")
    device.publish("tank/level", b" 1.5\n")
    device.subscribe(topic := f"faultwatch/{id}/values")
    eventually(lambda: device.received(topic))
    with Device(broker) as latecomer:
        latecomer.subscribe(topic)
        message = eventually(lambda: latecomer.received(topic) and latecomer.messages)[-1]
    assert (message.retain, json.loads(message.payload)["measured"]) == (True, {"level": 1.5})
    assert json.loads(message.payload)["t"] == pytest.approx(time.time(), abs=30)
    api.delete(f"/v1/channels/{id}")
    eventually(lambda: device.received(topic)[-1] == b"")


def test_a_retained_message_is_not_taken_for_a_fresh_one(api, subscribed, device):
    before = counts(api)["retained"]
    device.publish("old/level", b"1", retain=True)
    device.publish("old/json", json.dumps({"t": START, "level": 2}), retain=True)
    id = subscribed(LEVEL, "old/#")
    eventually(lambda: counts(api)["retained"] == before + 2)
    device.publish("old/level", b"3", retain=True)
    state = until_processed(api, id, 1)
    assert (state["processed"], state["measured"]) == (1, {"level": 3})
    for topic in ("old/level", "old/json"):
        device.publish(topic, b"", retain=True)


def test_bad_payloads_and_unknown_signals_are_counted_and_shown(api, subscribed, device):
    id, before = subscribed(PUMP, "junk/#"), counts(api)["bad_payloads"]
    for payload in (
        b"[1]",
        b'{"a": ',
        b'{"t": 1.7e12, "a": 1}',
        b"{" + b'"a":{' * 5000,
        b"\xff<b>",
    ):
        device.publish("junk/a", payload)
    device.publish("junk/aa", b"1")
    device.publish("junk/x", b'{"t": "2024-01-01T00:00:00Z", "a": "1.5", "b": NaN, "c": true}')
    state = until_processed(api, id, 1)
    assert (state["t"], state["measured"]) == (1_704_067_200, {"a": 1.5, "b": None, "c": 1})
    eventually(lambda: status_of(api, "mqtt")["unmatched"][:1])
    status = status_of(api, "mqtt")
    assert status["counts"]["bad_payloads"] == before + 5
    assert [status["last_bad_payload"][part] for part in ("topic", "content")] == [
        "junk/a",
        "\\xff<b>",
    ]
    assert status["unmatched"][0]["reason"].endswith("has no signal 'aa'; did you mean 'a'?")
    line = 'faultwatch_connector_counts_total{connector="mqtt",count="bad_payloads",kind="mqtt"}'
    assert f"{line} {before + 5}.0" in api.get("/metrics").text


def test_a_changed_filter_is_followed(api, subscribed, device):
    id = subscribed(LEVEL, "first/level")
    api.create(LEVEL | {"id": id, "source": {"mqtt": "second/level"}})

    def arrives():
        device.publish("second/level", b"2")
        return state_of(api, id)["processed"]

    eventually(arrives)
    before = counts(api)["unmatched"]
    device.publish("first/level", b"1")
    time.sleep(0.1)
    device.publish("second/level", b"3")
    eventually(lambda: state_of(api, id)["measured"] == {"level": 3})
    assert counts(api)["unmatched"] == before


def test_numbers_that_waited_for_a_killed_connector_keep_their_order(api, subscribed, mqtt, device):
    device.subscribe("faultwatch/mqtt/status")
    id = subscribed(LEVEL | {"period": 0.01}, "silo/#")
    device.publish("silo/level", b"0")
    until_processed(api, id, 1)
    eventually(lambda: device.received("faultwatch/mqtt/status")[-1:] == [b"online"])
    mqtt.kill()
    eventually(lambda: device.received("faultwatch/mqtt/status")[-1] == b"offline")
    for number in range(1, 11):
        device.publish("silo/level", str(number))
    mqtt.start()
    until_processed(api, id, 11)
    history = api.read(f"/v1/channels/{id}/history")["history"]
    assert [row["measured.level"] for row in history] == list(range(11))


def test_a_refusal_names_its_cause_and_no_secret(api, broker, token, tmp_path):
    wrong = f"mqtt://{USER}:wrong-word@127.0.0.1:{broker.port}"
    untrusted = f"mqtts://127.0.0.1:{broker.tls_port}", "--user", USER
    with (
        connect(tmp_path, api, wrong, name="wrong", token=token) as first,
        connect(tmp_path, api, *untrusted, name="wary", password=PASSWORD, token=token) as second,
    ):
        assert (
            "refuses: Not authorized" in eventually(lambda: status_of(api, "wrong")["problems"])[0]
        )
        assert "is not trusted" in eventually(lambda: status_of(api, "wary")["problems"])[0]
        assert status_of(api, "wrong")["state"] == "disconnected"
        assert (
            'faultwatch_connector_up{connector="wrong",kind="mqtt"} 0.0' in api.get("/metrics").text
        )
        assert (first.stop(), status_of(api, "wrong")["state"]) == (0, "stopped")
        shown = api.get("/v1/status").text + first.output + second.output
    assert "wrong-word" not in shown
    assert PASSWORD not in shown
    assert [api.delete("/v1/connectors/wrong").status_code for _ in range(2)] == [204, 404]


@pytest.mark.parametrize(
    ("filters", "subscriptions"),
    [
        (["a/b", "a/+", "a/b/c"], ["a/+", "a/b/c"]),
        (["a/#", "a/+", "a/b/#", "a"], ["a/#"]),
        (["a/#", "+/+", "a/+/#"], ["+/+", "a/#"]),
        (["spBv1.0/g/DDATA/n/d", "spBv1.0/g/+/n"], ["spBv1.0/g/+/n/#"]),
        (["spBv1.0/g/DDATA/#", "spBv1.0/g/+/n/d"], ["spBv1.0/g/+/#"]),
    ],
)
def test_no_subscription_lies_within_another(filters, subscriptions):
    channels = [SourcedChannel(id=x, period=1, signals=[], source={"mqtt": x}) for x in filters]
    assert Routes(channels).subscriptions == subscriptions
