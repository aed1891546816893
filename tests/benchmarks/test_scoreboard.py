import numpy as np
import pytest

from benchmarks.scoreboard import injected, protocols
from benchmarks.scoreboard.product import Faultwatch
from benchmarks.scoreboard.records import Record
from tests.support.healthy import NAMES, record


@pytest.fixture
def data(tmp_path):
    folder, attacked = tmp_path / "batadal", record(500, seed=1)
    folder.mkdir()
    attacked[200:300, :2] += [8, -8]
    for name, values in ("normal", record(1000)), ("attacked", attacked):
        flagged = np.column_stack([values, np.zeros(len(values))])
        Record([*NAMES, "ATT_FLAG"], None, flagged).write(folder / f"{name}.csv")
    (folder / "attacks.csv").write_text("first_row,last_row\n200,299\n")
    return tmp_path


@pytest.mark.parametrize(
    ("start", "stop", "score"), [(0, 500, 0.75), (0, 0, 0.25), (200, 300, 1), (220, 340, 0.825)]
)
def test_the_score_is_as_worked_out_by_hand(data, start, stop, score):
    alarm = np.isin(np.arange(500), range(start, stop))
    assert protocols.batadal(data, lambda _: lambda _: alarm).startswith(f"S {score:.3f}")


def test_the_product_is_scored_through_its_commands(data):
    assert float(protocols.batadal(data, Faultwatch).split()[1]) > 0.95


def test_faults_added_to_a_linear_plant_are_named_and_mended():
    whole = Record(NAMES, np.arange(5000.0), record(5000))
    plant = injected.Plant(whole.rows(0, 2000), whole.rows(2000), ["b"], np.zeros(3000, bool))
    score = plant.score(range(1))
    assert score.in_alarm == score.spoilt == [0]
    assert len(score.faults) == 8
    assert (score.share("named"), score.share("worse")) == (1, 0)
    assert score.share("halved") >= 0.75
