"""Real processes for tests and benchmarks."""

import contextlib
import os
import random
import re
import signal
import socket
import subprocess
import sys
import time
from itertools import count
from pathlib import Path

import psutil

FAULTWATCH = [sys.executable, "-P", "-m", "service"]
STARTING_SECONDS = 180  # the first start compiles the kernels

_numbers = count(1)


def eventually(probe, seconds=30.0):
    """The first true value that `probe` returns."""
    start = time.monotonic()
    while not (value := probe()):
        waited = time.monotonic() - start
        assert waited < seconds, f"still {value!r} after {seconds} s"
        time.sleep(min(0.02 + waited / 25, 0.2))  # a long wait leaves the cores to what it awaits
    return value


def free_port():
    """One that stays free, also while its server restarts.

    It lies below those that the system hands out. Its UDP twin stays bound until this process
    ends, so that no other test picks it.
    """
    for port in random.sample(range(20_000, 32_000), 1000):
        with socket.socket(type=socket.SOCK_DGRAM) as twin, contextlib.suppress(OSError):
            twin.bind(("127.0.0.1", port))
            socket.create_server(("127.0.0.1", port)).close()
            twin.detach()
            return port
    raise OSError("there is no free port")


def environment(**settings):
    """This environment, with no FAULTWATCH_* variable but these."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("FAULTWATCH_")}
    given = {f"FAULTWATCH_{name.upper()}": str(value) for name, value in settings.items()}
    return kept | given | {"OPENBLAS_NUM_THREADS": "1"}


def run(*args, **settings):
    """Run a `faultwatch` command to its end."""
    command = [*FAULTWATCH, *map(str, args)]
    return subprocess.run(
        command,
        env=environment(**settings),
        capture_output=True,
        text=True,
        timeout=STARTING_SECONDS,
    )


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Process:
    """A command in the background, with all its output in a file. Use it in a `with`."""

    def __init__(self, folder, command, env=None):
        self.folder, self.command, self.env = Path(folder), [*map(str, command)], env
        self.folder.mkdir(parents=True, exist_ok=True)
        self.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        """Also after `kill` or `stop`, with the same command."""
        self._log = self.folder / f"output-{next(_numbers)}.log"
        with self._log.open("w") as log:
            self.popen = subprocess.Popen(
                self.command,
                cwd=self.folder,
                env=self.env,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def wait_for(self, pattern, seconds=STARTING_SECONDS):
        def found():
            ended = self.popen.poll() is not None
            match = re.search(pattern, self.output)
            assert match or not ended, f"ended without {pattern!r}:\n{self.output}"
            return match

        return eventually(found, seconds)

    def children(self):
        return psutil.Process(self.popen.pid).children(recursive=True)

    def child(self, word):
        """The living child whose command line has this word, if any."""
        for child in self.children():
            with contextlib.suppress(psutil.Error):
                if word in " ".join(child.cmdline()):
                    return child
        return None

    def send_signal(self, number):
        self.popen.send_signal(number)

    def stop(self, number=signal.SIGTERM):
        self.send_signal(number)
        return self.popen.wait(60)

    def kill(self):
        self.popen.kill()
        self.popen.wait()


def faultwatch(folder, *args, **settings):
    """Start a `faultwatch` command; keywords become FAULTWATCH_* variables."""
    return Process(folder, [*FAULTWATCH, *args], environment(**settings))
