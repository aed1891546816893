import json
from urllib.parse import quote

import pytest

from tests.support.plants import PUMP, part, pump_data


def with_model(**parts):
    return PUMP | {"model": PUMP["model"] | parts}


def test_a_channel_is_created_changed_and_deleted(api):
    path = "/v1/channels/life"
    assert api.put(path, json=PUMP).status_code == 201
    stored = api.read(path)
    assert stored["outputs"] == PUMP["outputs"]
    assert stored["stream"].endswith(":samples")
    assert api.read(f"{path}/state")["processed"] == 0

    assert api.put(path, json=stored | {"description": "Feed pump"}).status_code == 200
    assert api.read(path)["description"] == "Feed pump"
    assert [c["id"] for c in api.read("/v1/channels", search="FEED life")["channels"]] == ["life"]

    assert api.delete(path).status_code == 204
    for gone in (api.get(path), api.get(f"{path}/state"), api.delete(path)):
        assert (gone.status_code, gone.json()) == (404, {"detail": "there is no channel 'life'"})
    assert api.post(f"{path}/samples", json={"values": {"a": 1}}).status_code == 404


@pytest.mark.parametrize(
    ("channel", "said"),
    [
        (with_model(C=[[1], [1]]), "model.C: expected a 3×1 matrix"),
        (with_model(A=[[float("nan")]]), "model.A.0.0"),
        (with_model(R=[[1, 2, 0], [2, 1, 0], [0, 0, 1]]), "model.R: expected a symmetric positive"),
        (PUMP | {"peroid": 1}, "did you mean 'period'?"),
        (PUMP | {"id": "other"}, "id: expected 'bad'"),
        (with_model(A=[[1e90]], continuous=True), ""),
        ([1, 2], "dictionary"),
    ],
)
def test_a_bad_channel_is_refused_with_the_reason(api, channel, said):
    response = api.put("/v1/channels/bad", content=json.dumps(channel))
    assert response.status_code == 422
    assert said in response.json()["detail"]
    assert api.get("/v1/channels/bad").status_code == 404


def test_any_text_can_name_a_channel_and_its_signals(api):
    id, signal = "Kessel {1} <b>ü</b>".replace("/", "") + " 100%?", "Flow (m³/h)"
    path = f"/v1/channels/{quote(id, safe='')}"
    assert api.put(path, json={"period": 1, "outputs": [signal]}).status_code == 201
    assert api.post(f"{path}/samples", json={"t": 5, "values": {signal: 2}}).status_code == 202
    assert api.settle(quote(id, safe=""))["values"] == {signal: 2}


def test_a_change_takes_effect_in_order_with_the_samples(api, pump):
    t, columns = pump_data(20, faults=())
    api.send_columns(pump, t[:10], part(columns, 0, 10))
    api.put(f"/v1/channels/{pump}", json={"period": 60, "outputs": ["c", "d"]})
    assert list(api.read(f"/v1/channels/{pump}/state")["values"]) == ["c", "d"]
    assert api.post(f"/v1/channels/{pump}/samples", json={"values": {"a": 1}}).status_code == 422
    api.send_columns(pump, t[10:], {"c": columns["c"][10:], "d": columns["a"][10:]})

    assert api.settle(pump)["processed"] == 20
    history = api.read(f"/v1/channels/{pump}/history", format="columns")["columns"]
    assert history["measured.c"] == columns["c"].tolist()
    assert history["measured.d"] == [None] * 10 + columns["a"][10:].tolist()


def test_a_recreated_channel_starts_afresh_and_takes_the_same_samples(api, pump, alarm):
    api.delete(f"/v1/channels/{pump}")
    api.create(PUMP | {"id": pump})
    assert api.read("/v1/alarms", channel=pump)["alarms"] == []
    assert api.read(f"/v1/channels/{pump}/history")["history"] == []
    assert api.read(f"/v1/channels/{pump}/jumps")["jumps"] == []
    api.send_columns(pump, *pump_data())
    assert api.settle(pump)["processed"] == 300


def test_history_is_bounded_and_can_be_narrowed(api, pump):
    t, columns = pump_data(2000, faults=())
    for start in range(0, 2000, 100):
        api.send_columns(pump, t[start : start + 100], part(columns, start, start + 100))
        api.settle(pump)
    path = f"/v1/channels/{pump}/history"
    kept = [row["t"] for row in api.read(path, limit=10_000)["history"]]
    assert 400 <= len(kept) <= 600
    assert kept == t[-len(kept) :].tolist()
    rows = api.read(path, after=t[-2], column="measured.b")["history"]
    assert rows == [{"t": t[-1], "measured.b": columns["b"][-1]}]
    assert api.get(path, params={"format": "csv", "limit": 1}).text.startswith("t,alarm,score,")


def test_check_describes_the_channel(api, pump):
    report = api.read(f"/v1/channels/{pump}/check")
    assert report["channel"] == pump
    assert report["summary"]


def test_a_channel_is_fitted_to_an_uploaded_file(api):
    t, columns = pump_data(600, faults=())
    lines = [",".join(map(str, row)) for row in zip(t, *columns.values(), t % 7, strict=True)]
    table, path = "\n".join(["t,a,b,c,label", *lines]), "/v1/channels/fitted/fit"

    wrong = api.post(path, params={"ignore": "lable"}, content=table)
    assert (wrong.status_code, "'label'" in wrong.json()["detail"]) == (422, True)
    assert api.post(path, params={"dry_run": True}, content=table).status_code == 200
    assert api.get("/v1/channels/fitted").status_code == 404

    response = api.post(path, params={"ignore": "Label"}, content=table)
    assert response.status_code == 201
    assert "label: ignored" in response.json()["notes"]
    assert api.read("/v1/channels/fitted")["period"] == 60
    assert api.post(path, content=table).status_code == 409
    api.send_columns("fitted", *pump_data(seed=1))
    assert api.settle("fitted")["alarm"]


def test_a_list_of_channels_is_created_and_changed_in_one_request(api):
    def put(channels):
        counts = api.put("/v1/channels", json=channels).json()
        return counts["created"], counts["changed"], counts["unchanged"]

    channels = [PUMP | {"id": f"listed-{number}"} for number in range(40)]
    assert put(channels) == (40, 0, 0)
    samples = [{"channel": each["id"], "t": 0, "values": {"a": 1}} for each in channels]
    assert api.post("/v1/samples", json=samples).json() == {"accepted": 40}
    assert api.settle("listed-39")["processed"] == 1

    stored = api.read("/v1/channels", search="listed-")["channels"]
    stored[0]["description"] = "Feed pump"
    assert put([*stored, PUMP | {"id": "listed-40"}]) == (1, 1, 39)
    assert api.read("/v1/channels", search="listed- feed")["total"] == 1
    assert put([]) == (0, 0, 0)


@pytest.mark.parametrize(
    ("second", "said"),
    [
        (PUMP | {"id": "b", "peroid": 1}, "channel 'b' (item 1): unknown key 'peroid'"),
        (PUMP, "item 1: id: Field required"),
        (PUMP | {"id": "sound"}, "channel 'sound' (item 1): id: expected each channel once"),
        (with_model(A=[[1e90]], continuous=True) | {"id": "b"}, "channel 'b': "),
        (7, "item 1: "),
    ],
)
def test_one_bad_channel_keeps_the_whole_list_out(api, second, said):
    response = api.put("/v1/channels", json=[PUMP | {"id": "sound"}, second])
    assert response.status_code == 422
    assert response.json()["detail"].startswith(said)
    assert api.get("/v1/channels/sound").status_code == 404
