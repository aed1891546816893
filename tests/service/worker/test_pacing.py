"""When a worker snapshots and restores, on a clock that the tests move."""

import asyncio
from types import SimpleNamespace

import pytest

from service.worker import saving
from service.worker.time_slices import TimeSlices


@pytest.mark.parametrize(("channels", "round_seconds"), [(200, 30), (3000, 180)])
def test_commits_that_samples_bring_about_carry_all_snapshots(channels, round_seconds, monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(saving, "time", clock)
    plan, saved_at = saving.Saving(60), {}
    plan.all_changed([str(number) for number in range(channels)], (1, 0))
    while plan.unsaved:
        assert plan.seconds_to_next() > 0.5  # or the worker would wake only to save
        clock.now += 0.5
        for channel in plan.due(channels, most_bytes=1e9):
            plan.saved(channel)
            saved_at[channel] = clock.now
    assert min(saved_at.values()) == 60
    assert max(saved_at.values()) == pytest.approx(60 + round_seconds, abs=2.5)


def test_restored_partitions_wait_for_those_in_line_even_if_one_fails():
    steps = []

    async def take_over(slices, partition):
        async with slices.restoring():
            steps.append("restoring")
            await asyncio.sleep(0)
            if partition == 3:
                raise ConnectionError
        steps.append("going on")

    async def scenario():
        slices = TimeSlices()
        await asyncio.gather(*(take_over(slices, p) for p in range(8)), return_exceptions=True)

    asyncio.run(scenario())
    assert steps == ["restoring"] * 8 + ["going on"] * 7
