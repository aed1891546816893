import numpy as np
from scipy.signal import lfilter

from schemas.channel import Channel
from schemas.command import ApplyFit, Arm, ChannelCommand, Configure
from schemas.event import Action
from service.monitor import Monitor
from tests.support.monitors import Run, random_plant

PLANT = random_plant(np.random.default_rng(0))
LEARNING = Channel(id="plant", period=1, outputs=list(PLANT.outputs), learn={"samples": 500})


def record(rows=1000, fault_from=700):
    y = PLANT.simulate(rows, np.random.default_rng(1))[1]
    y[fault_from:, 1] += 10
    return y


def test_a_channel_shows_its_progress_arms_itself_and_finds_a_fault():
    run = Run(LEARNING).send(record()[:200])
    state = run.monitor.state()
    assert (state.mode, state.learning.collected, state.learning.needed) == ("learning", 200, 500)
    run.send(record()[200:])
    assert [event.t for event in run.of("channel.armed")] == [499]
    assert run.monitor.state().mode == "monitoring"
    assert [alarm.target for alarm in run.active] == ["y2"]


def test_a_fit_done_elsewhere_gives_the_same_events_and_state():
    inline, deferred = Run(LEARNING, record()), Run(LEARNING, record(), fit_inline=False)
    deferred.monitor = Monitor.restore(deferred.monitor.snapshot(), fit_inline=False)
    arm = deferred.monitor.lesson.solve()
    deferred.apply(Arm.model_validate_json(arm.model_dump_json()))
    assert deferred.events == inline.events
    assert deferred.monitor.state() == inline.monitor.state()


def test_the_answer_to_an_earlier_request_is_ignored():
    run = Run(LEARNING, record(500), fit_inline=False)
    stale = run.monitor.fit_request.solve()
    run.apply(ChannelCommand(do="relearn", action=Action(by="me", at=0))).send(record(500))
    assert run.apply(stale).monitor.state().mode == "learning"


def test_an_operator_can_accept_a_new_normal():
    y = record(2000)
    run = Run(LEARNING).send(y[:1000])
    relearn = ChannelCommand(do="relearn", action=Action(by="me", at=0), accept_faults=True)
    run.apply(relearn).send(y[1000:])
    assert (len(run.of("channel.armed")), len(run.raised), run.active) == (2, 1, [])


def test_declaring_the_channel_again_keeps_what_it_has_learned():
    run = Run(LEARNING, record())
    described = Channel.model_validate({**LEARNING.model_dump(), "signals": {"y2": {"unit": "K"}}})
    run.apply(Configure(channel=LEARNING)).apply(Configure(channel=described))
    assert (run.monitor.state().mode, len(run.active)) == ("monitoring", 1)
    assert run.monitor.channel.signal("y2").unit == "K"


def test_a_failed_fit_is_shown_and_learning_starts_again():
    run = Run(LEARNING, record(600), fit_inline=False).apply(
        ApplyFit(lesson=1, error="no signal moves")
    )
    state = run.monitor.state()
    assert (state.mode, state.learning.collected) == ("learning", 100)
    assert "no signal moves" in state.error


def test_the_relation_of_a_slow_signal_is_learned():
    rng = np.random.default_rng(0)
    a, c = lfilter([0.4], [1, -0.9], rng.normal(size=(2, 4000)))
    y = np.c_[a, a + c, c, a - c] + 0.05 * rng.normal(size=(4000, 4))
    y[3500:, 1] += 2
    y[np.arange(4000) % 5 > 0, 1] = np.nan
    channel = Channel(id="plant", period=1, outputs=list("abcd"), learn={"samples": 3000})
    [jump] = Run(channel, y).jumps
    assert (jump.target, round(jump.size["b"])) == ("b", 2)
