"""JSON, CSV and errors, as they leave the API."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import orjson
from pydantic import BaseModel
from starlette.responses import Response

CSV_ANSWER: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}

_LONGEST_DETAIL = 2000
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
_INFLUX_CODES = {
    401: "unauthorized",
    403: "forbidden",
    413: "request too large",
    422: "unprocessable entity",
    429: "too many requests",
    503: "unavailable",
}


def json_response(content: Any, status: int = 200) -> Response:
    """Numbers that are not finite become null."""
    if not isinstance(content, bytes):
        content = orjson.dumps(content, default=_plain, option=orjson.OPT_SERIALIZE_NUMPY)
    return Response(content, status, media_type="application/json")


def _plain(model: BaseModel) -> dict[str, Any]:
    return model.model_dump(mode="json")


def problem(
    path: str, status: int, detail: str, headers: Mapping[str, str] | None = None
) -> Response:
    body = {"detail": detail[:_LONGEST_DETAIL]}
    if path.startswith("/api/v2/"):
        body |= {"code": _INFLUX_CODES.get(status, "invalid"), "message": body["detail"]}
    # The standard encoder, because the detail may quote text that is not valid Unicode.
    return Response(json.dumps(body), status, headers, "application/json")


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue()


def csv_response(rows: Iterable[Sequence[object]]) -> Response:
    return Response(csv_text(rows), media_type="text/csv")


def _cell(value: object) -> object:
    if isinstance(value, str):
        # A spreadsheet would run such text as a formula.
        return "'" + value if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
    if isinstance(value, bool):
        return int(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
