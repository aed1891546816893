import numpy as np
import pytest
from numpy.testing import assert_allclose

from schemas.channel import Channel, Signal
from service.files import read_channel
from service.instruments import ErrorHistory, by_need
from service.instruments.errors import Errors
from service.instruments.estimates import Evidence, isolated
from service.replay.run import Replay
from service.tables.table import ArrayTable
from tests.support.healthy import NAMES, fitted, record
from tests.support.plants import PUMP, pump_data

TOLERANCE = 1.0


@pytest.fixture(scope="module")
def channel():
    learned = fitted(record(4000, noise=0.1), period=60).channel
    return learned.model_copy(update={"signals": dict.fromkeys(NAMES, Signal(tolerance=TOLERANCE))})


def instruments(channel, values, t=None):
    replay = Replay(channel)
    list(replay.run(ArrayTable(t, values, channel.columns), [], lambda rows: None))
    return by_need(replay.instruments())


@pytest.mark.parametrize("rows", [2000, 16_000], ids=["a day", "so slow that it is learned"])
def test_a_drift_within_tolerance_shows_with_its_trend_and_date(channel, rows):
    values, start = record(rows, seed=1, noise=0.1), rows // 4
    values[start:, 1] -= np.linspace(0, 0.5 * TOLERANCE, rows - start)
    first, *others = instruments(channel, values)
    length = 60 * (rows - start)
    assert (first.signal, first.verdict, first.alarms) == ("b", "drifting", 0)
    assert first.error == pytest.approx(-0.5, abs=0.06)
    assert first.trend == pytest.approx(-0.5 * 86_400 / length, rel=0.15)
    assert first.since == pytest.approx(60 * start, abs=0.15 * length)
    assert first.passes_tolerance == pytest.approx(60 * start + 2 * length, abs=0.3 * length)
    assert [row.verdict for row in others] == ["sound"] * 3


def test_failed_comes_before_faulty_and_a_repair_is_remembered(channel):
    values = record(3000, seed=2, noise=0.1)
    values[500:900, 3] += 6
    values[2000:, 0] += 5
    values[2800:, 2] = values[2800, 2]
    rows = instruments(channel, values)
    verdicts = [(row.signal, row.verdict) for row in rows]
    assert verdicts == [("c", "failed"), ("a", "faulty"), ("d", "recovered"), ("b", "sound")]
    assert (rows[1].error, rows[1].since) == pytest.approx((5, 120_000), rel=0.05)


def test_a_stated_model_vouches_only_for_an_offset_that_it_can_see():
    t, columns = pump_data()
    pump = Channel.model_validate(PUMP | {"id": "pump"})
    first, *others = instruments(
        pump, np.transpose([columns[n] for n in pump.columns]), np.array(t)
    )
    assert (first.verdict, first.kind) == ("faulty", "sensor_bias")
    assert {row.verdict for row in others} == {"sound"}
    [position] = instruments(read_channel("examples/tracker.yaml"), np.zeros((50, 1)))
    assert position.verdict == "unvouched"


def test_the_history_is_the_mean_of_equal_blocks_however_it_is_fed():
    vane = Channel(id="x", period=1, outputs=["v"], signals={"v": Signal(angle=360)})
    t, errors = np.arange(64_000.0), np.random.default_rng(0).normal(size=64_000)
    trace = np.column_stack([t, (359.5 + errors) % 360, np.full(len(t), 359.5), 0 * t])
    history = ErrorHistory(vane)
    for part in np.array_split(trace, 37):
        history.add(["t", "measured.v", "virtual.v", "quality.v"], part)
    assert_allclose(history.of("v").error, errors.reshape(-1, 64).mean(axis=1), atol=1e-9)


def test_noise_in_common_with_a_drifting_sensor_makes_no_second_drift():
    rng, t = np.random.default_rng(0), 960.0 * np.arange(200)
    noise, own = 0.02 * rng.normal(size=(2, 200))
    series = {"drifting": np.linspace(0, 1, 200) + noise, "healthy": 0.7 * noise + own}
    evidence = {name: Evidence(Errors(t, e, np.full(200, 16)), 0.02) for name, e in series.items()}
    found = isolated(evidence, [], lambda source, into: 0.0)
    assert found["drifting"].error == pytest.approx(1, abs=0.02)
    assert abs(found["healthy"].error) < 0.03
