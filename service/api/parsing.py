"""Parsing bodies without holding up other requests.

A parser in C keeps the interpreter's lock until it is done, and so does the freeing of what it
made. A thread is therefore enough for a moderate body, but a large one needs a process.
"""

import asyncio
import re
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import orjson
from fastapi import HTTPException
from pydantic_core import from_json

from service.child_process import ChildProcess

Outcome = TypeVar("Outcome")

SMALL_BYTES = 2**18
"""Parsed on the spot, in a few milliseconds."""
BYTE_ORDER_MARK = b"\xef\xbb\xbf"

_MODERATE_BYTES = 2**21
_BEGINNING_BYTES = 2**15
_LONGEST_LINE = 2**20
_JSON_OBJECTS = re.compile(rb'\[?\s*\{\s*"')
_LONGEST_TOKEN = 64
_MOST_WAITING = 8
_IDLE_SECONDS = 600


class _Refusal(NamedTuple):
    """An HTTPException cannot be pickled."""

    kind: type[HTTPException]
    status: int
    detail: str


class Parser:
    def __init__(self) -> None:
        self._child = ChildProcess(_IDLE_SECONDS)

    async def run(self, size: int, parse: Callable[..., Outcome], *args: Any) -> Outcome:
        """For a body of that size. The function, its arguments and its outcome must pickle."""
        if size <= _MODERATE_BYTES:
            return await asyncio.to_thread(parse, *args)
        again = {"Retry-After": "1"}
        if self._child.waiting >= _MOST_WAITING:
            raise HTTPException(429, "too many large bodies are waiting; nothing was stored", again)
        try:
            outcome: Outcome | _Refusal = await self._child.run(_with_refusal, parse, *args)
        except ChildProcessError as error:
            raise HTTPException(503, f"the body could not be read: {error}", again) from None
        if isinstance(outcome, _Refusal):
            raise outcome.kind(outcome.status, outcome.detail)
        return outcome

    def close(self) -> None:
        self._child.close()


def _with_refusal(parse: Callable[..., Outcome], *args: Any) -> Outcome | _Refusal:
    try:
        return parse(*args)
    except HTTPException as error:
        return _Refusal(type(error), error.status_code, error.detail)
    except RecursionError:
        return _Refusal(HTTPException, 422, "the body is nested too deeply")


def check_first_line(body: bytes, status: int = 422) -> None:
    """Refuse a file whose first line has no end. Packed files have such bytes by chance."""
    start = body[:_LONGEST_LINE]
    endless = len(body) > _LONGEST_LINE and b"\n" not in start and b"\r" not in start
    if endless and not _JSON_OBJECTS.match(start):
        raise HTTPException(status, f"line 1: expected at most {_LONGEST_LINE} bytes")


def beginning_of(body: bytes) -> Any:
    """What a long JSON body begins with, or None. The last item at each level may be unfinished."""
    text = body[:_BEGINNING_BYTES].removeprefix(BYTE_ORDER_MARK).decode(errors="ignore")
    try:
        return from_json(text, allow_partial=True)
    except ValueError:
        try:
            orjson.loads(text)
        except orjson.JSONDecodeError as error:
            if error.pos < len(text) - _LONGEST_TOKEN and not text.isspace():
                raise HTTPException(422, f"the body is not valid JSON: {error}") from None
    return None
