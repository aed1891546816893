"""Turns what was learned into the parts of a channel, with no more digits than matter."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from detectors.diagnosis.baseline import Baseline
from detectors.identification import Identified, Relation
from detectors.kernel import Array
from detectors.residual import Learned
from schemas.channel import Channel
from schemas.detectors.parity import ParitySettings
from schemas.detectors.parity import Relation as WrittenRelation
from schemas.detectors.residual import ResidualSettings, SignalLimits, Varying
from schemas.detectors.virtual import AngleGroup, HealthySignal, VirtualSensors
from schemas.model import Model
from service.fitting.survey import Survey

PARITY_THRESHOLD = 64.0
UNKNOWN_NOISE = 1e12


def digits(numbers: ArrayLike, count: int) -> Any:
    """Plain floats, nested as they came."""
    rounded = [float(f"{x:.{count}g}") for x in np.ravel(numbers)]
    return np.reshape(rounded, np.shape(numbers)).tolist()


def near(number: float, scale: float) -> float:
    """Rounded so that it moves by much less than `scale`."""
    return round(float(number), 4 - math.floor(math.log10(scale))) + 0.0


def model_of(identified: Identified, found: Survey, channel: Channel) -> Model:
    """Signals that do not vary get rows and columns of zeros."""
    inputs, outputs = found.names[: found.inputs], found.names[found.inputs :]
    to_u = np.array([[a == b for b in channel.inputs] for a in inputs], dtype=float)
    to_u = to_u.reshape(len(inputs), len(channel.inputs))
    to_y = np.array([[a == b for b in outputs] for a in channel.outputs], dtype=float)
    spread = np.nanstd(np.vstack(found.records), axis=0)
    point = dict(zip(found.names, map(near, identified.centre, spread), strict=True))
    point = dict.fromkeys(found.dead, 0.0) | found.constant | point
    model, unknown = identified.model, UNKNOWN_NOISE * (1 - to_y.sum(axis=1))
    driven = {
        "B": digits(model.B @ to_u, 6),
        "D": digits(to_y @ model.D @ to_u, 6),
        "u0": [point[name] for name in channel.inputs],
    }
    return Model(
        A=digits(model.A, 7),
        C=digits(to_y @ model.C, 6),
        Q=_covariance(model.Q),
        R=_covariance(to_y @ model.R @ to_y.T + np.diag(unknown)),
        y0=[point[name] for name in channel.outputs],
        **(driven if channel.inputs else {}),
    )


def residual_of(
    learned: Learned, constant: dict[str, float], angles: list[AngleGroup], interval: float
) -> ResidualSettings:
    normal, m = learned.normal, len(learned.names)
    root = np.linalg.cholesky(normal.noise)
    return ResidualSettings(
        limits_for=interval,
        energy=digits(learned.limits.energy[:, 0], 3),
        constant=constant,
        varying=[_varying(learned, j) for j in range(m)],
        noise=[digits(row[: i + 1].round(7), 7) for i, row in enumerate(root)],
        lags=digits(normal.effects.reshape(-1, m, m).transpose(0, 2, 1).round(6) + 0.0, 9),
        angles=angles,
        virtual=[_virtual_sensors(baseline) for baseline in learned.baselines],
    )


def _virtual_sensors(baseline: Baseline) -> VirtualSensors:
    root = np.linalg.cholesky(baseline.covariance + 1e-8 * np.eye(len(baseline.mean)))
    return VirtualSensors(
        rows=baseline.rows,
        leverage=digits(baseline.leverage, 3),
        rare_leverage=digits(baseline.rare_leverage, 3),
        ridge=baseline.ridge,
        signals=[_healthy_signal(baseline, j) for j in range(len(baseline.names))],
        mean=digits(baseline.mean.round(5) + 0.0, 7),
        covariance=[digits(row[: i + 1].round(5) + 0.0, 7) for i, row in enumerate(root)],
    )


def _healthy_signal(baseline: Baseline, j: int) -> HealthySignal:
    centre, scale = float(baseline.centre[j]), float(baseline.scale[j])

    def size(standardised: Array) -> Any:
        return digits(scale * standardised[..., j], 3)

    def level(standardised: Array) -> Any:
        value = centre + scale * standardised[j]
        return near(value, 1e-4 * scale) if math.isfinite(value) else None

    return HealthySignal(
        signal=baseline.names[j],
        sensor=bool(baseline.sensor[j]),
        tolerance=digits(scale * baseline.tolerance[j], 2),
        centre=near(centre, 0.1 * scale),
        scale=digits(scale, 7),
        lowest=level(baseline.lowest),
        highest=level(baseline.highest),
        floor=level(baseline.floor),
        ceiling=level(baseline.ceiling),
        resolution=size(baseline.resolution),
        longest_run=int(baseline.longest_run[j]),
        jump=size(baseline.jump),
        deviation=size(baseline.deviation),
        peak=size(baseline.peak),
    )


def parity_of(relations: list[Relation], found: Survey) -> ParitySettings:
    centre = np.nanmean(np.vstack(found.records), axis=0)
    written = [
        WrittenRelation(
            equation=_equation(relation, found.names, centre),
            noise=digits(max(relation.limit / math.sqrt(PARITY_THRESHOLD), 1e-50), 3),
        )
        for relation in relations
    ]
    return ParitySettings(relations=written, threshold=PARITY_THRESHOLD)


def _equation(relation: Relation, names: list[str], centre: Array) -> str:
    constant, terms = relation.constant, []
    for j, exact in relation.terms.items():
        coefficient = digits(exact, 5)
        constant += (exact - coefficient) * centre[j]
        factor = "" if abs(coefficient) == 1 else f"{abs(coefficient):g} * "
        terms.append(f"{'-' if coefficient < 0 else '+'} {factor}{names[j]}")
    if constant := near(constant, 100 * relation.limit):
        terms.append(f"{'-' if constant < 0 else '+'} {abs(constant):.15g}")
    right = " ".join(terms).removeprefix("+ ")
    return f"{names[relation.signal]} = {right if right[0] != '-' else '-' + right[2:]}"


def _varying(learned: Learned, j: int) -> Varying:
    normal, limits = learned.normal, learned.limits
    own = SignalLimits(
        spread=digits(limits.spread[:, j], 3),
        shift=digits(limits.shift[1:, j], 3),
        wander=digits(limits.wander[j], 2),
    )
    return Varying(
        signal=learned.names[j],
        centre=near(normal.centre[j], 0.1 * normal.scale[j]),
        scale=digits(normal.scale[j], 7),
        follow=float(normal.follow[j]),
        resolution=digits(learned.resolution[j], 3),
        limits=own if j >= normal.inputs else None,
    )


def _covariance(matrix: Array) -> Any:
    """A little more on the diagonal keeps it positive definite when it is rounded."""
    return digits((matrix + matrix.T) / 2 + 1e-5 * len(matrix) * np.diag(np.diag(matrix)), 6)
