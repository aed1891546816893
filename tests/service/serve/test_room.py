"""A small store, and an archive that cannot be written."""

import asyncio
import shutil

import pandas as pd
import pytest

from service.store.link import Link, StoreUnavailable, command
from tests.support.plants import PUMP, part, pump_data
from tests.support.processes import eventually
from tests.support.service import serving

T, COLUMNS = pump_data(60_000, faults=[(150, 60_000)])


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("room")
    with serving(folder, store_memory="8MiB", archive_interval=1) as (serve, api):
        yield api, folder / "faultwatch-data" / "archive"
        assert "Traceback" not in serve.output, serve.output


def test_history_gives_way_in_a_small_store(site):
    api, _ = site
    ids = [api.create(PUMP) for _ in range(12)]
    for start in range(0, 5000, 1000):
        for id in ids:
            api.send_columns(id, T[start : start + 1000], part(COLUMNS, start, start + 1000))
    assert [api.settle(id)["processed"] for id in ids] == [5000] * 12
    assert api.history(ids[0], column="t")["t"] == T[:5000].tolist()
    eventually(lambda: api.read("/v1/status")["memory"]["used"] < 0.75 * 2**23)


def test_a_failing_archive_is_shown_leaves_room_for_operators_and_heals(site):
    api, archive = site
    id = api.create(PUMP)
    blocked = archive / "history" / id
    blocked.parent.mkdir(exist_ok=True)
    blocked.write_text("a file where its folder should be")
    for sent in range(0, 60_000, 2000):
        values = {name: x.tolist() for name, x in part(COLUMNS, sent, sent + 2000).items()}
        body = {"t": T[sent : sent + 2000].tolist(), "values": values}
        if (answer := api.post(f"/v1/channels/{id}/samples", json=body)).status_code != 202:
            break
        api.settle(id)
    assert (answer.status_code, answer.json()["detail"]) == (503, "the store is full")
    assert api.read("/v1/status")["archive"]["error"] == "Not a directory"
    assert "faultwatch_archive_up 0.0" in api.get("/metrics").text
    alarm = api.read("/v1/alarms", channel=id)["alarms"][0]["id"]
    assert api.post(f"/v1/alarms/{alarm}/ack").json()["acknowledged"]
    assert api.post(f"/v1/alarms/{alarm}/shelve").json()["state"] == "shelved"
    assert api.put(f"/v1/channels/{id}", json=PUMP | {"description": "Feed"}).status_code == 200

    blocked.unlink()
    api.insist("POST", f"/v1/channels/{id}/samples", json=body)
    api.settle(id)
    eventually(lambda: not api.read("/v1/status")["archive"]["waiting"])
    assert api.read("/v1/status")["archive"]["error"] is None
    assert pd.read_parquet(blocked)["t"].tolist() == T[: sent + 2000].tolist()
    assert api.is_ready()


def test_a_full_disk_is_named_as_the_reason_why_the_store_is_down(tmp_path, monkeypatch):
    def reason():
        with pytest.raises(StoreUnavailable) as refusal:
            asyncio.run(Link(f"unix://{tmp_path}/valkey.sock").run(command("GET", "key")))
        return str(refusal.value)

    assert "No such file" in reason()
    full = shutil.disk_usage(tmp_path)._replace(free=0)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: full)
    assert reason().endswith(f"the disk of {tmp_path} is full")
