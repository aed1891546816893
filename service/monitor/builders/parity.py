"""The parity relations of a channel: designed from its model, or written in its file."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from detectors.model import StateSpace
from detectors.parity import (
    Balance,
    Balances,
    ModelSet,
    Parity,
    Range,
    Relations,
    balance_threshold,
    choose_relations,
    models_in_ranges,
    natural_order,
)
from schemas.channel import Channel
from schemas.detectors.parity import MAX_WINDOW_VALUES, ParitySettings, Variant
from schemas.equation import parse_equation
from schemas.model import Model
from service.monitor.builders.base import Builder, Context, Watcher
from service.monitor.builders.tolerances import tolerances_of
from service.monitor.sharing import Shared

_relations = Shared[Relations]()


def plants_of(
    settings: ParitySettings, model: StateSpace, source: Model | None, period: float
) -> ModelSet:
    """The channel's model, which was made from `source`, then the others the settings allow."""
    continuous = source is not None and source.continuous
    written = replace(model, **_matrices(source, "ABQ")) if continuous else model

    def sampled(models: list[StateSpace]) -> list[StateSpace]:
        return [each.discretised(period) for each in models] if continuous else models

    def varied(variant: Variant) -> StateSpace:
        return replace(written, **_matrices(variant, "ABCD"))

    ranges = [Range(r.matrix, r.row - 1, r.column - 1, r.low, r.high) for r in settings.ranges]
    corners = models_in_ranges(written, ranges)
    return ModelSet(
        models=[model, *sampled([*map(varied, settings.models), *corners])],
        weights=[1.0, *(variant.weight for variant in settings.models), *[1.0] * len(corners)],
        input_scaling=np.array(settings.input_scaling or [1.0] * len(model.inputs)),
        scaling=settings.scaling
        if isinstance(settings.scaling, str)
        else np.diag(settings.scaling),
        noise=settings.noise,
        units=np.sqrt(np.diag(model.R)) if settings.noise else None,
        failure_weight=settings.failure_weight,
        failed=sampled([*map(varied, settings.failure)]),
    )


def _matrices(source: object, names: str) -> dict[str, Any]:
    given = {name: getattr(source, name) for name in names}
    return {name: np.array(rows, dtype=float) for name, rows in given.items() if rows is not None}


def order_of(settings: ParitySettings, model: StateSpace) -> int:
    if settings.order is not None:
        return settings.order
    # Relations that hold for several models at once need a longer window.
    extra = len(model.A) // len(model.C) + 1 if settings.models or settings.ranges else 0
    return min(natural_order(model) + extra, longest_order(model))


def longest_order(model: StateSpace) -> int:
    return MAX_WINDOW_VALUES // (len(model.outputs) + len(model.inputs)) - 1


def relations_of(settings: ParitySettings, context: Context) -> tuple[Relations, float]:
    """The relations designed from the model, and their threshold."""
    model, source, derived = context.model, context.channel.model, context.derived
    if model is None:
        raise ValueError("detectors.parity: needs `relations`, or the channel to have a `model`")
    continuous = source.model_dump_json() if source and source.continuous else None
    chosen = None if settings is _DEFAULT else settings.model_dump_json()
    key = model, chosen, continuous, context.channel.period
    relations = _relations.get(key) or _relations.add(key, _design(settings, model, context))
    threshold = settings.threshold or derived.get("parity") or relations.threshold(context.interval)
    derived.update(parity=threshold, parity_weights=relations.weights)
    return relations, threshold


def _design(settings: ParitySettings, model: StateSpace, context: Context) -> Relations:
    if (weights := context.derived.get("parity_weights")) is not None:
        samples = len(weights) // (len(model.outputs) + len(model.inputs))
        return Relations(weights, None, model, samples - 1)
    try:
        plants = plants_of(settings, model, context.channel.model, context.channel.period)
        return choose_relations(plants, order_of(settings, model), settings.count)
    except ValueError as error:
        raise ValueError(f"detectors.parity: {error}") from None


def balances_of(settings: ParitySettings, context: Context) -> tuple[list[Balance], float]:
    """The written relations, for signals taken about the operating point, and their threshold."""
    channel, balances, tolerances = context.channel, [], tolerances_of(context.channel)
    point = dict.fromkeys(channel.outputs + channel.inputs, 0.0)
    if channel.model:
        point.update(zip(channel.outputs, channel.model.y0 or [], strict=False))
        point.update(zip(channel.inputs, channel.model.u0 or [], strict=False))
    for relation in settings.relations:
        terms, constant = parse_equation(relation.equation, list(point))
        constant += sum(c * point[name] for (name, _), c in terms.items())
        steps = [c * (channel.signal(name).resolution or 0) for (name, _), c in terms.items()]
        rounding = math.hypot(*steps) / math.sqrt(12)
        slack = sum(abs(c) * tolerances.get(name, 0.0) for (name, _), c in terms.items())
        balances.append(
            Balance(relation.equation, terms, constant, relation.noise, rounding, slack)
        )
    return balances, settings.threshold or balance_threshold(context.interval, len(balances))


def _build(settings: ParitySettings, context: Context) -> Watcher:
    channel, deadband = context.channel, context.channel.alarms.deadband
    if not settings.relations:
        return Watcher(Parity(*relations_of(settings, context), deadband, tolerances_of(channel)))
    balances, threshold = balances_of(settings, context)
    signals = channel.outputs, channel.inputs
    return Watcher(Balances(balances, *signals, threshold, settings.warm_up, deadband))


def _default(channel: Channel, model: StateSpace | None) -> ParitySettings | None:
    return _DEFAULT if model is not None and has_relations(model) else None


@lru_cache(maxsize=32)
def has_relations(model: StateSpace) -> bool:
    n = len(model.A)
    # The order is at most n, and a model that grows this slowly cannot overflow in n steps.
    growth = max(np.abs(model.A).sum(), 1.0)
    if n <= longest_order(model) and growth < 1e50 ** (1 / n) and np.abs(model.C).sum() < 1e40:
        return True
    try:
        return natural_order(model) <= longest_order(model)
    except ValueError:  # so unstable that its window overflows
        return False


_DEFAULT = ParitySettings()
BUILDER = Builder(build=_build, default=_default)
