"""What a snapshot holds, and what restored channels share."""

import gc
import struct
import weakref

import numpy as np
import pytest

from schemas.channel import Channel
from service.monitor import Monitor, plan
from service.monitor.builders import glr, parity
from service.monitor.sharing import Shared
from service.monitor.snapshot import tree
from tests.support.plants import PUMP, pump_data

T, COLUMNS = pump_data(700, faults=[(400, 600)])
VALUES = np.column_stack(list(COLUMNS.values()))
VALUES[350, 0] = np.nan


def pump(**changes):
    return Channel.model_validate(PUMP | {"id": "pump"} | changes)


@pytest.fixture
def change_worker(monkeypatch):
    """Forgets all designs, as a worker that has never seen the model."""

    def forget():
        for module, name in ((plan, "_models"), (glr, "_designs"), (parity, "_relations")):
            monkeypatch.setattr(module, name, Shared())

    return forget


def test_another_worker_goes_on_bit_for_bit_without_designing_anything(change_worker, monkeypatch):
    first = Monitor(pump())
    first.process(T[:300], VALUES[:300])
    snapshot = first.snapshot()
    change_worker()
    with monkeypatch.context() as patch:
        patch.delattr("detectors.calibration._Trials")
        patch.delattr("detectors.glr.design.steady_state")
        patch.delattr("service.monitor.builders.parity.choose_relations")
        second = Monitor.restore(snapshot)
    assert second.snapshot() == snapshot
    ours, theirs = (monitor.process(T[300:], VALUES[300:]) for monitor in (first, second))
    assert "jump" in [event.type for event in ours.events]
    assert ours.events == theirs.events
    assert ours.trace.tobytes() == theirs.trace.tobytes()
    assert first.snapshot() == second.snapshot()


@pytest.mark.parametrize("restored_first", [True, False])
def test_new_and_restored_channels_hold_one_design(change_worker, restored_first):
    snapshot = Monitor(pump()).snapshot()
    change_worker()
    makers = [lambda: Monitor(pump(id="other")), lambda: Monitor.restore(snapshot)]
    monitors = [make() for make in (makers[::-1] if restored_first else makers)]
    ours, theirs = (monitor._evaluator.pipeline.plan.context.derived for monitor in monitors)
    assert ours["glr_solution"] is theirs["glr_solution"]
    assert ours["parity_weights"] is theirs["parity_weights"]
    assert Monitor(pump()).snapshot() == snapshot


def test_what_is_shared_lasts_while_it_is_held_and_little_longer():
    shared = Shared()
    held, dropped = shared.add("held", {1}), weakref.ref(shared.add("dropped", {2}))
    for number in range(2000):
        shared.add(number, {number})
    gc.collect()
    assert shared.get("held") is held
    assert shared.get("dropped") is dropped() is None


def test_channels_that_differ_only_by_id_keep_their_ids():
    channels = [pump(id=id) for id in ("pump", 'Pumpe "Süd"')]
    assert [Monitor.restore(Monitor(one).snapshot()).channel for one in channels] == channels


def test_a_tree_comes_back_as_it_was():
    record = np.array([(1.5, True, [1, 2])], [("x", float), ("on", bool), ("pair", int, 2)])
    arrays = [record, np.r_[1.0, np.zeros(999)], np.zeros((0, 3)), np.eye(3)[:, 1]]
    values = {"words": ["Größe"] * 500, "none": None, "limit": np.inf, "empty": {}, "n": np.int8(3)}
    layout, contents = tree.encode({"parts": [{"array": one} for one in arrays], "values": values})
    assert sum(map(len, contents)) < 200
    back = tree.decode(layout, b"".join(contents))
    assert back["values"] == values
    for part, array in zip(back["parts"], arrays, strict=True):
        np.testing.assert_array_equal(part["array"], array, strict=True)
        assert part["array"].flags.writeable


def test_a_snapshot_of_a_later_version_or_a_damaged_one_is_refused():
    snapshot = Monitor(pump()).snapshot()
    with pytest.raises(ValueError, match="has format 99"):
        Monitor.restore(snapshot[:4] + struct.pack("<I", 99) + snapshot[8:])
    for damaged in (snapshot[:10], snapshot[:-1], snapshot[:40] + bytes(20) + snapshot[60:]):
        with pytest.raises(ValueError, match="damaged"):
            Monitor.restore(damaged)
