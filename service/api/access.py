"""Who gets in: Host and Origin checks, tokens and roles."""

import asyncio
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from functools import lru_cache
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, HTTPException
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from schemas.api import Caller, Remark, Role
from schemas.event import Action
from service.api.responses import problem
from service.settings import Settings
from service.tokens import digest, is_loopback, read_grants

SUBPROTOCOL = "faultwatch"
"""A browser cannot set a WebSocket's headers, so it offers this and `bearer.<token>`."""

_PROBES = ("/healthz", "/readyz")
_PROTECTED = ("/v1/", "/api/", "/metrics")
_ANYONE = Caller(name="local", role="admin", authenticated=False)
_ALLOWED: dict[Role, tuple[Role, ...]] = {
    "ingest": ("ingest", "connector", "admin"),
    "viewer": ("viewer", "connector", "operator", "admin"),
    "operator": ("operator", "admin"),
    "admin": ("admin",),
}


class Guard:
    """Middleware that turns strangers away before their body is read, and counts the answers."""

    def __init__(self, app: ASGIApp, settings: Settings, answers: Counter[int]) -> None:
        self._app = app
        self._callers = read_grants(settings)
        self._hosts = {host.lower() for host in settings.allowed_hosts}
        self._origins = {origin.lower().rstrip("/") for origin in settings.allowed_origins}
        self._answers = answers

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answered = False

        async def counted(message: Message) -> None:
            nonlocal answered
            if message["type"] == "http.response.start":
                answered = True
                self._answers[message["status"]] += 1
            await send(message)

        app = self._app
        if scope["type"] != "lifespan" and scope["path"] not in _PROBES:
            try:
                self._admit(scope)
            except HTTPException as error:
                app = problem(scope["path"], error.status_code, error.detail, error.headers)
        try:
            await app(scope, receive, counted)
        except asyncio.CancelledError:
            if answered or scope["type"] != "http":
                raise
            # The server is stopping, and would answer 500, which no client sends again.
            refusal = problem(scope["path"], 503, "the service is stopping", {"Retry-After": "1"})
            await refusal(scope, receive, counted)

    def _admit(self, scope: Scope) -> None:
        headers: dict[bytes, bytes] = dict(scope["headers"])
        host = headers.get(b"host", b"").decode("latin-1").lower()
        name = _host_name(host)
        # Without tokens, a page elsewhere could point a name of its own at this machine.
        if (self._hosts or not self._callers) and not (is_loopback(name) or name in self._hosts):
            raise HTTPException(403, f"the host {name!r} is not among allowed_hosts")
        if origin := headers.get(b"origin", b"").decode("latin-1").lower():  # noqa: SIM102
            if origin.partition("://")[2] != host and origin not in self._origins:
                raise HTTPException(403, f"the origin {origin!r} is not among allowed_origins")
        caller = self._callers.get(digest(_token(scope, headers))) if self._callers else _ANYONE
        if caller:
            scope["caller"] = caller
        elif scope["path"].startswith(_PROTECTED):
            raise _unknown_caller()


@lru_cache(maxsize=256)
def _host_name(host: str) -> str:
    try:
        return urlsplit("//" + host).hostname or ""
    except ValueError:
        return ""


def _token(scope: Scope, headers: dict[bytes, bytes]) -> str:
    scheme, _, token = headers.get(b"authorization", b"").decode("latin-1").partition(" ")
    if scheme.lower() in ("bearer", "token"):  # the second is InfluxDB's word
        return token.strip()
    if scope["type"] != "websocket":
        return ""
    for offer in scope.get("subprotocols", ()):
        if offer.startswith("bearer."):
            return str(offer.removeprefix("bearer."))
    return HTTPConnection(scope).query_params.get("token", "")


def _unknown_caller() -> HTTPException:
    message = "expected a valid token, as `Authorization: Bearer <token>`"
    return HTTPException(401, message, {"WWW-Authenticate": "Bearer"})


def require(connection: HTTPConnection, role: Role | None) -> Caller:
    caller: Caller | None = connection.scope.get("caller")
    if caller is None:
        raise _unknown_caller()
    if role and caller.role not in _ALLOWED[role]:
        raise HTTPException(403, f"this needs the role {role}, and the token has {caller.role}")
    return caller


def needs(role: Role | None) -> Callable[[HTTPConnection], Awaitable[Caller]]:
    async def dependency(connection: HTTPConnection) -> Caller:
        return require(connection, role)

    return dependency


VIEWERS = [Depends(needs("viewer"))]
Operator = Annotated[Caller, Depends(needs("operator"))]
Admin = Annotated[Caller, Depends(needs("admin"))]


def action_of(caller: Caller, remark: Remark | None = None) -> Action:
    remark = remark or Remark()
    by = caller.name if caller.authenticated else remark.by or caller.name
    return Action(by=by, at=time.time(), comment=remark.comment)
