"""Times as query parameters."""

import contextlib
import math
from typing import Annotated

from fastapi import HTTPException, Query

from schemas.sample import parse_time

After = Annotated[str | None, Query(description="Only rows with a later `t`; seconds or ISO 8601.")]
Until = Annotated[str | None, Query(description="Only rows with no later `t`.")]


def moment(name: str, text: str | None, default: float) -> float:
    try:
        return parse_time(text) if text else default
    except ValueError as error:
        raise HTTPException(422, name + str(error).removeprefix("t")) from None


def bound(name: str, text: str | None, default: float) -> float:
    """Like `moment`, but a number may lie outside the calendar, as in `after=-1e30`."""
    with contextlib.suppress(ValueError):
        if not math.isnan(seconds := float(text or "nan")):
            return seconds
    return moment(name, text, default)
