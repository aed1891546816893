import numpy as np
import pytest

from detectors.diagnosis import evidence, signatures
from detectors.diagnosis.tuning import LEVEL_SPANS
from detectors.kernel import interpreted

ROWS, ONSET, NOISE = 256, 96, 0.1
WHITE = NOISE / np.sqrt(2 * np.array(LEVEL_SPANS) - 1)


def blocks_of(errors, virtual):
    history = evidence.new_history(1)
    for row, (error, level) in enumerate(zip(errors, virtual, strict=True)):
        interpreted(evidence.open_blocks)(history, row)
        interpreted(evidence.add_evidence)(history[0], row, 1.0, error, level)
    return evidence.blocks_of(history[0], 1, len(errors))


def test_the_covariance_of_blocks_is_that_of_the_means_of_their_rows():
    blocks, components = blocks_of(*np.zeros((2, ROWS))), np.array([1.0, 0.5, 0.3, 0.2, 0.1])
    lags = np.abs(np.arange(ROWS)[:, None] - np.arange(ROWS))
    times = signatures._CORRELATION_TIMES
    by_row = np.exp(-lags[:, :, None] / times) @ components
    means = np.kron(np.eye(len(blocks.count)), np.full(8, 1 / 8))
    found = signatures.block_covariance(blocks, components)
    assert found == pytest.approx(means @ by_row @ means.T, rel=0.01)


@pytest.mark.parametrize(
    ("kind", "offset", "rate", "gain"),
    [("sensor_bias", -1, 0, 0), ("sensor_drift", 1.6, 0.01, 0), ("sensor_gain", 0.5, 0, 0.4)],
)
def test_the_kind_onset_and_size_of_a_fault_are_found(kind, offset, rate, gain):
    rows, noise = np.arange(ROWS), np.random.default_rng(0).normal(0, NOISE, ROWS)
    truth = np.sin(rows / 9)
    error = (rows >= ONSET) * (offset + rate * (rows - ROWS) + gain * truth)
    shape = signatures.best_shape(blocks_of(error + noise, truth), WHITE, ROWS, None)
    assert shape.kind == kind
    assert shape.onset == pytest.approx(ONSET, abs=8)
    assert shape.parameters == pytest.approx([offset, rate, gain], rel=0.1, abs=2e-3)
