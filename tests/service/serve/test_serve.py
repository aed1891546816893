import signal
import socket
import stat
import time

import pytest

from service.store import FORMAT
from tests.support.load import Load
from tests.support.plants import PUMP, part, pump_data, replayed, without_cursors
from tests.support.processes import Process, eventually, free_port, is_gone, run
from tests.support.redis import RedisServer
from tests.support.service import receive, serving

LEFTOVER = """
import fcntl, os, time
os.setsid()
owner = open("faultwatch-data/store/owner", "w")
fcntl.flock(owner, fcntl.LOCK_EX)
print(os.getpid(), file=owner, flush=True)
print("holding", flush=True)
time.sleep(600)
"""


def test_killing_any_part_loses_and_doubles_nothing(tmp_path):
    with (
        serving(tmp_path, port=free_port(), snapshot_interval=2) as (serve, api),
        Load(api.url) as load,
    ):
        with api.listen("type=alarm") as socket:
            for name in ("service.worker", "valkey"):
                serve.child(name).kill()
                load.wait_for_progress()
            heard = without_cursors(receive(socket, 6))
        assert len({str(event) for event in heard}) == len(heard)

        children = serve.children()
        serve.kill()
        eventually(lambda: all(map(is_gone, children)))
        serve.start()
        load.wait_for_progress()


def test_a_restart_after_a_power_cut_goes_on_in_the_middle_of_an_alarm(tmp_path):
    folder = tmp_path / ("too long a path for a socket " * 4)
    t, columns = pump_data(400, faults=[(100, 300)])
    with serving(folder, port=free_port()) as (serve, api):
        id = api.create(PUMP)
        api.send_columns(id, t[:200], part(columns, 0, 200))
        api.settle(id)
        (alarm,) = api.read("/v1/alarms")["alarms"]
        api.post(f"/v1/alarms/{alarm['id']}/ack", json={"by": "Night shift"})

        second = run("serve", "--port", 0, "--data-dir", folder / "faultwatch-data")
        assert (second.returncode, "in use by another faultwatch" in second.stderr) == (1, True)
        assert stat.S_IMODE((folder / "faultwatch-data/store").stat().st_mode) == 0o700

        children = serve.children()
        with socket.create_connection((api.base_url.host, api.base_url.port)) as slow:
            slow.sendall(
                b"POST /v1/samples HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n["
            )
            api.get("/healthz")  # by now the unfinished request has been taken up
            serve.send_signal(signal.SIGINT)
            time.sleep(0.3)
            assert serve.stop(signal.SIGINT) == 0  # an impatient second one
            assert slow.recv(100).startswith(b"HTTP/1.1 503")
        assert all(map(is_gone, children))
        assert "Traceback" not in serve.output

        (log,) = folder.glob("faultwatch-data/store/appendonlydir/*.incr.aof")
        log.write_bytes(log.read_bytes() + b"*1\r\n$5\r\nMULTI\r\n*3\r\n$4\r\nHS" + bytes(4096))
        with Process(folder, [serve.command[0], "-c", LEFTOVER]) as leftover:
            leftover.wait_for("holding")
            serve.start()
            serve.wait_for("Ready")
            assert leftover.popen.wait(30) == -signal.SIGKILL

        assert api.read(f"/v1/alarms/{alarm['id']}")["acknowledged"]
        assert api.read("/v1/journal")["entries"][0]["by"] == "Night shift"
        api.send_columns(id, t[200:], part(columns, 200, 400))
        assert api.settle(id) == replayed(PUMP, id, t, columns)[1]
        kinds = [event["type"] for event in api.events(type=["alarm.raised", "alarm.cleared"])]
        assert kinds == ["alarm.raised", "alarm.cleared"]

        assert serve.stop() == 0
        whole = log.read_bytes()
        log.write_bytes(whole[:2000] + bytes(30_000) + whole[32_000:])
        serve.start()
        serve.wait_for("the embedded store does not start")
        assert log.stat().st_size == len(whole)


def test_a_newer_stored_format_is_refused(tmp_path):
    with RedisServer(tmp_path) as server:
        server.client.hset(
            "faultwatch:meta", mapping={"format": FORMAT + 1, "partitions": 4, "epoch": "00"}
        )
        for command in (["serve", "--port", 0], ["worker"]):
            result = run(*command, "--redis", server.url)
            assert result.returncode == 1
            assert f"the store has format {FORMAT + 1}" in result.stderr
        assert server.client.dbsize() == 1


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["api"], "expected --redis"),
        (["api", "--redis", "localhost"], "bad Redis URL"),
        (["serve", "--host", "0.0.0.0"], "refusing to listen on 0.0.0.0 without a token"),
        (["serve", "--workers", "-1"], "bad setting: workers"),
    ],
)
def test_a_bad_set_up_is_explained(arguments, said):
    result = run(*arguments, "--port", 0)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert said in result.stderr


def test_a_busy_port_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as busy:
        result = run("serve", "--port", busy.getsockname()[1])
    assert "Address already in use" in result.stderr
