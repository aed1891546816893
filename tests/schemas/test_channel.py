import pytest
from pydantic import ValidationError

from schemas.base import explain
from schemas.channel import Channel

MODEL = {
    "A": [[1, 30], [0, 1]],
    "C": [[1, 0], [1, 0]],
    "Q": [[0, 0], [0, 1]],
    "R": [[1, 0], [0, 1]],
}


def channel(model=None, **fields):
    basics = {"id": "c", "period": 30, "outputs": ["flow", "level"]}
    return Channel.model_validate({**basics, "model": {**MODEL, **(model or {})}, **fields})


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"model": {"C": [[1, 0]]}}, "model.C: expected a 2×2 matrix (outputs × states), got 1×2"),
        (
            {"model": {"A": [[1, 2], [3]]}},
            "model.A: expected a 2×2 matrix (states × states), got rows",
        ),
        ({"model": {"Q": [[0, 0], [0, float("nan")]]}}, "model.Q.1.1: Input should be a finite"),
        ({"model": {"R": [[1, 1], [1, 1]]}}, "model.R: expected a symmetric positive definite"),
        ({"model": {"R": [[1, 0], [0, 0]]}}, "diagonal entry 2 is 0"),
        ({"model": {"Q": [[1, 0.5], [0, 1]]}}, "differs from its transpose"),
        ({"model": {"x0": [1]}}, "model.x0: expected 2 numbers"),
        ({"model": {"B": [[1], [1]]}}, "model.B: expected a 2×0 matrix (states × inputs)"),
        ({"perod": 1}, "unknown key 'perod'; did you mean 'period'?"),
        ({"detectors": {"glr": {"widow": 3}}}, "detectors.glr: unknown key 'widow'; did you mean"),
        ({"detectors": {"glr": {"window": 3, "min_lag": 3}}}, "min_lag: expected less than window"),
        (
            {"detectors": {"glr": {"faults": [{"kind": "sensor_bias", "target": "Flow"}]}}},
            "'flow'?",
        ),
        ({"detectors": {"glr": {"faults": [{"kind": "actuator_bias"}]}}}, "have inputs"),
        ({"inputs": ["flow"]}, "expected each signal once, got 'flow' again"),
        ({"false_alarm_interval": "3 fortnights"}, "a number with a unit"),
        ({"learn": {"samples": 100}}, "expected `model` or `learn`, got both"),
        ({"id": "a/b"}, "one part of a URL's path"),
        ({"version": 99}, "version"),
    ],
)
def test_a_mistake_is_refused_naming_the_field(fields, message):
    with pytest.raises(ValidationError) as refusal:
        channel(**fields)
    assert message in explain(refusal.value)


@pytest.mark.parametrize(("text", "seconds"), [("30d", 2_592_000), ("1.5 h", 5400), ("1e3", 1000)])
def test_durations_take_units(text, seconds):
    assert channel(false_alarm_interval=text).false_alarm_interval == seconds


def test_badly_scaled_and_singular_covariances_are_fine():
    given = {"R": [[1e-12, 1e-2], [1e-2, 1e12]], "Q": [[0.25, 0.5], [0.5, 1]]}
    assert given["R"] == channel(model=given).model.R


def test_a_channel_comes_back_from_its_own_json_with_the_same_detectors():
    original = channel(detectors={"glr": None})
    assert list(original.detectors.chosen()) == ["glr"]
    assert Channel.model_validate_json(original.model_dump_json()) == original
