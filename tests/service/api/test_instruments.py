from tests.support.plants import PUMP, pump_data


def verdicts(api, channel):
    rows = api.read("/v1/instruments", channel=channel)["instruments"]
    return [(row["signal"], row["verdict"]) for row in rows]


def test_the_list_follows_a_fault_its_repair_and_the_channels_deletion(api, pump):
    assert {verdict for _, verdict in verdicts(api, pump)} == {"no_data"}
    t, columns = pump_data()
    api.send_columns(pump, t, columns)
    api.settle(pump)
    [alarm] = api.read("/v1/alarms", channel=pump)["alarms"]
    assert verdicts(api, pump)[0] == (alarm["target"], "faulty")
    faulty = api.read("/v1/instruments", channel=pump, verdict="faulty")
    assert (faulty["total"], faulty["verdicts"]["sound"]) == (1, len(PUMP["outputs"]) - 1)

    api.send_columns(pump, t + 300 * 60, pump_data(faults=(), seed=1)[1])
    api.settle(pump)
    api.insist("POST", f"/v1/alarms/{alarm['id']}/ack")
    assert (alarm["target"], "recovered") in verdicts(api, pump)

    api.insist("DELETE", f"/v1/channels/{pump}")
    assert api.get("/v1/instruments", params={"channel": pump}).status_code == 404
    api.settle(api.create(PUMP | {"id": pump}))
    assert {verdict for _, verdict in verdicts(api, pump)} == {"no_data"}
