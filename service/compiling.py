"""The first use on a machine compiles the kernels. This says so, and shares out the work."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numba.core.event import Listener, install_listener

from schemas.channel import Channel
from service.monitor import Monitor
from service.monitor.builders import BUILDERS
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


@contextmanager
def compiling_if_needed(tell: Callable[[str], object], *, finish: bool = False) -> Iterator[None]:
    """While this process compiles the filter, another does the detectors that come after it.

    With `finish`, wait for that one, so that no later channel has to wait for its detectors.
    """
    first = _FirstCompile(tell)
    try:
        with install_listener("numba:compile", first):
            yield
        if first.helper and finish:
            first.helper.wait()
    finally:
        if first.helper:
            first.helper.kill()
            first.helper.wait()


def warm_up(tell: Callable[[str], object]) -> None:
    """Load, or compile, what a usual channel needs."""
    values = _noise()
    values[100, 1] = np.nan
    values[300:, 0] += 10
    with compiling_if_needed(tell, finish=True):
        Monitor(Channel.model_validate(_CHANNEL)).process(np.arange(400.0), values)


def _noise() -> np.ndarray:
    return np.random.default_rng(0).standard_normal((400, 4))


def _compile_later_detectors() -> None:
    from detectors.identification import learn
    from detectors.residual.detector import ResidualMonitor

    plan, values = Plan(Channel.model_validate(_CHANNEL)), _noise()
    y, u = values[:, :3].copy(), values[:, 3:].copy()
    for name, settings in plan.watchers.items():
        watcher = BUILDERS[name].build(settings, plan.context)
        watcher.detector.process(watcher.fed(y, y), u)
    learned = learn([values], ["a", "b", "c", "d"], interval=1e4).learned
    y[300:, 0] += 10
    ResidualMonitor(learned, ["a", "b", "c"], ["d"]).process(y, u)


if __name__ == "__main__":
    _compile_later_detectors()
    os._exit(0)  # someone is waiting, and Python would take long to collect numba's objects
