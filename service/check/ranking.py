"""The model's parity relations by robustness, and J*(s) over windows and sets of sensors."""

from collections.abc import Sequence

import numpy as np

from detectors.kernel import Array
from detectors.model import StateSpace
from detectors.parity import ModelSet, rank_relations
from schemas.check import ParityCheck, ParityOption, RankedRelation
from schemas.detectors.base import require_signal
from service.check.words import joined, number
from service.monitor.builders.parity import longest_order

_MOST_SHOWN, _MOST_TERMS = 20, 12
_FEW_SENSORS = 12
_SMALL_WINDOW = 160  # values
_SMALL_TERM = 1e-3
_IDLE = " The channel does not run the model's relations."
_EXACT = " The model counts as exact, so a cost is noise alone; see `models` and `ranges`."


def parity_check(
    plants: ModelSet,
    order: int,
    used: int,
    orders: Sequence[int] = (),
    sensor_sets: Sequence[Sequence[str]] = (),
) -> ParityCheck:
    model = plants.models[0]
    ranking = rank_relations(plants, order)
    driven = -ranking.relations @ plants.mean_input_response(order)
    best = zip(ranking.relations, driven, ranking.costs[:_MOST_SHOWN], strict=False)
    options = [
        ParityOption(
            sensors=[model.outputs[i] for i in kept],
            order=p,
            j_star=rank_relations(plants.with_sensors(kept), p).j_star.tolist(),
        )
        for kept in _sets(model, sensor_sets)
        for p in _orders(model, order, orders)
    ]
    s = max(used or len(ranking.costs), 1)
    options.sort(key=lambda option: _place(option, s))
    return ParityCheck(
        order=order,
        used=used,
        ranking=[RankedRelation(equation=_equation(model, g, h), cost=c) for g, h, c in best],
        compared_at=s,
        options=options,
        message=_message(options, model, order, s)
        + (_EXACT * plants.is_certain if used else _IDLE),
    )


def _place(option: ParityOption, s: int) -> tuple[int, float, int]:
    """Of options that are as good to three digits, the shorter window is the quicker."""
    costs = option.j_star[:s]
    return -len(costs), float(number(costs[-1])) if costs else 0.0, option.order


def _sets(model: StateSpace, asked: Sequence[Sequence[str]]) -> list[list[int]]:
    """Those asked for, or all sensors and then all but one."""
    for name in (name for names in asked for name in names):
        require_signal("sensors", name, list(model.outputs))
    everything = list(range(len(model.outputs)))
    if asked:
        return [[i for i in everything if model.outputs[i] in names] for names in asked if names]
    spared = everything if 1 < len(everything) <= _FEW_SENSORS else []
    return [everything, *([i for i in everything if i != left_out] for left_out in spared)]


def _orders(model: StateSpace, order: int, asked: Sequence[int]) -> list[int]:
    if not all(0 <= p <= longest_order(model) for p in asked):
        raise ValueError(f"order: expected 0 to {longest_order(model)} for this many signals")
    width = len(model.outputs) + len(model.inputs)
    nearby = [p for p in (order - 1, order + 1, order + 2) if 0 < (p + 1) * width <= _SMALL_WINDOW]
    return sorted(set(asked or [order, *nearby]))


def _message(options: list[ParityOption], model: StateSpace, order: int, s: int) -> str:
    best = options[0]
    if len(best.j_star) < s:
        return f"None of these windows and sets of sensors has {s} relations."
    everything = len(best.sensors) == len(model.outputs)
    sensors = "all sensors" if everything else joined(best.sensors)
    text = f"For {s} relation{'s' * (s > 1)} the most robust choice here is order {best.order}"
    text += f" with {sensors}: J*({s}) = {number(best.j_star[s - 1])}."
    return text if best.order == order else f"{text} The ranking is for order {order}."


def _equation(model: StateSpace, outputs: Array, inputs: Array) -> str:
    """Solved for the term that counts most, in the notation of written relations."""
    samples = len(outputs) // len(model.outputs)
    lags = [f"[k-{lag}]" if lag else "" for lag in reversed(range(samples))]
    names = [
        name + lag for group in (model.outputs, model.inputs) for lag in lags for name in group
    ]
    coefficients = np.concatenate([outputs, inputs])
    weight = np.abs(outputs) * np.tile(np.sqrt(np.diag(model.R)), samples)
    lead = int(np.argmax(weight))
    weight = np.concatenate([weight / weight[lead], np.abs(inputs / outputs[lead])])
    others = [
        i for i in np.argsort(-weight, kind="stable") if i != lead and weight[i] > _SMALL_TERM
    ]
    ratios = {i: -coefficients[i] / coefficients[lead] for i in others[:_MOST_TERMS]}
    terms = [_term(ratio, names[i]) for i, ratio in ratios.items()]
    right = " ".join([*terms, *(["+ …"] if len(others) > _MOST_TERMS else [])])
    right = "-" + right[2:] if right.startswith("-") else right.removeprefix("+ ")
    return f"{names[lead]} = {right or 0}"


def _term(coefficient: float, name: str) -> str:
    size = number(abs(coefficient))
    return f"{'-' if coefficient < 0 else '+'} {name if size == '1' else f'{size} {name}'}"
