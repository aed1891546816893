"""Worker processes under `serve`."""

import subprocess
import sys

import orjson
from pydantic import SecretStr

from service.serve.children import Process, spawn
from service.settings import Settings


async def start_worker(settings: Settings, name: str) -> Process:
    """The settings go through a pipe, which keeps secrets out of the process list."""
    command = [sys.executable, "-P", "-m", "service.worker"]
    process = spawn(command, stdin=subprocess.PIPE)
    own = settings.model_dump() | {"worker_name": name}
    assert process.stdin
    process.stdin.write(orjson.dumps(own, default=_revealed) + b"\n")
    process.stdin.flush()
    return process


def _revealed(value: object) -> str:
    return value.get_secret_value() if isinstance(value, SecretStr) else str(value)
