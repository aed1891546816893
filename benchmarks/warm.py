"""APIs and workers that start in a moment, by forking from a process that has loaded them."""

import multiprocessing
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import service.api.server  # noqa: F401
from schemas.channel import Channel
from service.logs import start_logging
from service.monitor import Monitor
from service.serve import run_api
from service.worker.worker import run_worker
from tests.support.plants import PUMP, SIGNALS, pump_data

ROLES = {"API": run_api, "worker": run_worker}
LEARNING = {"period": PUMP["period"], "outputs": SIGNALS, "learn": {"samples": 500}}

_CONTEXT = multiprocessing.get_context("forkserver")
# A child imports the main module again, and pyarrow imports pandas at its first use.
_CONTEXT.set_forkserver_preload([__name__, "pandas", "benchmarks.sensors", "tests.support.redis"])


def _load_kernels():
    t, columns = pump_data(900, [(600, 750)])
    for channel in (PUMP, LEARNING):
        monitor = Monitor(Channel.model_validate(channel | {"id": "warm"}))
        monitor.process(t, np.column_stack([*columns.values()]))


def _run(role, settings, log):
    with open(log, "ab") as file:  # noqa: PTH123
        for descriptor in (1, 2):
            os.dup2(file.fileno(), descriptor)
    start_logging(settings)
    ROLES[role](settings)


class Forked:
    """Like tests.support.processes.Process."""

    def __init__(self, role, settings, log):
        self._arguments = role, settings, log
        self.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        self._process = _CONTEXT.Process(target=_run, args=self._arguments)
        self._process.start()

    def kill(self):
        self._process.kill()
        self._process.join()


_load_kernels()
