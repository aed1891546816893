"""What each format version stored opens whole, and goes on."""

import json
from pathlib import Path

import pandas as pd
import pytest

from tests.formats.record import (
    CHANNELS,
    COLUMNS,
    EDIT,
    LATE,
    ONSET,
    ROWS,
    STORED_ROWS,
    T,
    write_csv,
)
from tests.support.plants import part
from tests.support.processes import eventually, run
from tests.support.service import serving

VERSIONS = pytest.mark.parametrize(
    "version", sorted(Path(__file__).parent.glob("v*/")), ids=lambda folder: folder.name
)


@VERSIONS
def test_a_store_goes_on_in_the_middle_of_its_alarms(version, tmp_path):
    first = STORED_ROWS - 20 if version.name == "v1" else 0  # format 1 had no archive
    run("restore", version / "store.gz", "--data-dir", tmp_path / "faultwatch-data")
    with serving(tmp_path) as (serve, api):
        alarms = {alarm["channel"]: alarm for alarm in api.read("/v1/alarms")["alarms"]}
        assert {id: alarm["state"] for id, alarm in alarms.items()} == dict.fromkeys(
            ["modelled", "learned", "balanced"], "acknowledged"
        )
        assert api.read("/v1/journal", channel="modelled")["entries"][0]["by"] == "Night shift"

        for id in CHANNELS:
            api.send_columns(id, T[STORED_ROWS:950], part(COLUMNS, STORED_ROWS, 950))
        for id in ("modelled", "learned"):
            state = api.settle(id)
            assert state["measured"]["a"] - state["values"]["a"] == pytest.approx(10, abs=1)

        for id in CHANNELS:
            api.send_columns(id, T[950:], part(COLUMNS, 950, ROWS))
            eventually(lambda id=id: api.settle(id)["processed"] == ROWS)
            assert api.settle(id)["mode"] == "monitoring"
        for id, alarm in alarms.items():
            events = api.events(channel=id, type=["alarm.raised", "alarm.cleared"])
            assert [event["alarm"]["id"] for event in events] == [alarm["id"]] * 2
        history = api.read("/v1/channels/modelled/history", limit=ROWS)["history"]
        assert [row["t"] for row in history] == list(T[-len(history) :])
        assert len(history) > ROWS - STORED_ROWS
        assert api.history("modelled")["t"] == list(T[first:])
        revisions = api.read("/v1/channels/learned/revisions")["revisions"]
        assert all(revision["learned"] for revision in revisions)
        edits = [revision["changed"] for revision in revisions[1:]]
        assert edits == ([] if first else [list(EDIT)])
        if not first:
            assert api.history("forwarded")["judged"] == [k not in LATE for k in range(100)]
        assert api.post("/v1/channels/learned/revisions/1/restore").status_code == 200
        assert api.read("/v1/status")["rejected"] == []
        assert serve.stop() == 0
    archive = tmp_path / "faultwatch-data" / "archive"
    assert list(pd.read_parquet(archive / "history/modelled")["t"]) == list(T[first:])
    assert "Night shift" in set(pd.read_parquet(archive / "events/modelled")["by"])


@VERSIONS
def test_a_fitted_channel_file_names_a_fault(version, tmp_path):
    replay = run("replay", version / "fitted.yaml", write_csv(tmp_path / "a.csv", ROWS), "--json")
    jumps = [
        event["jump"] for event in map(json.loads, replay.stdout.splitlines()) if "jump" in event
    ]
    assert [jump["target"] for jump in jumps] == ["a"]
    assert T[ONSET - 2] <= jumps[0]["onset"] <= T[ONSET + 2]
