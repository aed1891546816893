"""An edit keeps all that it does not invalidate, and relearning learns no known fault."""

from functools import cache

import numpy as np
import pytest

from detectors.model import StateSpace
from schemas.channel import Channel
from schemas.command import AlarmCommand, ChannelCommand, Configure
from schemas.event import Action
from service.monitor import NOT_SENT, Monitor
from tests.support.monitors import Run, channel_of

PLANT = StateSpace.of(A=[[0.95]], C=[[1], [2], [-1], [1.5]], Q=[[0.5]], R=0.25 * np.eye(4))
TRUTH = PLANT.simulate(2200, np.random.default_rng(1))[1]
BIASED = TRUTH + np.outer(np.arange(2200) >= 700, [0, 10, 0, 0])
BY = Action(by="me", at=0)
RELEARN = ChannelCommand(do="relearn", action=BY)
CHANNELS = {
    "learned": Channel(id="plant", period=1, outputs=list(PLANT.outputs), learn={"samples": 500}),
    "stated": channel_of(PLANT),
}


@cache
def _snapshot(kind):
    run = Run(CHANNELS[kind]).send(BIASED[:900])
    [alarm] = run.active
    return run.apply(AlarmCommand(do="acknowledge", alarm=alarm.id, action=BY)).monitor.snapshot()


def in_alarm(kind):
    """A run whose second sensor has been biased for 200 rows, and is acknowledged."""
    run = Run(CHANNELS[kind])
    run.monitor, run._next_t = Monitor.restore(_snapshot(kind)), 900.0
    return run


def changed(channel, **edit):
    return Configure(channel=Channel.model_validate(channel.model_dump() | edit), action=BY)


def assert_fault_stands(run, since):
    [alarm] = run.active
    assert (alarm.target, alarm.acknowledged, run.raised) == ("y2", True, [])
    assert set(run["quality.y2"]) == {1}
    assert abs(np.mean(run["value.y2"] - TRUTH[since:, 1][: len(run["t"])])) < 0.5


EDITS = {
    "lateness": {"lateness": 2},
    "rate": {"false_alarm_interval": "1y"},
    "tolerance": {"signals": {"y2": {"tolerance": 1, "maximum": 500}}},
    "deadband": {"alarms": {"deadband": 0.5}},
    "switch": {"alarms": {"suppress_when": {"signal": "running", "below": 0.5}}},
}
NOISIER = CHANNELS["stated"].model.model_dump() | {"R": (1.2 * PLANT.R).tolist()}


@pytest.mark.parametrize(
    ("kind", "edit"),
    [pytest.param(k, edit, id=f"{k} {name}") for k in CHANNELS for name, edit in EDITS.items()]
    + [
        ("learned", {"learn": {"samples": 900}}),
        ("learned", {"detectors": {"health": {"silent_after": 60}}}),
        ("stated", {"detectors": {"health": {}, "glr": {"window": 10}}}),
        ("stated", {"model": NOISIER}),
    ],
)
def test_an_edit_keeps_model_correction_alarm_and_acknowledgement(kind, edit):
    run = in_alarm(kind).apply(changed(CHANNELS[kind], **edit))
    assert [event.type for event in run.events if "channel" in event.type] == ["channel.configured"]
    run.monitor = Monitor.restore(run.monitor.snapshot())
    switch = np.ones((200, len(run.monitor.channel.columns) - 4))
    assert_fault_stands(run.send(np.c_[BIASED[900:1100], switch]), 900)


@pytest.mark.parametrize("kind", CHANNELS)
def test_a_new_lateness_changes_no_digit_even_within_a_slot(kind):
    first = np.where([True, True, False, False], BIASED[900], NOT_SENT)
    rest = np.where([True, True, False, False], NOT_SENT, BIASED[900])
    plain, edited = in_alarm(kind).send([first]), in_alarm(kind).send([first])
    edited.apply(changed(CHANNELS[kind], lateness=20))
    for run in (plain, edited):
        run.send([rest], t=[900]).send(BIASED[901:1000])
    assert edited.monitor.channel.lateness == 20
    assert edited.monitor.state() == plain.monitor.state()


def test_the_learned_channel_can_be_put_back_edited():
    run = in_alarm("learned")
    run.apply(changed(run.monitor.channel, lateness=2)).send(BIASED[900:1000])
    assert_fault_stands(run, 900)


def test_an_edit_while_learning_keeps_the_rows_collected():
    run = Run(CHANNELS["learned"]).send(TRUTH[:300])
    run.apply(changed(CHANNELS["learned"], lateness=2, learn={"samples": 400})).send(TRUTH[300:450])
    assert [event.t for event in run.of("channel.armed")] == [399]


def test_a_fit_for_the_definition_before_an_edit_is_done_again():
    run = Run(CHANNELS["learned"], TRUTH[:520], fit_inline=False)
    stale = run.monitor.fit_request.solve()
    run.apply(changed(CHANNELS["learned"], lateness=2)).apply(stale)
    run.apply(run.monitor.fit_request.solve())
    assert (run.monitor.channel.lateness, run.monitor.state().processed) == (2, 520)


@pytest.mark.parametrize("kind", CHANNELS)
def test_relearning_warns_of_a_blamed_sensor_and_does_not_learn_its_fault(kind):
    run = in_alarm(kind).apply(RELEARN).send(BIASED[900:1200])
    run.monitor = Monitor.restore(run.monitor.snapshot())
    run.send(BIASED[1200:1700])
    assert "y2: blamed" in run.of("channel.learning_warning")[0].message
    assert [event.t for event in run.of("channel.armed")] == [1399]
    assert_fault_stands(run, 900)

    run.send(TRUTH[1700:])
    assert (run.active, run.monitor.state().quality["y2"]) == ([], "good")


def test_relearning_waits_while_a_blamed_sensor_has_no_corrected_value():
    dead = TRUTH.copy()
    dead[600:1000, 1] = 3.0
    run = Run(CHANNELS["learned"]).send(dead[:800]).apply(RELEARN).send(dead[800:1000])
    assert run.monitor.state().learning.collected == 0
    assert [alarm.target for alarm in run.active] == ["y2"]
    run.send(dead[1000:])
    assert (run.monitor.state().mode, run.active) == ("monitoring", [])


def test_an_edit_that_ends_the_model_does_not_learn_a_standing_fault_either():
    run = in_alarm("learned").apply(changed(CHANNELS["learned"], outputs=["y1", "y2", "y3"]))
    run.send(BIASED[900:1400, :3])
    assert (len(run.of("channel.learning_warning")), set(run["quality.y2"])) == (1, {3})
    run.send(BIASED[1400:1800, :3])
    assert [alarm.target for alarm in run.active] == ["y2"]
