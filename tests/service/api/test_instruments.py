import numpy as np
import pytest

from tests.support.healthy import NAMES, fitted, record
from tests.support.plants import PUMP, pump_data
from tests.support.processes import eventually

ROWS, ONSET = 8000, 2000


@pytest.fixture(scope="module")
def drifting(service):
    """A learned channel whose `b` drifts by half its tolerance. The store keeps 400 rows."""
    api, learned = service[0], fitted(record(4000, noise=0.1), period=60).channel
    signals = {name: {"tolerance": 1} for name in NAMES}
    definition = learned.model_dump(mode="json", exclude_none=True)
    id = api.create(definition | {"id": "drifting", "signals": signals})
    values = record(ROWS, seed=1, noise=0.1)
    values[ONSET:, 1] -= np.linspace(0, 0.5, ROWS - ONSET)
    api.send_columns(id, 60.0 * np.arange(ROWS), dict(zip(NAMES, values.T, strict=True)))
    api.settle(id)
    eventually(lambda: not api.read("/v1/status")["archive"]["waiting"])
    return id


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


def test_a_drift_too_slow_for_the_rows_in_the_store_is_found_in_the_archive(api, drifting):
    first, *others = api.read("/v1/instruments", channel=drifting)["instruments"]
    assert (first["signal"], first["verdict"], first["alarms"]) == ("b", "drifting", 0)
    assert first["error"] == pytest.approx(-0.5, abs=0.06)
    assert first["since"] == pytest.approx(60 * ONSET, abs=60 * 900)
    assert [row["verdict"] for row in others] == ["sound"] * 3


def test_a_reduced_span_has_the_extremes_of_a_sensors_error(api, drifting):
    rows, path = api.history(drifting), f"/v1/channels/{drifting}/history"
    errors = np.array(rows["measured.b"]) - np.array(rows["virtual.b"], float)
    reduced = api.read(path, points=4, error="b", column="alarm", format="columns")["columns"]
    halves = np.split(errors, 2)
    assert reduced["error.b"] == [end(half) for half in halves for end in (np.nanmin, np.nanmax)]
    assert "no sensor 'z'" in api.get(path, params={"points": 4, "error": "z"}).text
    assert "expected `points`" in api.get(path, params={"error": "b"}).text
