"""Building blocks shared by the schemas: strict models, names, durations and times."""

import difflib
import re
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

EARLIEST_TIME = -62_135_596_800.0  # year 1
LATEST_TIME = 253_402_300_799.0  # year 9999
CALENDAR_FROM = 1e8
"""A smaller time is taken to count from the start of a run, not from 1970."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SECONDS_IN = {"ms": 1e-3, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_SECONDS_IN["y"] = 365 * _SECONDS_IN["d"]
_DURATION = re.compile(r"\s*(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)\s*([a-z]*)\s*")
_NOT_TEXT = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")


def suggestion(word: str, known: list[str]) -> str:
    """What to tell someone who wrote `word` where one of `known` was expected."""
    by_lowercase = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_lowercase, n=1)
    if close:
        return f"did you mean {by_lowercase[close[0]]!r}?"
    return f"expected one of {', '.join(known[:20])}" + (", …" if len(known) > 20 else "")


class Strict(BaseModel):
    """A model of users' input: immutable, finite, and with no unknown keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            known = list(cls.__pydantic_fields__)
            for key in data:
                if key not in known:
                    raise ValueError(f"unknown key {key!r}; {suggestion(str(key), known)}")
        return data


def explain(error: ValidationError) -> str:
    """One line for each problem, led by the field that has it."""
    lines = []
    for problem in error.errors(include_url=False, include_input=False):
        field = ".".join(str(part) for part in problem["loc"])
        message = problem["msg"].removeprefix("Value error, ")
        lines.append(f"{field}: {message}" if field else message)
    return "\n".join(lines)


def parse_duration(value: Any) -> Any:
    """Seconds from text such as `30d` or `1.5 h`. Anything but text is passed on."""
    if not isinstance(value, str):
        return value
    match = _DURATION.fullmatch(value.lower())
    if not match or (match[2] and match[2] not in _SECONDS_IN):
        units = ", ".join(_SECONDS_IN)
        raise ValueError(f"expected seconds or a number with a unit ({units}), got {value!r}")
    return float(match[1]) * _SECONDS_IN[match[2] or "s"]


def iso_time(t: float) -> str:
    """Seconds since 1970 as ISO 8601 in UTC."""
    moment = _EPOCH + timedelta(seconds=min(max(t, EARLIEST_TIME), LATEST_TIME))
    return moment.isoformat().replace("+00:00", "Z")


def _plain_text(name: str) -> str:
    if _NOT_TEXT.search(name):
        raise ValueError(f"expected a name without control characters, got {name!r}")
    return name


def _digits_as_text(name: Any) -> Any:
    # YAML reads a tag such as 4711 as a number.
    return str(name) if type(name) is int else name


Name = Annotated[
    str,
    Field(min_length=1, max_length=200),
    BeforeValidator(_digits_as_text),
    AfterValidator(_plain_text),
]
Duration = Annotated[
    float, Field(ge=0, le=1e15), BeforeValidator(parse_duration, json_schema_input_type=float | str)
]
"""Seconds, written as a number or with a unit."""
Number = Annotated[float, Field(ge=-1e100, le=1e100)]
