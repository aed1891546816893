"""What one channel has found."""

from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter, Query, Response

from schemas.api import HistoryColumns, HistoryRows, JumpList
from schemas.state import ChannelState
from service.api.access import VIEWERS
from service.api.responses import CSV_ANSWER, csv_response, json_response
from service.api.services import Id, Limit, Using

router = APIRouter(prefix="/v1/channels/{id}", tags=["state"], dependencies=VIEWERS)


@router.get("/state", response_model=ChannelState)
async def get_state(id: Id, services: Using) -> Response:
    """The latest estimates, compensated values and their quality."""
    await services.outline(id)
    return json_response((await services.states([id]))[id])


@router.get("/history", response_model=HistoryRows | HistoryColumns, responses=CSV_ANSWER)
async def get_history(
    id: Id,
    services: Using,
    limit: Limit = 1000,
    after: Annotated[float | None, Query(description="Only rows with a later `t`.")] = None,
    column: Annotated[
        list[str] | None, Query(description="Only `t` and columns that begin so; may be repeated.")
    ] = None,
    format: Literal["rows", "columns", "csv"] = "rows",
) -> Response:
    """The latest rows of the trace, oldest first."""
    await services.outline(id)
    names, table = await services.views.history(id, limit)
    if after is not None:
        table = table[table[:, 0] > after]
    if column:
        kept = [i for i, name in enumerate(names) if name == "t" or name.startswith(tuple(column))]
        names, table = tuple(names[i] for i in kept), table[:, kept]
    if format == "columns":
        return json_response(
            {"columns": dict(zip(names, np.ascontiguousarray(table.T), strict=True))}
        )
    if format == "csv":
        return csv_response([names, *table.tolist()])
    return json_response(
        {"history": [dict(zip(names, row, strict=True)) for row in table.tolist()]}
    )


@router.get("/jumps", response_model=JumpList)
async def get_jumps(id: Id, services: Using, limit: Limit = 200) -> Response:
    """The latest identified faults, oldest first."""
    await services.outline(id)
    events = await services.views.jumps(id, limit)
    return json_response({"jumps": [e["jump"] | {"t": e["t"], "time": e["time"]} for e in events]})
