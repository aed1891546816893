"""Serving the console's files, under a policy that lets them run and load nothing else."""

import hashlib
from functools import cache
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response
from starlette.routing import NoMatchFound

from service.api.responses import json_response
from service.charts import uplot_file

router = APIRouter(include_in_schema=False)

_STATIC = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",  # the browser then refuses to parse a string as markup
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


@router.api_route("/", methods=["GET", "HEAD"])
async def console_page(request: Request) -> Response:
    return _answer(request, _STATIC / "index.html")


@router.get("/console/session")
async def console_session(request: Request) -> Response:
    """Whose the token is, if it is anybody's, and whether this is the demo."""
    return json_response({"caller": request.scope.get("caller"), "demo": _is_demo(request)})


@router.get("/console/{name:path}")
async def console_file(name: str, request: Request) -> Response:
    if name not in _files():
        raise HTTPException(404, "the console has no such file")
    return _answer(request, _files()[name])


def _is_demo(request: Request) -> bool:
    try:
        request.app.url_path_for("list_demo_faults")
    except NoMatchFound:
        return False
    return True


@cache
def _files() -> dict[str, Path]:
    """Only names on this list are served, so a request never becomes a path."""
    own = (path for path in _STATIC.rglob("*") if path.suffix in _TYPES)
    files = {path.relative_to(_STATIC).as_posix(): path for path in own}
    return files | {name: uplot_file(name) for name in ("uplot.js", "uplot.css")}


def _answer(request: Request, path: Path) -> Response:
    content = path.read_bytes()
    headers = _HEADERS | {"ETag": f'"{hashlib.sha256(content).hexdigest()[:16]}"'}
    if request.headers.get("if-none-match") == headers["ETag"]:
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers, media_type=_TYPES[path.suffix])
