"""A short cut to the two ingest routes, where FastAPI's routing would cost more than the work."""

import re

from starlette.requests import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from service.api.errors import ANSWERED, answer_error
from service.api.routes.ingest import post_samples, post_samples_of_many_channels

_INGEST = re.compile(r"/v1/(?:channels/([^/]+)/)?samples")


class IngestShortcut:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        match = scope.get("method") == "POST" and _INGEST.fullmatch(scope["path"])
        if not match:
            await self._app(scope, receive, send)
            return
        scope["path_params"] = {"id": match[1]}
        request = Request(scope, receive)
        try:
            response = await (post_samples if match[1] else post_samples_of_many_channels)(request)
        except ANSWERED as error:
            response = await answer_error(request, error)
        await response(scope, receive, send)
