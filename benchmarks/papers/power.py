"""Lou, Willsky and Verghese 1983, section V: three generators with uncertain constants."""

from functools import cache

import numpy as np

from detectors.kernel import Array
from detectors.model import StateSpace
from detectors.parity import (
    ModelSet,
    Parity,
    Range,
    Relations,
    choose_relations,
    models_in_ranges,
    rank_relations,
)

PERIOD = 0.25
SENSORS = {"C¹": (0, 2, 4), "C²": (0, 2, 1)}
EXTREMES = (
    (-0.2, -0.1, -0.2, -0.1, -0.2),
    (-0.15, -0.4, -0.15, -0.4, -0.15),
    (-0.15, -0.2, -0.15, -0.2, -0.15),
)
"""f11, f32, f33, f54, f55"""
RANGES = (
    Range("A", 0, 0, -0.2, -0.15),
    Range("A", 2, 1, -0.4, -0.1),
    Range("A", 2, 2, -0.2, -0.15),
    Range("A", 4, 3, -0.4, -0.1),
    Range("A", 4, 4, -0.2, -0.15),
)
DESIGNS = ("nominal", "three models", "ranges")
SAMPLES, FAULT_AT = 4000, 3000
ORDER, INTERVAL = 6, 100_000
_SENSOR_NOISE = 0.01
BIAS = 10 * _SENSOR_NOISE


def continuous(constants: tuple[float, ...], sensors: str = "C¹") -> StateSpace:
    """The paper gives no noise: here the shafts are shaken by 10 to 25 times the sensors' noise."""
    f11, f32, f33, f54, f55 = constants
    F = [
        [f11, 0.00756, 0.00486, 0.00733, -0.00181],
        [0, 0, 377, 0, 0],
        [0.0122, f32, f33, 0.0304, -0.00454],
        [0, 0, 0, 0, 377],
        [-0.292, 0.163, -0.0292, f54, f55],
    ]  # (87)
    C, Q = np.eye(5)[list(SENSORS[sensors])], 0.005 * np.diag([1.0, 0, 1, 0, 1])
    return StateSpace.of(A=np.array(F), C=C, Q=Q, R=_SENSOR_NOISE**2 * np.eye(3))


def j_star(sensors: str, order: int) -> Array:
    """The paper's figure 4: no scaling and no noise."""
    models = [continuous(each, sensors).discretised(PERIOD) for each in EXTREMES]
    return rank_relations(ModelSet(models), order).j_star


@cache
def _relations(design: str) -> tuple[Relations, float]:
    nominal = continuous(EXTREMES[2])
    others = {
        "nominal": [],
        "three models": [continuous(each) for each in EXTREMES[:2]],
        "ranges": models_in_ranges(nominal, RANGES),
    }[design]
    models = [model.discretised(PERIOD) for model in (nominal, *others)]
    relations = choose_relations(ModelSet(models, scaling="stationary", noise=True), ORDER)
    return relations, relations.threshold(INTERVAL)


def scores(seed: int, bias: float) -> dict[str, Array]:
    """Each design's score, which is above 1 at a detection, on a plant drawn from the ranges
    whose second sensor gains a bias."""
    rng = np.random.default_rng(seed)
    constants = tuple(rng.uniform(entry.low, entry.high) for entry in RANGES)
    _, y = continuous(constants).discretised(PERIOD).simulate(SAMPLES, rng)
    y[FAULT_AT:, 1] += bias
    u = np.empty((SAMPLES, 0))
    return {design: Parity(*_relations(design)).process(y, u).score for design in DESIGNS}
