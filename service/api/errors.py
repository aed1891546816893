"""Every error leaves the API as `{"detail": "plain words"}`."""

from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, HTTPConnection
from starlette.responses import Response

from service.api.responses import problem
from service.settings import SetupError
from service.store import StoreUnavailable

ANSWERED = (
    HTTPException,
    RequestValidationError,
    StoreUnavailable,
    SetupError,
    ClientDisconnect,
    RecursionError,
)


async def answer_error(connection: HTTPConnection, error: Exception) -> Response:
    path = connection.scope["path"]
    if isinstance(error, HTTPException):
        return problem(path, error.status_code, error.detail, error.headers)
    if isinstance(error, RequestValidationError):
        lines = (f"{'.'.join(map(str, each['loc'][1:]))}: {each['msg']}" for each in error.errors())
        return problem(path, 422, "\n".join(lines))
    if isinstance(error, ClientDisconnect):
        return problem(path, 400, "the body was cut short")
    if isinstance(error, RecursionError):  # in parsing it, or later in describing a part of it
        return problem(path, 422, "the body is nested too deeply")
    return problem(path, 503, str(error), {"Retry-After": "1"})
