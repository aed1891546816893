"""Slow work in another process, so that it never stalls samples."""

import asyncio
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar, cast

from service.quick_start import start_quickly

Outcome = TypeVar("Outcome")


class ChildProcess:
    """One job at a time, in a process that is started on demand and ends when idle."""

    def __init__(self, idle_seconds: float = 30) -> None:
        self._idle_seconds = idle_seconds
        self.waiting = 0
        """Jobs that have not finished."""
        self._turn = asyncio.Lock()
        self._child: tuple[BaseProcess, Connection] | None = None
        self._retirement: asyncio.TimerHandle | None = None

    async def run(self, function: Callable[..., Outcome], *args: Any) -> Outcome:
        """Raises ValueError as the function does, and ChildProcessError for any other failure."""
        self.waiting += 1
        try:
            return await self._run(function, args)
        finally:
            self.waiting -= 1

    async def _run(self, function: Callable[..., Outcome], args: tuple[Any, ...]) -> Outcome:
        async with self._turn:
            if self._retirement:
                self._retirement.cancel()
            try:
                failure, outcome = await asyncio.to_thread(_ask, self._pipe(), function, args)
            except (EOFError, OSError):
                self.close()
                raise ChildProcessError("the computation was killed; is memory short?") from None
            except asyncio.CancelledError:
                self.close()
                raise
            self._retirement = asyncio.get_running_loop().call_later(self._idle_seconds, self.close)
        if failure:
            raise failure(outcome)
        return cast("Outcome", outcome)

    def close(self) -> None:
        if self._child:
            process, _ = self._child
            self._child = None
            process.kill()
            process.join()

    def _pipe(self) -> Connection:
        if not self._child or not self._child[0].is_alive():
            context = multiprocessing.get_context("spawn")
            ours, theirs = context.Pipe()
            process = context.Process(target=_answer, args=(theirs,), daemon=True)
            process.start()
            theirs.close()
            self._child = process, ours
        return self._child[1]


def _ask(pipe: Connection, function: Callable[..., Any], args: tuple[Any, ...]) -> Any:
    pipe.send((function, args))
    return pipe.recv()


def _answer(pipe: Connection) -> None:
    start_quickly()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    while True:
        try:
            function, args = pipe.recv()
        except EOFError:
            return
        try:
            pipe.send((None, function(*args)))
        except ValueError as error:
            pipe.send((ValueError, str(error)))
        except Exception as error:
            pipe.send((ChildProcessError, f"{type(error).__name__}: {error}"))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)
