import gzip
import stat
from unittest import mock

import pytest
from typer.testing import CliRunner

from service.cli import app
from tests.support.cluster import Cluster
from tests.support.load import Load
from tests.support.plants import PUMP, part, pump_data, replayed, without_cursors
from tests.support.processes import eventually, run
from tests.support.redis import RedisServer
from tests.support.service import serving

T, COLUMNS = pump_data(400, faults=[(100, 300)])


def invoke(*args):
    with mock.patch("service.logs.start_logging"):  # it would take over this process's logging
        return CliRunner().invoke(app, list(map(str, args)), catch_exceptions=False)


def succeeds(*args):
    result = invoke(*args)
    assert result.exit_code == 0, result.stderr
    return result.stderr


def refused(*args):
    result = invoke(*args)
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1), result.stderr
    return result.stderr


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # where a restored archive goes, unless it is told


def contents(server):
    keys = server.client.keys()
    return {key: server.client.dump(key) for key in keys}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A backup of an embedded store under load, in the middle of an acknowledged alarm."""
    folder = tmp_path_factory.mktemp("backup")
    file, data = folder / "live.backup", folder / "faultwatch-data"
    with serving(folder, partitions=4, archive_interval=0.2) as (serve, api):
        api.create(PUMP | {"id": "pump"})
        api.send_columns("pump", T[:200], part(COLUMNS, 0, 200))
        api.settle("pump")
        (alarm,) = api.read("/v1/alarms")["alarms"]
        api.post(f"/v1/alarms/{alarm['id']}/ack", json={"by": "Night shift"})
        cursor = api.events(channel="pump")[-1]["cursor"]
        api.create(PUMP | {"id": "pump", "description": "Feed pump"})
        eventually(lambda: list(data.glob("archive/history/pump/*.parquet")))
        with Load(api.url, channels=3) as load:
            before = load.sent
            assert "4 channels" in run("backup", file, "--data-dir", data).stderr
            assert "in use" in refused("restore", file, "--data-dir", data, "--force")
        loaded = before, load.data
        assert serve.stop() == 0
    return file, data, cursor, loaded


def assert_goes_on(api, cursor, loaded):
    assert api.read("/v1/alarms", channel="pump")["alarms"][0]["acknowledged"]
    assert api.read("/v1/journal", channel="pump")["entries"][1]["by"] == "Night shift"
    assert api.events(channel="pump", after=cursor)[0]["type"] == "feed.gap"

    api.send_columns("pump", T[:200], part(COLUMNS, 0, 200))  # known to be a repetition
    api.send_columns("pump", T[200:], part(COLUMNS, 200, 400))
    assert api.settle("pump") == replayed(PUMP, "pump", T, COLUMNS)[1]
    kinds = [e["type"] for e in api.events(channel="pump", type=["alarm.raised", "alarm.cleared"])]
    assert kinds == ["alarm.raised", "alarm.cleared"]
    assert [
        row["t"] for row in api.read("/v1/channels/pump/history", limit=999)["history"]
    ] == list(T)
    assert api.history("pump")["t"] == list(T)
    assert api.read("/v1/channels/pump/revisions")["total"] == 2

    at_least, data = loaded
    for id, (t, columns) in data.items():
        state = api.settle(id)
        rows = state["processed"]
        assert rows >= at_least
        events = without_cursors(api.events(channel=id))
        assert (events, state) == replayed(PUMP, id, t[:rows], part(columns, 0, rows))
        assert api.history(id)["t"] == list(t[:rows])
    assert api.read("/v1/status")["rejected"] == []


def test_a_backup_travels_to_a_server_a_cluster_and_back_and_goes_on(made, tmp_path):
    file, _, cursor, loaded = made
    with RedisServer(tmp_path) as server, Cluster(tmp_path, replicas=False) as cluster:
        for number, url in enumerate([server.url, cluster.nodes[1].url]):
            succeeds("restore", file, "--redis", url, "--archive", tmp_path / f"archive-{number}")
            succeeds("backup", file := tmp_path / f"{number}.backup", "--redis", url)
        with serving(tmp_path, "--redis", url) as (_, api):
            assert_goes_on(api, cursor, loaded)
            assert "stop all APIs and workers" in refused(
                "restore", file, "--redis", url, "--force"
            )

    succeeds("restore", file, "--data-dir", tmp_path / "new")
    with serving(tmp_path, "--data-dir", "new") as (_, api):
        assert_goes_on(api, cursor, loaded)


def test_a_backup_needs_a_store_and_replaces_no_file_unasked(made, tmp_path):
    file, data = tmp_path / "stopped.backup", made[1]
    assert "there is no store" in refused("backup", file, "--data-dir", tmp_path / "typo")
    with RedisServer(tmp_path / "redis") as server:
        assert "holds nothing" in refused("backup", file, "--redis", server.url)
    assert "cannot be reached" in refused("backup", file, "--redis", server.url)
    assert [path.name for path in tmp_path.iterdir()] == ["redis"]

    file.write_text("precious")
    assert "--force" in refused("backup", file, "--data-dir", data)
    assert file.read_text() == "precious"
    succeeds("backup", file, "--data-dir", data, "--force")
    assert "4 channels" in succeeds("restore", file, "--check")
    assert stat.S_IMODE(file.stat().st_mode) == 0o600


def test_a_restore_replaces_nothing_unasked_or_by_a_bad_file(made, tmp_path):
    file, bad = made[0], tmp_path / "bad.backup"
    whole, plain = file.read_bytes(), gzip.decompress(file.read_bytes())
    spoiled = {
        "not a backup": b"t,flow\n0,1\n",
        "cut short": whole[:-3],
        "damaged": whole[:-9000] + bytes(20) + whole[-8980:],
        "version 9": gzip.compress(plain.replace(b'backup":2', b'backup":9', 1), 1),
        "expected a file of the archive": gzip.compress(
            plain.replace(b"history/pump", b"history/.."), 1
        ),
        "format 9": gzip.compress(plain.replace(b'"format":', b'"format":9', 1), 1),
    }
    with RedisServer(tmp_path) as server:
        server.client.set("neighbour", "stays")
        server.client.hset(
            "faultwatch:meta", mapping={"format": 1, "partitions": 16, "epoch": "00"}
        )
        server.client.hset("faultwatch:{9}:channels", "old", "{}")
        before = contents(server)
        assert "--force" in refused("restore", file, "--redis", server.url)
        for said, content in spoiled.items():
            bad.write_bytes(content)
            assert said in refused("restore", bad, "--redis", server.url, "--force")
        assert contents(server) == before

        succeeds("restore", file, "--redis", server.url, "--force")
        assert server.client.exists("neighbour", "faultwatch:{9}:channels") == 1
        assert server.client.hget("faultwatch:meta", "partitions") == b"4"


def test_a_store_that_is_half_restored_is_not_served(made, tmp_path):
    file = made[0]
    with RedisServer(tmp_path) as server:
        server.client.execute_command("ACL", "SETUSER", "default", "-xsetid")
        refused("restore", file, "--redis", server.url)
        server.client.execute_command("ACL", "SETUSER", "default", "+xsetid")
        assert "restore" in run("api", "--port", 0, "--redis", server.url).stderr
        assert "unfinished restore" in refused("restore", file, "--redis", server.url)
        succeeds("restore", file, "--redis", server.url, "--force")
        succeeds("backup", tmp_path / "again.backup", "--redis", server.url)
