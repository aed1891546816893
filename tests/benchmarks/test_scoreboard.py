import numpy as np
import pytest

from benchmarks.scoreboard import protocols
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
