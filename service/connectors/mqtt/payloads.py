"""Plain payloads: a JSON object of signals with an optional `t`, or a bare number."""

import codecs
import json
import math
from typing import Any

import orjson

from schemas.sample import parse_time

_WORDS = {"true": 1.0, "false": 0.0, "null": None}


def read_payload(topic: str, payload: bytes | bytearray) -> tuple[float | None, dict[str, Any]]:
    """Its own time, if any, and its values as they are. Raises ValueError with the reason."""
    text = bytes(payload).removeprefix(codecs.BOM_UTF8).strip(b" \t\r\n\0")
    if not text.startswith(b"{"):
        return None, {topic.rpartition("/")[2]: _bare(text)}
    try:
        content = orjson.loads(text)
    except orjson.JSONDecodeError as error:
        content = _with_nan(text, error)
    t = content.pop("t", None)
    nested = content.get("values")  # as in the body of a POST
    return None if t is None else parse_time(t), nested if type(nested) is dict else content


def as_value(signal: str, given: Any) -> float | None:
    """Numbers may come as text. Raises ValueError for what is neither a number nor missing."""
    try:
        value = None if given is None else float(given)
    except (ValueError, TypeError, OverflowError):
        raise ValueError(f"{signal}: expected a number or null, got {given!r:.50}") from None
    return value if value is not None and math.isfinite(value) else None


def _bare(text: bytes) -> float | None:
    try:
        return float(text.strip(b'"'))
    except ValueError:
        if (word := text[:10].decode("latin-1").lower()) in _WORDS:
            return _WORDS[word]
        raise ValueError("expected a number or a JSON object of signals") from None


def _with_nan(text: bytes, error: ValueError) -> Any:
    """Python's encoder writes NaN, which is not JSON, for a missing value."""
    try:
        return json.loads(text.decode())
    except (ValueError, RecursionError):
        raise ValueError(f"not valid JSON: {error}") from None
