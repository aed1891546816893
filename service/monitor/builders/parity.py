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
    stationary_scaling,
)
from schemas.channel import Channel
from schemas.detectors.parity import MAX_WINDOW_VALUES, ParitySettings, Variant
from schemas.equation import parse_equation
from service.monitor.builders.base import Builder, Context, Watcher


def plants_of(settings: ParitySettings, channel: Channel, model: StateSpace) -> ModelSet:
    """The channel's model first, then the others that the settings allow."""
    assert channel.model is not None
    continuous = channel.model.continuous
    written = replace(model, **_matrices(channel.model, "ABQ")) if continuous else model

    def sampled(models: list[StateSpace]) -> list[StateSpace]:
        return [each.discretised(channel.period) for each in models] if continuous else models

    def varied(variant: Variant) -> StateSpace:
        return replace(written, **_matrices(variant, "ABCD"))

    ranges = [Range(r.matrix, r.row - 1, r.column - 1, r.low, r.high) for r in settings.ranges]
    corners = models_in_ranges(written, ranges)
    plants = ModelSet(
        models=[model, *sampled([*map(varied, settings.models), *corners])],
        weights=[1.0, *(variant.weight for variant in settings.models), *[1.0] * len(corners)],
        input_scaling=np.array(settings.input_scaling or [1.0] * len(model.inputs)),
        orthonormal=settings.scaling == "orthonormal",
        noise=settings.noise,
        units=np.sqrt(np.diag(model.R)) if settings.noise else None,
        failed=sampled([*map(varied, settings.failure)]),
    )
    if isinstance(settings.scaling, list):
        return replace(plants, scaling=np.diag(settings.scaling))
    if settings.scaling == "stationary" and not plants.is_certain:
        return replace(plants, scaling=stationary_scaling(model, np.asarray(plants.input_scaling)))
    return plants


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
    return _design(_Request(settings, context))


class _Request:
    """A design to be made, equal to any other with the same content, whatever the channel."""

    def __init__(self, settings: ParitySettings, context: Context) -> None:
        assert context.model is not None
        self.settings, self.context, self.model = settings, context, context.model
        self._key = (settings.model_dump_json(), context.interval, context.channel.period)
        self._key += (_content(context.model),)  # type: ignore[assignment]

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Request) and self._key == other._key


def _content(model: StateSpace) -> tuple[object, ...]:
    parts = vars(model).values()
    return tuple(part.tobytes() if isinstance(part, np.ndarray) else part for part in parts)


@lru_cache(maxsize=256)
def _design(request: _Request) -> tuple[Relations, float]:
    settings, context, model = request.settings, request.context, request.model
    plants = plants_of(settings, context.channel, model)
    relations = choose_relations(plants, order_of(settings, model), settings.count)
    return relations, settings.threshold or relations.threshold(context.interval)


def balances_of(settings: ParitySettings, context: Context) -> tuple[list[Balance], float]:
    """The written relations, for signals taken about the operating point, and their threshold."""
    channel, balances = context.channel, []
    point = dict.fromkeys(channel.outputs + channel.inputs, 0.0)
    if channel.model:
        point.update(zip(channel.outputs, channel.model.y0 or [], strict=False))
        point.update(zip(channel.inputs, channel.model.u0 or [], strict=False))
    for relation in settings.relations:
        terms, constant = parse_equation(relation.equation, list(point))
        constant += sum(c * point[name] for (name, _), c in terms.items())
        steps = [c * (channel.signal(name).resolution or 0) for (name, _), c in terms.items()]
        rounding = math.hypot(*steps) / math.sqrt(12)
        balances.append(Balance(relation.equation, terms, constant, relation.noise, rounding))
    return balances, settings.threshold or balance_threshold(context.interval, len(balances))


def _build(settings: ParitySettings, context: Context) -> Watcher:
    channel, deadband = context.channel, context.channel.alarms.deadband
    if not settings.relations:
        return Watcher(Parity(*relations_of(settings, context), deadband))
    balances, threshold = balances_of(settings, context)
    signals = channel.outputs, channel.inputs
    return Watcher(Balances(balances, *signals, threshold, settings.warm_up, deadband))


def _default(channel: Channel, model: StateSpace | None) -> ParitySettings | None:
    if model is None:
        return None
    try:
        return _DEFAULT if natural_order(model) <= longest_order(model) else None
    except ValueError:  # so unstable that its window overflows
        return None


_DEFAULT = ParitySettings()
BUILDER = Builder(build=_build, default=_default)
