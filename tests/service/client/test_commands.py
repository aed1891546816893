import json
import socket
import sys
from pathlib import Path

import pytest
import yaml

from tests.support.plants import PUMP, pump_data, replayed, without_cursors
from tests.support.processes import Process, eventually, faultwatch, free_port, run
from tests.support.service import serving

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """Its limits are so small that `send` is refused and has to split and wait."""
    folder = tmp_path_factory.mktemp("commands")
    (folder / "pump.yaml").write_text(yaml.safe_dump(PUMP | {"id": "pump"}))
    limits = {"max_batch": 700, "max_backlog": 20_000}
    with serving(folder, "--channels", "pump.yaml", port=free_port(), **limits) as running:
        yield running


def lines(text):
    return [json.loads(line) for line in text.splitlines() if line.startswith("{")]


def test_send_gives_the_events_of_replay(service, tmp_path):
    process, api = service
    t, columns = pump_data(1500, faults=[(200, 400), (1200, 1500)])
    rows = [[*map(str, row)] for row in zip(t, *columns.values(), strict=True)]
    rows[50][1], rows[900][2], rows[-1][3] = "Bad", "", ""
    rows.insert(600, rows[590])
    data = tmp_path / "pump.csv"
    data.write_text("\n".join(map(",".join, [["t", *columns], *rows])))

    sent = run("send", "pump", data, "--url", api.url)
    assert sent.stdout == "Sent 1,501 samples to pump\n", sent.stderr
    assert api.read("/v1/channels/pump/state")["processed"] == 1500
    expected = lines(run("replay", process.folder / "pump.yaml", data, "--json").stdout)
    assert len(expected) > 4
    assert without_cursors(api.events(channel="pump")) == expected

    unknown = run("send", "pmup", data, "--url", api.url)
    assert (unknown.returncode, unknown.stderr) == (1, "Error: there is no channel 'pmup'\n")


def test_send_goes_on_without_times_and_says_what_was_dropped(service, tmp_path, monkeypatch):
    _, api = service
    id, data = api.create(PUMP), tmp_path / "pump.csv"
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    with socket.socket() as no_proxy:  # bound but not listening; loopback must go round it
        no_proxy.bind(("127.0.0.1", 0))
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{no_proxy.getsockname()[1]}")
        api.send_columns(id, [0, 60], {"a": [1, 2], "b": [1, 2], "c": [1, 2]})

        data.write_text("a,b,c\n1.5,2,3\n2.5,1,2\n")
        assert "They were" not in run("send", id, data, "--url", api.url).stderr
        assert api.settle(id)["t"] == 180

        data.write_text("t,a,b,c\n120,1.5,2,3\n180,2.5,1,2\n")
        said = run("send", id, data, "--url", api.url).stderr
        assert "dropped 1 as duplicate and 1 as late" in said

        with faultwatch(tmp_path, "watch", "--url", api.url, "--channel", "pmup") as watch:
            watch.wait_for("no channel 'pmup'\nWatching", 30)


def test_watch_resumes_after_its_own_restart_and_the_services(service, tmp_path):
    process, api = service
    ids, data = [api.create(PUMP) for _ in range(3)], pump_data()
    expected = [replayed(PUMP, id, *data)[0] for id in ids]
    with faultwatch(
        tmp_path, "watch", "--url", api.url, "--json", "--cursor-file", "cursor"
    ) as watch:
        watch.wait_for("Watching")
        process.kill()
        process.start()
        api.send_columns(ids[0], *data)
        eventually(lambda: len(lines(watch.output)) >= len(expected[0]))
        assert without_cursors(lines(watch.output)) == expected[0]
        eventually(lambda: (tmp_path / "cursor").read_text() == lines(watch.output)[-1]["cursor"])

        watch.kill()
        api.send_columns(ids[1], *data)
        api.settle(ids[1])
        watch.command.remove("--json")
        watch.start()
        watch.wait_for("Watching")
        api.send_columns(ids[2], *data)
        watch.wait_for(f"{ids[2]}  alarm raised")
        assert ids[0] not in watch.output
        assert watch.output.count(ids[1]) == len(expected[1])


def test_the_example_clients_raise_and_hear_an_alarm(service, tmp_path):
    _, api = service
    api.create(yaml.safe_load((EXAMPLES / "tracker.yaml").read_text()))
    feed, sensor = (
        [sys.executable, EXAMPLES / f"{n}_client.py", api.url] for n in ("feed", "sensor")
    )
    with Process(tmp_path, feed) as listener:
        listener.wait_for("listening")
        with Process(tmp_path, sensor) as sender:
            sender.wait_for("estimated.*velocity")
        listener.wait_for("tracker alarm.raised", 30)
