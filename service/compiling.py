"""The first use on a machine compiles the kernels. This says so, and shares out the work."""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np
from numba.core.event import Listener, install_listener

from detectors.residual.detector import ResidualMonitor
from schemas.channel import Channel
from service.monitor import Monitor
from service.monitor.builders import BUILDERS
from service.monitor.pipeline import Pipeline
from service.monitor.plan import Plan

_NOTICE = "compiling the detectors for this machine; this takes 10 to 20 s, and only once"
_CHANNEL = {
    "id": "warm-up",
    "period": 1,
    "inputs": ["u"],
    "outputs": ["a", "b", "c"],
    "model": {"A": [[0.9]], "B": [[0.1]], "C": [[1]] * 3, "Q": [[0.01]], "R": np.eye(3).tolist()},
}


class _FirstCompile(Listener):  # type: ignore[misc]
    """Hears numba begin to compile, which it does not do for kernels that it has on disk."""

    def __init__(self, tell: Callable[[str], object]) -> None:
        self._tell, self._told = tell, False
        self.helper: subprocess.Popen[bytes] | None = None

    def on_end(self, event: Any) -> None:
        """Only the start matters."""

    def on_start(self, event: Any) -> None:
        if not self._told:
            self._told = True
            self._tell(_NOTICE)
            if (os.cpu_count() or 1) > 1:
                quiet = subprocess.DEVNULL  # whatever fails there is met again, and shown, here
                command = [sys.executable, "-P", "-m", __name__]
                self.helper = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
                threading.Thread(target=self.helper.wait, daemon=True).start()

    def close(self) -> None:
        if self.helper:
            self.helper.kill()
            self.helper.wait()


@contextmanager
def compiling_if_needed(tell: Callable[[str], object]) -> Iterator[_FirstCompile]:
    """While this process compiles some of a channel's kernels, another does the others."""
    with closing(_FirstCompile(tell)) as first, install_listener("numba:compile", first):
        yield first


@contextmanager
def warmed_up(tell: Callable[[str], object]) -> Iterator[None]:
    """Load, or compile, what a usual channel needs. The rest is compiled in the background."""
    with closing(_FirstCompile(tell)) as first:
        with install_listener("numba:compile", first):
            _run_stated_channel()
        yield


def warm_up(tell: Callable[[str], object]) -> None:
    """Compile all that channels need, ahead of a start."""
    with compiling_if_needed(tell) as first:
        _run_stated_channel()
        if first.helper:
            first.helper.wait()
        _run_learned_detector()


def _noise() -> np.ndarray:
    return np.random.default_rng(0).standard_normal((400, 4))


def _run_stated_channel() -> None:
    t, values = np.arange(400.0), _noise()
    values[100, 1] = np.nan
    values[300:, 0] += 10
    monitor = Monitor(Channel.model_validate(_CHANNEL))
    for rows in slice(200), slice(200, 201), slice(201, None):
        monitor.process(t[rows], values[rows])


def _run_settled_detectors() -> None:
    """Last first, and without the time-varying filter, so as not to meet the other process."""
    channel, row = Channel.model_validate(_CHANNEL), np.zeros((1, 4))
    plan, y, u = Plan(channel), row[:, :3], row[:, 3:]
    for name, settings in reversed(plan.watchers.items()):
        watcher = BUILDERS[name].build(settings, plan.context)
        watcher.detector.process(watcher.fed(y, y), u)
    saved = Pipeline(channel).snapshot()
    saved["filter"]["filter"]["bank"] |= {"settled": True, "sharing": True}
    Pipeline(channel, saved).process(np.zeros(1), row, alarm=False)


def _run_learned_detector() -> None:
    from detectors.identification import learn

    values = _noise()
    learned = learn([values], ["a", "b", "c", "d"], interval=1e4).learned
    values[300:, 0] += 10
    ResidualMonitor(learned, ["a", "b", "c"], ["d"]).process(values[:, :3], values[:, 3:])


if __name__ == "__main__":
    _run_settled_detectors()
    _run_learned_detector()
    os._exit(0)  # `warm_up` is waiting, and Python would take long to collect numba's objects
