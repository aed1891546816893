import csv
import io
import json
import time

import numpy as np
import pandas as pd

from tests.support.plants import PUMP, part, pump_data, replayed, without_cursors
from tests.support.processes import eventually


def archived(api):
    eventually(lambda: not api.read("/v1/status")["archive"]["waiting"])


def test_pages_files_and_the_archive_have_every_row_once(api, pump, archive):
    t, columns = pump_data(3000, faults=[(2000, 2200)])
    api.send_columns(pump, t[:2500], part(columns, 0, 2500))
    api.settle(pump)
    archived(api)
    api.send_columns(pump, t[2500:], part(columns, 2500, 3000))
    api.settle(pump)
    history = api.history(pump, limit=700)
    assert (history["t"], history["measured.a"]) == (t.tolist(), columns["a"].tolist())
    newest = api.read(f"/v1/channels/{pump}/history", limit=300, format="columns")["columns"]
    assert newest == {name: column[-300:] for name, column in history.items()}

    archived(api)
    frame = pd.read_parquet(archive / "history" / pump)
    assert frame["value.a"].tolist() == history["value.a"]
    assert frame["quality.a"].iloc[[1000, 2100]].tolist() == ["good", "compensated"]
    events = pd.read_parquet(archive / "events" / pump)["event"].map(json.loads).tolist()
    assert events == without_cursors(api.events(channel=pump))

    path, span = f"/v1/channels/{pump}/history", {"after": 0, "until": "1970-01-03T00:00Z"}
    download = pd.read_parquet(
        io.BytesIO(api.get(path, params=span | {"format": "parquet"}).content)
    )
    pd.testing.assert_frame_equal(download, frame[download.columns][1:2881].reset_index(drop=True))
    lines = csv.DictReader(api.get(path, params=span | {"format": "csv"}).text.splitlines())
    assert [float(line["t"]) for line in lines] == t[1:2881].tolist()

    reduced = api.read(path, points=100, format="columns", column="measured.a")
    assert (reduced["reduced"], len(reduced["columns"]["t"])) == (True, 100)
    assert max(reduced["columns"]["measured.a"]) == columns["a"].max()
    assert api.read(path, points=100, after=t[-3])["reduced"] is False
    assert "after: expected seconds" in api.get(path, params={"after": "noon"}).text

    api.delete(f"/v1/channels/{pump}")
    api.create(PUMP | {"id": pump})
    assert api.history(pump) == {}


def test_a_backlog_is_kept_but_not_judged(api, pump):
    t, columns = pump_data(900)
    backlog = np.split(np.arange(200, 800), 6)
    live = np.split(np.arange(800, 896), 6)
    for rows in [np.arange(200), *(x for pair in zip(live, backlog, strict=True) for x in pair)]:
        api.send_columns(pump, t[rows], {name: x[rows] for name, x in columns.items()})
    state, rows = api.settle(pump), np.r_[:200, 800:896]

    events, expected = replayed(PUMP, pump, t[rows], {name: x[rows] for name, x in columns.items()})
    assert state == expected | {"counts": expected["counts"] | {"late": 600}}
    assert without_cursors(api.events(channel=pump)) == events
    history = api.history(pump)
    assert history["measured.b"] == columns["b"][:896].tolist()
    assert history["judged"] == [1] * 200 + [0] * 600 + [1] * 96
    assert api.read(f"/v1/channels/{pump}/history", limit=1)["history"][0]["t"] == t[895]


def test_a_clock_set_back_into_a_gap_is_followed_by_its_pace(api):
    id = api.create({"period": 0.05, "outputs": ["x"]})
    api.send_columns(id, [0, 0.05, 600, 600.05], {"x": [1, 2, 3, 4]})
    began = time.monotonic()

    def followed():
        t = 300 + time.monotonic() - began
        api.send_columns(id, [t], {"x": [t]})
        return api.read(f"/v1/channels/{id}/state")["t"] < 600

    api.settle(id)
    eventually(followed)


def test_a_definition_is_tried_and_a_model_fitted_on_the_channels_own_past(api):
    t, columns = pump_data(1200, faults=[(800, 1000)])
    plain = {"period": 60, "outputs": list(columns), "detectors": {"health": {}}, "lateness": 9}
    id = api.create(plain)
    path = f"/v1/channels/{id}"
    api.send_columns(id, t, columns)
    before = api.settle(id)

    trial = api.post(f"{path}/try", json=PUMP).json()
    events, _ = replayed(PUMP, id, t, columns)
    assert trial["alarms"][0] in [event.get("alarm") for event in events]
    assert (trial["rows"], trial["recorded_share_in_alarm"]) == (1200, 0)
    assert 0.15 < trial["share_in_alarm"] < 0.2
    assert "no history" in api.post(f"{path}/try?after=1e9", json=PUMP).text
    assert (api.settle(id), api.read(f"{path}/revisions")["total"]) == (before, 1)

    assert api.post(f"{path}/fit", params={"until": t[700]}).status_code == 409
    fitted = api.post(f"{path}/fit", params={"until": t[700], "replace": True}).json()
    assert fitted["summary"][0].startswith("Learned from 701 rows")
    assert (api.read(path)["model"], api.read(path)["lateness"]) == (fitted["channel"]["model"], 9)
    assert api.read(f"{path}/revisions/2")["revision"]["changed"] == ["model"]
    trial = api.post(f"{path}/try", params={"after": t[700]}, json=plain | {"lateness": 5}).json()
    assert "a" in [alarm["target"] for alarm in trial["alarms"]]
