import numpy as np
import pytest

from service.demo.faults import FAULTS, ROUND_SECONDS
from service.demo.simulation import HISTORY_SECONDS, Simulation
from service.monitor import Monitor


def simulation():
    told = []
    return Simulation(lambda *what: told.append(what)), told


@pytest.fixture(scope="module")
def first_round():
    """By channel: the samples, and what a monitor makes of them."""
    plants, _ = simulation()
    return {
        id: (rows, Monitor(plants.plants[id].channel).process(rows[:, 0], rows[:, 1:]))
        for id, rows in plants.run_until(HISTORY_SECONDS + ROUND_SECONDS).items()
    }


def test_there_are_as_many_alarms_as_faults(first_round):
    types = [event.type for _, result in first_round.values() for event in result.events]
    assert types.count("alarm.raised") == types.count("alarm.cleared") == len(FAULTS)


@pytest.mark.parametrize(
    "fault", [f for f in FAULTS if f.channel != "compressor"], ids=lambda fault: fault.id
)
def test_each_fault_is_named_dated_sized_and_cleared(first_round, fault):
    onset = HISTORY_SECONDS + fault.due
    events = [e for e in first_round[fault.channel][1].events if e.alarm and e.t >= onset]
    assert events[0].type == "alarm.raised"
    assert events[0].t < onset + 10
    alarm = next(event.alarm for event in events if event.type == "alarm.cleared")
    assert alarm.kind == fault.kind
    assert alarm.onset == pytest.approx(onset, abs=2)
    assert alarm.cleared_at < onset + fault.lasts + 15
    if fault.size:
        assert alarm.size[fault.target] == pytest.approx(fault.size, rel=0.2)


def test_the_learned_plants_drift_is_named_and_corrected(first_round):
    [fault] = (fault for fault in FAULTS if fault.channel == "compressor")
    rows, result = first_round["compressor"]
    alarm = next(event.alarm for event in result.events if event.type == "alarm.cleared")
    assert (alarm.kind, alarm.target) == ("sensor_drift", "power")
    assert alarm.size["power"] == pytest.approx(fault.size, rel=0.3)
    age = rows[:, 0] - HISTORY_SECONDS - fault.due
    late = (age > fault.lasts - 15) & (age < fault.lasts)
    reading, value = (
        result.trace[late, result.columns.index(f"{part}.power")] for part in ("measured", "value")
    )
    assert np.mean(reading - value) == pytest.approx(np.mean(fault.size * age[late]), rel=0.2)


def test_the_corrected_level_is_the_one_that_the_pressure_shows(first_round):
    rows, result = first_round["tank"]
    biased = (rows[:, 0] > HISTORY_SECONDS + 10) & (rows[:, 0] < HISTORY_SECONDS + 45)
    by_pressure = rows[biased, 2] / 9.81
    corrected = result.trace[biased, result.columns.index("value.level")]
    assert np.mean(rows[biased, 1] - by_pressure) == pytest.approx(0.06, abs=0.005)
    assert np.mean(corrected - by_pressure) == pytest.approx(0, abs=0.005)


def test_every_plant_has_a_fault_within_half_a_minute():
    plants, told = simulation()
    plants.run_until(HISTORY_SECONDS + 25)
    assert sorted(fault.channel for _, _, fault in told) == sorted(plants.plants)


def test_the_timetable_gives_way_to_an_injected_fault():
    plants, told = simulation()
    leak = next(fault for fault in FAULTS if fault.id == "leak")
    plants.run_until(HISTORY_SECONDS)
    plants.inject(leak)
    plants.inject(leak)
    plants.run_until(HISTORY_SECONDS + 60)
    of_the_tank = [(what, fault) for _, what, fault in told if fault.channel == "tank"]
    assert of_the_tank == [("injected", leak), ("repaired", leak)]
