from tests.support.plants import PUMP, part, pump_data


def test_an_edit_keeps_the_learned_model_and_every_definition_can_be_restored(api):
    t, columns = pump_data(1000, faults=[(700, 1000)])
    declared = {"period": 60, "outputs": list(columns), "learn": {"samples": 500}}
    id = api.create(declared)
    path = f"/v1/channels/{id}"
    api.send_columns(id, t[:900], part(columns, 0, 900))
    api.settle(id)
    (alarm,), learned = api.read("/v1/alarms", channel=id)["alarms"], api.read(path)
    api.post(f"/v1/alarms/{alarm['id']}/ack")

    api.put(path, json=declared | {"lateness": 30})
    api.put(path, json=declared | {"lateness": 30})
    api.send_columns(id, t[900:], part(columns, 900, 1000))
    assert api.settle(id)["quality"]["a"] == "compensated"
    assert api.read(f"/v1/alarms/{alarm['id']}")["state"] == "acknowledged"
    assert api.read(path) == learned | {"lateness": 30}

    (warning,) = api.post(f"{path}/relearn", json={"by": "Ann"}).json()["warnings"]
    assert warning.startswith("a: blamed")
    api.put(path, json={"period": 1, "outputs": ["oops"]})
    restored = api.post(f"{path}/revisions/1/restore", json={"by": "Bo"})
    assert restored.json() == api.read(path) == learned
    assert api.read(path, fitted=False)["learn"] == {"samples": 500}
    assert api.settle(id)["mode"] == "monitoring"

    revisions = api.read(f"{path}/revisions")["revisions"]
    assert [(r["number"], r["by"], r["cause"], r["learned"]) for r in revisions] == [
        (1, "local", "created", True),
        (2, "local", "edited", True),
        (3, "Ann", "relearned", True),
        (4, "local", "edited", False),
        (5, "Bo", "edited", True),
    ]
    assert (revisions[1]["changed"], revisions[4]["comment"]) == (
        ["lateness"],
        "restored revision 1",
    )
    second = api.read(f"{path}/revisions/2")
    assert second == learned | {"lateness": 30, "revision": revisions[1]}
    assert api.put(path, json=second).status_code == 200
    assert api.get(f"{path}/revisions/7").status_code == 404


def test_a_recreated_channel_numbers_its_revisions_from_one(api, pump):
    api.create(PUMP | {"id": pump, "description": "second"})
    api.delete(f"/v1/channels/{pump}")
    api.create(PUMP | {"id": pump})
    assert api.read(f"/v1/channels/{pump}/revisions")["total"] == 1
    assert api.get(f"/v1/channels/{pump}/revisions/2").status_code == 404
