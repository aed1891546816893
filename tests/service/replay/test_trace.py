import io

import numpy as np
from numpy.testing import assert_array_equal

from service.monitor import Result
from service.replay.report import Curves
from service.replay.trace import SettledTrace, TraceFile


def test_rows_from_before_arming_get_the_later_columns():
    file = io.BytesIO()
    trace = SettledTrace([TraceFile(file).add])
    trace.add(Result([], np.array([[0, 0.1, 0]]), ["t", "value.a", "quality.a"]), settled=False)
    armed = ["t", "state.x", "value.a", "quality.a", "glr.score"]
    trace.add(Result([], np.array([[1, 2.5, 0.2, 1, np.nan]]), armed), settled=True)
    assert file.getvalue().decode().splitlines() == [
        ",".join(armed),
        "0,,0.1,good,",
        "1,2.5,0.2,compensated,",
    ]


def test_thinned_curves_are_bounded_and_keep_every_peak():
    rows = 300_001
    trace = np.column_stack([np.arange(rows), np.random.default_rng(0).random((rows, 2))])
    peaks = np.linspace(0, rows - 1, 50).astype(int)
    trace[peaks, 1], trace[peaks, 2] = 5 + np.arange(50), -5 - np.arange(50)
    curves = Curves()
    for block in np.array_split(trace, 37):
        curves.add(["t", "score", "measured.a"], block)
    t, score, measured = curves.by_name().values()
    assert len(t) < rows / 7
    assert_array_equal(score[score > 1], trace[peaks, 1])
    assert_array_equal(measured[measured < 0], trace[peaks, 2])
    assert np.abs(t[score > 1] - peaks).max() < curves.rows_per_pair
