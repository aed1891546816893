"""Long computations shared out over the machine's cores."""

import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

_MOST_PROCESSES = 8
"""Each needs some 200 MB."""


def map_in_processes(function: Callable[[Job], Outcome], jobs: Iterable[Job]) -> Iterator[Outcome]:
    """As `map`. Jobs are drawn only shortly before their turn, since each may be large."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    count = min(cores or 1, _MOST_PROCESSES)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The processes already fill the cores.
    context, deaf = multiprocessing.get_context("spawn"), (signal.SIGINT, signal.SIG_IGN)
    pending: deque[Future[Outcome]] = deque()
    pool = ProcessPoolExecutor(count, context, signal.signal, deaf)
    try:
        for job in jobs:
            pending.append(pool.submit(function, job))
            if len(pending) > 2 * count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except BrokenProcessPool:
        raise ChildProcessError("a computation was killed; is memory short?") from None
    finally:
        pool.shutdown(cancel_futures=True)
