"""One record by each way, while each part is killed in turn."""

import json

from tests.support.broker import Device
from tests.support.connectors import record, status_of, until_processed, until_serving
from tests.support.plants import PUMP, replayed, without_cursors
from tests.support.processes import eventually
from tests.support.sparkplug import EdgeNode

T, COLUMNS, ROWS = record(600, faults=((130, 250), (420, 600)))


def assert_as_replayed(api, id):
    events, state = replayed(PUMP, id, T, COLUMNS)
    assert [event["type"] for event in events].count("alarm.raised") == 2
    assert until_processed(api, id, len(T)) == state
    assert [x for x in without_cursors(api.events(channel=id)) if "action" not in x] == events


def test_mqtt_loses_and_repeats_nothing(service, api, broker, mqtt, subscribed):
    plain = subscribed(PUMP, "restarts/pump")
    sparkplug = subscribed(PUMP, "spBv1.0/plant/+/+/pump")

    def play(start, stop):
        for at, row in zip(T[start:stop], ROWS[start:stop], strict=True):
            device.publish("restarts/pump", json.dumps({"t": at, **row}))
            edge.report(at, row)

    def kill_the_connector(witness):
        if not broker.resends:
            # It asks a stranger for its birth only when it has acknowledged all before.
            with EdgeNode(broker, witness, qos=1) as stranger:
                stranger.send("DDATA", T[0], [])
                stranger.await_rebirth_request()
        wills = len(device.messages)
        mqtt.kill()
        eventually(lambda: broker.resends or len(device.messages) > wills)

    with Device(broker) as device, EdgeNode(broker, "restarts", qos=1) as edge:
        device.subscribe("faultwatch/mqtt/status")
        edge.birth(T[0], ROWS[0])
        play(0, 100)
        kill_the_connector("first")
        play(100, 200)
        mqtt.start()
        until_processed(api, plain, 200)
        service[0].kill()
        play(200, 450)  # more than the service takes in one request
        eventually(lambda: device.received("faultwatch/mqtt/status")[-1] == b"offline")
        kill_the_connector("second")
        service[0].start()
        mqtt.start()
        play(450, 500)
        until_processed(api, plain, 500)
        until_processed(api, sparkplug, 499)
    broker.kill()
    eventually(lambda: status_of(api, "mqtt")["state"] == "disconnected")
    broker.start()
    until_serving(api, "mqtt", "mqtt")
    with Device(broker) as device, EdgeNode(broker, "restarts", session=1) as edge:
        edge.birth(T[500], ROWS[500])
        play(500, 600)
        edge.report(T[-1] + 30, dict.fromkeys("abc", 0.0))
    assert_as_replayed(api, plain)
    assert_as_replayed(api, sparkplug)


def test_opc_ua_fills_each_gap_from_the_history(service, api, plant, opcua):
    id = api.create(PUMP | {"source": plant.add("restarts", ROWS[0], T[0], history=True)})

    def play(start, stop):
        for at, row in zip(T[start:stop], ROWS[start:stop], strict=True):
            plant.write("restarts", row, at)

    before = eventually(lambda: status_of(api, "opcua").get("counts"))
    eventually(lambda: plant.is_monitored("restarts.c"), 60)
    play(1, 100)
    until_processed(api, id, 99)
    plant.go_down()
    play(100, 200)
    plant.come_up()
    play(200, 300)
    until_processed(api, id, 299)
    assert status_of(api, "opcua")["counts"]["historical"] > before["historical"] + 250
    service[0].kill()
    play(300, 400)
    opcua.kill()
    play(400, 500)
    service[0].start()
    opcua.start()
    play(500, 600)
    plant.write("restarts", dict.fromkeys("abc", 0.0), T[-1] + 30)
    assert_as_replayed(api, id)
