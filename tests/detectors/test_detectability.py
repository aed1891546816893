from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detectors import detectability as tests
from detectors.model import StateSpace


def exact_rank(matrix):
    rows, rank = [[Fraction(x) for x in row] for row in matrix.tolist()], 0
    while rows:
        row = rows.pop()
        pivot = next((j for j, x in enumerate(row) if x), None)
        if pivot is not None:
            rank += 1
            rows = [
                [a - other[pivot] / row[pivot] * b for a, b in zip(other, row, strict=True)]
                for other in rows
            ]
    return rank


def observable(A, C):
    powers = [C @ np.linalg.matrix_power(A, k) for k in range(len(A))]
    return exact_rank(np.vstack(powers)) == len(A)


def augmented(A, C, into_state, into_output, lasts):
    """The pairs of eq. 4.1, 5.1 and 6.1."""
    q = into_state.shape[1]
    bigger = np.block([[A, into_state], [np.zeros((q, len(A))), lasts * np.eye(q)]])
    return bigger, np.hstack([C, into_output])


@settings(max_examples=150)
@given(st.integers(0, 100_000))
def test_each_theorem_agrees_with_the_observability_of_its_augmented_pair(seed):
    rng = np.random.default_rng(seed)
    n, m, p, q = rng.integers(1, [4, 4, 3, 3])
    shapes = (n, n), (n, p), (m, n), (m, p), (m, q), (n, q)
    A, B, C, D, H, E = (rng.choice([0, 0, 1, -1, 0.5], shape) for shape in shapes)
    # No verdict may depend on the units of the states or the outputs.
    x, y = 10.0 ** rng.integers(-6, 7, (n, 1)), 10.0 ** rng.integers(-6, 7, (m, 1))
    model = StateSpace.of(
        A=x * A / x.T, B=x * B, C=y * C / x.T, D=y * D, Q=np.eye(n), R=np.diag(y[:, 0] ** 2)
    )

    assert tests.is_observable(model) == observable(A, C)
    assert tests.state_jumps_detectable(model, x * E) == observable(*augmented(A, C, E, 0 * H, 0))
    if observable(A, C):
        both = augmented(A, C, np.hstack([B, 0 * E]), np.hstack([D, H]), 1)
        inputs, outputs = augmented(A, C, B, D, 1), augmented(A, C, 0 * E, H, 1)
        assert tests.input_jumps_detectable(model, np.eye(p)) == observable(*inputs)
        assert tests.output_jumps_detectable(model, y * H) == observable(*outputs)
        assert tests.joint_jumps_detectable(model, np.eye(p), y * H) == observable(*both)


@pytest.mark.parametrize(("hidden_pole", "verdict"), [(0.5, True), (1.0, False), (-1.2, False)])
def test_a_hidden_mode_matters_only_if_it_does_not_die_out(hidden_pole, verdict):
    model = StateSpace.of(A=[[0.9, 0], [1, hidden_pole]], C=[[1, 0]], Q=np.eye(2), R=[[1]])
    assert not tests.is_observable(model)
    assert tests.is_detectable(model) == verdict
    assert tests.output_jumps_detectable(model, [[1]]) == verdict


def test_the_tracker_has_one_sensor_and_so_one_jump_at_a_time():
    tracker = StateSpace.of(A=[[1, 30], [0, 1]], C=[[1, 0]], Q=np.eye(2), R=[[360_000]])
    assert not tests.output_jumps_detectable(tracker, [[1]])
    assert tests.state_jumps_detectable(tracker, [[0], [1]])
    assert not tests.state_jumps_detectable(tracker, np.eye(2))
