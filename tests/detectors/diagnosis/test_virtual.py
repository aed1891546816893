"""The virtual sensors against the textbook's conditional Gaussian."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detectors.diagnosis.adaptation import Gaussian, completed
from detectors.diagnosis.scan import largest_jump
from detectors.diagnosis.state import new_state, set_model
from detectors.diagnosis.virtual import DEPTH
from detectors.identification import learn
from tests.support.healthy import NAMES, record

SIGNALS = 4
FEATURES = DEPTH * SIGNALS
SIGNAL_OF = np.arange(FEATURES) % SIGNALS


@cache
def baseline():
    return learn([record(300)], NAMES, interval=1e3).learned.groups[0]


def random_gaussian(rng):
    root = rng.normal(size=(FEATURES, FEATURES + 4))
    return Gaussian(rng.normal(size=FEATURES), root @ root.T)


def conditional(gaussian, x, wanted, given):
    mean, covariance = gaussian
    weights = np.linalg.solve(covariance[np.ix_(given, given)], covariance[given, wanted])
    variance = covariance[wanted, wanted] - weights @ covariance[given, wanted]
    return mean[wanted] + weights @ (x - mean)[given], variance


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.lists(st.booleans(), min_size=SIGNALS, max_size=SIGNALS))
def test_both_predictions_are_conditional_means_whatever_is_missing(seed, missing):
    rng = np.random.default_rng(seed)
    gaussian, x = random_gaussian(rng), rng.normal(size=FEATURES)
    x[:SIGNALS][missing] = np.nan
    state = new_state(baseline())
    set_model(state, *gaussian, np.zeros(SIGNALS))
    features, out = state.features, state.predictions
    features.values[:], features.measured_share[:], features.age[:] = x, 1.0, 1000.0
    largest_jump(state, x[:SIGNALS])
    for j in range(SIGNALS):
        others, all_else = ~np.isnan(x) & (j != SIGNAL_OF), ~np.isnan(x)
        all_else[j] = False
        virtual = out.virtual[j], out.virtual_variance[j]
        assert virtual == pytest.approx(conditional(gaussian, x, j, others))
        expected = out.expected[j], out.expected_variance[j]
        assert expected == pytest.approx(conditional(gaussian, x, j, all_else))


def test_a_distrusted_signal_teaches_nothing_of_its_relation_to_the_others():
    rng = np.random.default_rng(0)
    model, seen = random_gaussian(rng), random_gaussian(rng)
    moments = completed(seen.moments(), model.moments(), 0.0, np.arange(SIGNALS) == 1)
    learned, trusted = Gaussian.of(moments, 0.0), SIGNAL_OF != 1
    assert learned.error_weights()[1] == pytest.approx(model.error_weights()[1])
    assert learned.mean[trusted] == pytest.approx(seen.mean[trusted])
    among = np.ix_(trusted, trusted)
    assert learned.covariance[among] == pytest.approx(seen.covariance[among])
