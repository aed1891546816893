import numpy as np
import pytest

from benchmarks.units import pair_f1, simulate, wander
from service.plant.dependence import find_links
from service.plant.grouping import LARGEST_UNIT, find_units
from service.plant.naming import unit_ids
from service.plant.screening import deviating_stretches, frozen_stretches
from tests.support.healthy import record


def units_of(values):
    z = (values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0)
    return find_units(find_links(z.astype(np.float32)))


@pytest.mark.parametrize("shared", [0, 1])
def test_150_anonymous_tags_fall_into_their_units(shared):
    export = simulate(rows=3000, seed=7, shared=shared)
    export.values[np.random.default_rng(0).random(export.values.shape) < 0.03] = np.nan
    found = [[export.names[j] for j in unit] for unit in units_of(export.values)]
    assert pair_f1(found, export.units) >= 0.9


def test_signals_that_only_wander_or_step_at_once_by_chance_are_not_related():
    rng = np.random.default_rng(0)
    walks = rng.normal(size=(3000, 20)).cumsum(axis=0)
    walks[1500:, :5] += 500
    assert len(units_of(walks)) == 20


def test_no_unit_is_too_large_and_none_loses_a_signal():
    rng = np.random.default_rng(0)
    units = units_of(wander(rng, 600, 5) + 0.1 * rng.normal(size=(600, 70)))
    assert sorted(j for unit in units for j in unit) == list(range(70))
    assert 1 < len(units[-1]) <= len(units[0]) <= LARGEST_UNIT


def test_a_biased_stretch_is_found_and_a_healthy_record_has_none():
    values = record(4000, noise=0.1)
    assert deviating_stretches(values, [0, 1, 2, 3]) == []
    values[1000:2000, 2] += 3
    [stretch] = deviating_stretches(values, [0, 1, 2, 3])
    assert stretch.column == 2
    assert 970 <= stretch.rows.start <= 1000
    assert 2000 <= stretch.rows.stop <= 2030


def test_a_frozen_stretch_is_told_from_a_daily_standstill():
    x = record(3000)[:, 0]
    x[np.arange(3000) % 500 < 100] = 0
    assert frozen_stretches(0, x) == []
    x[1200:1400] = 7.5
    assert frozen_stretches(0, x) == [(0, slice(1200, 1400), "stuck at 7.5")]


def test_ids_come_from_tags_where_they_can_and_are_safe_as_file_names():
    units = [["P1.flow", "P1.head"], ["x.flow", "y.head"], ["../Tank level"], ["con"], ["p1"]]
    assert unit_ids(units) == ["P1", "unit-02", "Tank-level", "unit-04", "unit-05"]
