"""The contract, for the settings that take other paths than a detector's defaults."""

import numpy as np
import pytest

from tests.support.watchers import built, with_gaps


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("hagglund", {}),
        ("hagglund", {"statistic": "vv"}),
        ("hagglund", {"projected": {"gain": 0.01, "bound": 2}}),
        ("parity", {"relations": ["a = b", "b = u[k-1]"]}),
    ],
)
def test_any_batches_and_snapshots_give_the_same_report(name, settings):
    rng = np.random.default_rng(0)
    u = rng.normal(size=(1500, 1))
    y = np.roll(u, 1) + 0.1 * rng.normal(size=(1500, 2)) + (np.c_[:1500] >= 1000) * [1, 0]
    y, u = with_gaps(y, rng, 0.03), with_gaps(u, rng, 0.03)

    def fresh():
        return built(name, settings, 1e4, outputs=["a", "b"], inputs=["u"])

    whole, detector, scores, findings = fresh().process(y, u), fresh(), [], []
    for rows in np.split(np.arange(1500), np.unique(rng.integers(1, 1500, 200))):
        saved, detector = detector.snapshot(), fresh()
        detector.restore(saved)
        report = detector.process(y[rows], u[rows])
        scores.extend(report.score)
        findings.extend((rows[each.row], each.detail) for each in report.findings)

    assert scores == list(whole.score)
    assert findings == [(each.row, each.detail) for each in whole.findings]
    assert findings
