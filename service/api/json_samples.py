"""Samples as JSON: one, a list, or columns. Without `channel`, each names its own."""

from typing import Any

import orjson
from fastapi import HTTPException

from service.api.batch import Batch
from service.api.parsing import BYTE_ORDER_MARK, beginning_of


def add_json(body: bytes, channel: str | None, batch: Batch) -> None:
    try:
        content = orjson.loads(body.removeprefix(BYTE_ORDER_MARK))
    except orjson.JSONDecodeError as error:
        hint = "; write null for a missing value" if b"NaN" in body or b"Infinity" in body else ""
        raise HTTPException(422, f"the body is not valid JSON: {error}{hint}") from None
    if channel is not None:
        batch.outline(channel)
    if channel is not None and _is_columns(content):
        batch.add_columns(channel, content)
    else:
        batch.add_samples(content if type(content) is list else [content], channel)


def check_beginning(body: bytes, channel: str | None, batch: Batch) -> None:
    """Refuse a long body that is wrong from its first items. The batch is only for trying."""
    if channel is not None:
        batch.outline(channel)
    content = beginning_of(body)
    if type(content) is list and content:
        *whole, last = content
        batch.add_samples(whole, channel)
        batch.check_unfinished(last, channel)
    elif content is not None and content != []:
        batch.check_unfinished(content, channel)


def _is_columns(content: Any) -> bool:
    if type(content) is not dict or type(values := content.get("values")) is not dict or not values:
        return False
    return type(content.get("t")) is list or type(next(iter(values.values()))) is list
