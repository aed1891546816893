"""The life cycle of alarms, and what an operator can do to a channel."""

import numpy as np
import pytest

from detectors.contract import Finding
from schemas.alarm import channel_of_alarm
from schemas.channel import Channel
from schemas.command import AlarmCommand, ChannelCommand, Configure, Tick
from schemas.event import Action
from service.monitor import NOT_SENT, Monitor
from service.monitor.alarms import AlarmBook
from tests.support.monitors import Run, channel_of, random_plant

PLANT = random_plant(np.random.default_rng(0))
BY = Action(by="night shift", at=1000, comment="<seen>")


class Plant(Run):
    def __init__(self, **fields):
        super().__init__(channel_of(PLANT, **fields))
        self._y = PLANT.simulate(3000, np.random.default_rng(1))[1]
        self.run(200)

    def run(self, rows, bias=0, extra=()):
        y, self._y = self._y[:rows] + np.array([bias, 0, 0, 0]), self._y[rows:]
        return self.send(np.hstack([y, np.tile(extra, (rows, 1))]))

    def act(self, do, **more):
        return self.apply(AlarmCommand(do=do, alarm=self.raised[0].id, action=BY, **more))

    @property
    def states(self):
        return [alarm.state for alarm in self.monitor.alarms()]


def test_acknowledged_then_returned():
    plant = Plant().run(100, bias=8)
    assert plant.states == ["unacknowledged"]
    assert plant.act("acknowledge").act("acknowledge").states == ["acknowledged"]
    assert [event.action for event in plant.of("alarm.acknowledged")] == [BY]
    assert plant.run(100).states == []


def test_returned_then_acknowledged():
    plant = Plant().run(100, bias=8).run(100)
    assert plant.states == ["returned_unacknowledged"]
    assert plant.act("acknowledge").states == []


def test_a_shelved_alarm_stays_quiet_when_its_fault_returns_and_comes_back_on_expiry():
    plant = Plant().run(100, bias=8).act("shelve", until=1010).run(300).run(100, bias=8)
    assert (len(plant.raised), plant.states) == (1, ["shelved"])
    assert plant.monitor.next_tick(last_arrival=1000) == 1010
    assert plant.apply(Tick(now=1009, idle=0)).states == ["shelved"]
    assert plant.apply(Tick(now=1010, idle=0)).states == ["unacknowledged"]
    assert len(plant.of("alarm.unshelved")) == 1


def test_out_of_service_lasts_until_it_is_ended_and_survives_a_restart():
    plant = Plant().run(100, bias=8).act("acknowledge").act("remove_from_service").run(100)
    plant.monitor = Monitor.restore(plant.monitor.snapshot())
    assert plant.states == ["out_of_service"]
    assert plant.act("return_to_service").states == []


def test_repeated_returns_of_one_trouble_are_one_line():
    plant = Plant().run(100, bias=8).run(300).run(100, bias=8).run(100)
    assert [alarm.id for alarm in plant.monitor.alarms()] == [plant.raised[1].id]
    assert plant.of("alarm.superseded")[0].alarm.id == plant.raised[0].id


def test_on_and_off_delays():
    times = []
    for alarms in ({}, {"on_delay": "1min", "off_delay": 90}):
        plant = Plant(alarms=alarms).run(200, bias=8).run(200)
        times.append([plant.of(kind)[0].t for kind in ("alarm.raised", "alarm.cleared")])
    np.testing.assert_array_equal(np.diff(times, axis=0), [[60, 90]])


def test_a_fault_shorter_than_the_on_delay_raises_nothing():
    assert Plant(alarms={"on_delay": 200}).run(100, bias=8).run(300).raised == []


def test_detectors_that_see_one_fault_add_evidence_and_sharpen_the_diagnosis():
    book = AlarmBook(channel_of(PLANT))
    book.note("parity", Finding(0, "broken_relation", signals=("y1", "y2")))
    book.note("glr", Finding(0, "sensor_bias", "y2", key="1", size={"y2": -2.31}, lag=0))
    book.note("glr", Finding(0, "sensor_bias", "y3", key="2", size={"y3": 1}, lag=0))
    book.note("parity", Finding(0, "", active=False))

    first, second = book.alarms()
    assert first.message == "y2 reads about 2.3 too low since 00:00:00"
    assert [(e.detector, e.active) for e in first.evidence] == [("parity", False), ("glr", True)]
    assert (first.active, second.target) == (True, "y3")


def test_an_unrelated_condition_long_after_is_its_own_alarm():
    book = AlarmBook(channel_of(PLANT))
    book.note("glr", Finding(0, "sensor_bias", "y2", size={"y2": 1}, signals=("y2",)))
    book.slot = 10_000
    book.note("hagglund", Finding(0, "parameter_change", "y4", signals=("y4",)))
    assert len(book.alarms()) == 2


@pytest.mark.parametrize("bias", [1.1, 1.3, 1.6])
def test_a_fault_at_the_edge_of_detection_does_not_chatter(bias):
    assert len(Plant().run(2500, bias=bias).raised) == 1


@pytest.mark.parametrize(("sensors", "held"), [((0, 1, 2), False), ((0, 0, 0), True)])
def test_only_a_fault_that_comes_back_is_held_against_chatter(sensors, held):
    _, y = PLANT.simulate(700, np.random.default_rng(1))
    for onset, sensor in zip((200, 400, 600), sensors, strict=True):
        y[onset : onset + 50, sensor] += 12
    run = Run(channel_of(PLANT), y)
    assert (len(run.raised), len(run.active)) == (3, held)


def test_a_paused_channel_publishes_values_and_no_alarms():
    plant = Plant().run(100, bias=8).apply(ChannelCommand(do="pause", action=BY)).run(100, bias=50)
    state = plant.monitor.state()
    assert (state.mode, state.processed, state.values) == ("paused", 400, state.measured)
    assert (len(plant.raised), plant.active) == (1, [])
    plant.apply(ChannelCommand(do="resume", action=BY)).run(200).run(100, bias=8)
    assert len(plant.active) == 1


def test_alarms_are_suppressed_while_a_signal_says_that_the_unit_is_off():
    class Switched(Plant):
        def run(self, rows, bias=0, extra=(1,)):
            return super().run(rows, bias, extra)

    plant = Switched(alarms={"suppress_when": {"signal": "running", "below": 0.5}})
    plant.run(1, bias=50, extra=[0]).run(100, bias=50, extra=[NOT_SENT])
    assert plant.monitor.state().mode == "suppressed"
    assert plant.run(200).raised == []
    assert len(plant.run(50, bias=8).raised) == 1


def test_new_guidance_reaches_the_alarm_and_the_compensation_goes_on():
    plant = Plant().run(100, bias=8)
    policy = {"priority": "high", "guidance": "Flush the impulse line."}
    plant.apply(Configure(channel=channel_of(PLANT, alarms=policy))).run(10, bias=8)
    [alarm] = plant.active
    assert (alarm.priority, alarm.guidance) == ("high", "Flush the impulse line.")
    assert plant.monitor.state().quality["y1"] == "compensated"


def test_new_signals_clear_the_alarms_and_keep_the_count():
    plant = Plant().run(100, bias=8)
    plant.apply(Configure(channel=Channel(id="plant", period=1, outputs=["other"]))).send([1.5])
    state = plant.monitor.state()
    assert (plant.active, state.processed, state.values) == ([], 301, {"other": 1.5})


def test_a_channel_that_cannot_be_built_changes_nothing():
    plant = Plant().run(100, bias=8)
    before = plant.monitor.snapshot()
    blind = channel_of(PLANT, model={"A": (2 * np.eye(3)).tolist(), "C": [[1, 0, 0]] * 4})
    with pytest.raises(ValueError, match="unstable"):
        plant.apply(Configure(channel=blind))
    assert plant.monitor.snapshot() == before


@pytest.mark.parametrize("name", ["pump-1", "Kühler #2?", "a.b~c%41"])
def test_an_alarms_id_is_safe_in_a_url_and_names_its_channel(name):
    alarm = Plant(id=name).run(50, bias=8).raised[0]
    assert channel_of_alarm(alarm.id) == name
    assert not set(alarm.id) & set(" #?%/ü")


def test_a_fault_that_comes_and_goes_stops_raising_new_alarms():
    plant = Plant()
    for _ in range(10):
        plant.run(60, bias=8).run(100)
    assert (len(plant.raised), len(plant.jumps), len(plant.active)) == (3, 10, 1)
    assert plant.run(600).active == []
