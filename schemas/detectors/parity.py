"""Settings of the parity detector."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from schemas.base import Number, Strict
from schemas.detectors.base import DetectorSettings, Plant
from schemas.equation import parse_equation
from schemas.matrix import Matrix, Vector, check_length, check_shape

MAX_WINDOW_VALUES = 512
"""Samples in a parity window times signals."""

Size = Annotated[float, Field(ge=1e-50, le=1e50)]


class Relation(Strict):
    """A relation between signals, in their own units."""

    equation: str = Field(max_length=20_000)
    """Such as `total = a + b + c` or `level = level[k-1] + 0.1 * inflow[k-1]`."""
    noise: Size | None = None
    """The deviation of the difference between its sides; left out, it is learned."""


class Variant(Strict):
    """The channel's model with some of its matrices replaced."""

    A: Matrix | None = None
    B: Matrix | None = None
    C: Matrix | None = None
    D: Matrix | None = None


class WeightedVariant(Variant):
    weight: Size = 1.0
    """Relative to the channel's model."""


class Range(Strict):
    """An entry of the model that is only known to lie between two values."""

    matrix: Literal["A", "B", "C", "D"]
    row: int = Field(ge=1)
    """Counted from 1, as is the column."""
    column: int = Field(ge=1)
    low: Number
    high: Number


def _text_is_an_equation(relation: Any) -> Any:
    return {"equation": relation} if isinstance(relation, str) else relation


Written = Annotated[
    Relation, BeforeValidator(_text_is_an_equation, json_schema_input_type=Relation | str)
]
_FOR_WRITTEN_RELATIONS = {"relations", "warm_up", "threshold"}


class ParitySettings(DetectorSettings):
    relations: list[Written] = Field(default=[], max_length=256)
    """Relations to watch in place of the model's."""
    warm_up: int = Field(default=200, ge=20, le=100_000)
    """Healthy samples from which the noise of a written relation is learned."""
    order: int | None = Field(default=None, ge=0, le=128)
    """p: a relation spans p + 1 samples. Left out, the least that has all relations."""
    count: int | None = Field(default=None, ge=1)
    """How many of the best relations to use; left out, those that model error does not swamp."""
    models: list[WeightedVariant] = Field(default=[], max_length=32)
    """Other models that the healthy plant may follow."""
    ranges: list[Range] = Field(default=[], max_length=64)
    failure: list[Variant] = Field(default=[], max_length=32)
    """Models of the plant with one failure, to which the relations are then made sensitive."""
    failure_weight: Size = 0.02
    """A relation is used if the failure multiplies its mean square by more than 1 / this."""
    scaling: Literal["stationary", "none", "orthonormal"] | Vector = "stationary"
    """How large the states get: by the model's own noise and inputs, or a size for each."""
    input_scaling: list[Size] | None = None
    """How far each input gets from its operating point; left out, 1."""
    noise: bool = True
    """Rank relations by their noise as well as by their model error."""
    threshold: float | None = Field(default=None, ge=1e-6)
    """Overrides the threshold derived from the false-alarm interval."""

    @model_validator(mode="after")
    def _written_or_designed(self) -> Self:
        for name, field in type(self).model_fields.items():
            unused = self.relations and name not in _FOR_WRITTEN_RELATIONS
            if unused and getattr(self, name) != field.default:
                raise ValueError(f"{name}: is for a model's relations, not for written `relations`")
        return self

    def check(self, plant: Plant) -> None:
        for index, relation in enumerate(self.relations):
            try:
                parse_equation(relation.equation, plant.outputs + plant.inputs)
            except ValueError as error:
                raise ValueError(f"relations.{index}: {error}") from None
        if self.relations:
            return
        if plant.model is None:
            raise ValueError("needs `relations`, or the channel to have a `model`")
        self._check_sizes(len(plant.model.A), len(plant.outputs), len(plant.inputs))

    def _check_sizes(self, n: int, m: int, p: int) -> None:
        shapes = {"A": (n, n), "B": (n, p), "C": (m, n), "D": (m, p)}
        for field, variants in (("models", self.models), ("failure", self.failure)):
            for index, variant in enumerate(variants):
                for name, shape in shapes.items():
                    place = f"{field}.{index}.{name}"
                    check_shape(place, getattr(variant, name), shape, "as in the model")
        for index, entry in enumerate(self.ranges):
            rows, columns = shapes[entry.matrix]
            if entry.row > rows or entry.column > columns:
                raise ValueError(f"ranges.{index}: expected an entry of a {rows}×{columns} matrix")
        if isinstance(self.scaling, list):
            check_length("scaling", self.scaling, n, "one for each state")
        check_length("input_scaling", self.input_scaling, p, "one for each input")
        if self.order is not None and (self.order + 1) * (m + p) > MAX_WINDOW_VALUES:
            most = MAX_WINDOW_VALUES // (m + p) - 1
            raise ValueError(f"order: expected at most {most} for this many signals")
