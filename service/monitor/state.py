"""A channel's state, put together from its last trace row and a summary."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from detectors.kernel import Array
from schemas.state import QUALITIES, ChannelState


def state_from(
    columns: Sequence[str], row: Array | None, summary: Mapping[str, Any]
) -> ChannelState:
    numbers = [math.nan] * len(columns) if row is None else row.tolist()
    parts: dict[str, dict[str, float | None]] = {}
    for column, number in zip(columns, numbers, strict=True):
        part, _, name = column.partition(".")
        parts.setdefault(part, {})[name] = number if math.isfinite(number) else None
    return ChannelState(
        t=parts["t"][""],
        processed=summary["processed"],
        mode=summary["mode"],
        alarm=summary.get("alarm", False),
        unfamiliar=summary.get("unfamiliar", False),
        score=parts["score"][""] or 0.0,
        state=parts.get("state", {}),
        state_std=parts.get("state_std", {}),
        values=parts.get("value", {}),
        measured=parts.get("measured", {}),
        virtual=parts.get("virtual", {}),
        virtual_std=parts.get("virtual_std", {}),
        quality={
            name: "bad" if code is None or summary.get("silent") else QUALITIES[int(code)]
            for name, code in parts.get("quality", {}).items()
        },
        counts=summary["counts"],
        learning=summary.get("learning"),
        error=summary.get("error"),
    )
