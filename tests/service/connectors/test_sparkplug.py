import time

import numpy as np
import pytest

from tests.support.connectors import START, record, state_of, status_of, until_processed
from tests.support.plants import PUMP, replayed, without_cursors
from tests.support.processes import eventually
from tests.support.sparkplug import INT16, TEMPLATE, EdgeNode, death

ONES = dict.fromkeys("abc", 1.0)


@pytest.fixture
def edge(broker, mqtt, request):
    with EdgeNode(broker, request.node.name[-12:]) as edge:
        yield edge


@pytest.fixture
def fed(subscribed, edge):
    """Makes a channel of the edge node's device. A steady node is asked for its birth."""

    def fed(channel):
        id = subscribed(channel, edge.topic("DDATA"))
        edge.await_rebirth_request()
        return id

    return fed


def measured(api, id):
    history = api.read(f"/v1/channels/{id}/history")["history"]
    return [(round(row["t"] - START) // 60, row["measured.a"]) for row in history]


def test_changes_by_alias_give_the_events_of_replay(api, fed, edge):
    id, (t, columns, rows) = fed(PUMP), record()
    before = status_of(api, "mqtt")["counts"]["rebirth_requests"]
    edge.birth(t[0], rows[0])
    for at, row in zip(t[1:], rows[1:], strict=True):
        edge.report(at, row)
    edge.report(t[-1] + 30, ONES)
    events, state = replayed(PUMP, id, t, columns)
    assert until_processed(api, id, len(t)) == state
    assert without_cursors(api.events(channel=id))[-len(events) :] == events
    assert edge.seq > 256
    assert status_of(api, "mqtt")["counts"]["rebirth_requests"] <= before + 1
    assert not edge.messages


def test_a_gap_asks_for_a_rebirth_and_a_repeat_does_nothing(api, fed, edge):
    id = fed(PUMP)
    edge.birth(START, ONES)
    first = edge.report(START + 60, {"a": 2})
    edge.report(START + 120, {"a": 3})
    edge.publish(edge.topic("DDATA"), first)
    edge.report(START + 180, {"b": 3})
    until_processed(api, id, 3)
    assert not edge.messages
    edge.seq += 1
    edge.report(START + 240, {"a": 4})
    edge.await_rebirth_request()
    edge.birth(START + 300, {"c": 1.0, "b": 1.0, "a": 5.0})
    edge.report(START + 360, {"a": 6})
    edge.report(START + 420, {"a": 7})
    until_processed(api, id, 7)
    assert measured(api, id)[:7] == list(enumerate([1, 2, 3, 3, 4, 5, 6]))


def test_a_steady_value_holds_until_its_own_death(api, fed, edge):
    watchful = {"health": {"silent_after": 0.5}}
    id = fed({"period": 0.02, "outputs": ["a"], "detectors": watchful})
    edge.birth(time.time(), {"a": 0.0})
    for value in np.random.default_rng(0).normal(size=50):
        time.sleep(0.02)
        edge.report(time.time(), {"a": value})
    edge.publish(edge.topic("NDEATH"), death(edge.session + 1))
    state = until_processed(api, id, state_of(api, id)["processed"] + 50)
    assert (state["measured"], state["quality"]) == ({"a": value}, {"a": "good"})
    assert "stuck" not in [alarm["kind"] for alarm in api.read("/v1/alarms", channel=id)["alarms"]]
    edge.drop()
    eventually(lambda: state_of(api, id)["quality"] == {"a": "bad"})
    assert ("silent", True) in [(x["kind"], x["active"]) for x in api.read("/v1/alarms")["alarms"]]


def test_stored_values_keep_their_time_and_do_not_become_the_present(api, fed, edge):
    id = fed(PUMP)
    edge.birth(START, ONES)
    stored = edge.metrics(START + 60, dict.fromkeys("abc", 9.0), is_historical=True)
    edge.report(START + 30, {"b": 2})
    until_processed(api, id, 1)
    edge.send("DDATA", START + 40, stored)
    until_processed(api, id, 2)
    edge.report(START + 150, {"b": 3})
    until_processed(api, id, 3)
    assert measured(api, id) == [(0, 1), (1, 9), (2, 1)]


def test_signs_templates_nulls_and_qualities(api, fed, edge):
    id = fed({"period": 60, "outputs": ["cold", "motor/on", "null", "stale"]})
    motor = {"metrics": [{"name": "on", "datatype": 11, "boolean_value": True}]}
    quality = {"keys": ["Quality"], "values": [{"type": 3, "int_value": 500}]}
    edge.send("NBIRTH", START, [])
    metrics = [
        {"name": "cold", "alias": 0, "datatype": INT16, "int_value": 0},
        {"name": "motor", "datatype": TEMPLATE, "template_value": motor},
        {"name": "null", "datatype": 10, "is_null": True},
        {"name": "stale", "datatype": 10, "double_value": 1, "properties": quality},
        {"name": "clod", "datatype": 12, "string_value": "x"},
    ]
    edge.send("DBIRTH", START, metrics)
    edge.publish(edge.topic("DDATA"), b"\xff\xff")
    edge.send("DDATA", START + 1, [{"alias": 0, "int_value": 2**32 - 40}])
    edge.send("DDATA", START + 30, [{"alias": 0, "int_value": 0}])
    state = until_processed(api, id, 1)
    assert state["measured"] == {"cold": -40, "motor/on": 1, "null": None, "stale": None}
    eventually(
        lambda: (status_of(api, "mqtt")["last_bad_payload"] or {}).get("content") == "\\xff\\xff"
    )
    assert status_of(api, "mqtt")["unmatched"][0]["name"] == edge.topic("DBIRTH") + ": clod"
