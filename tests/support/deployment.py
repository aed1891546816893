"""The deployment files' own commands and variables, moved to loopback and a scratch folder."""

import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from dockerfile_parse import DockerfileParser

from detectors.kernel import _cache_root
from service.tokens import make_token
from tests.support.plants import PUMP, pump_data, replayed, without_cursors
from tests.support.processes import STARTING_SECONDS, Process, free_port
from tests.support.redis import redis_binary
from tests.support.service import Api

ROOT = Path(__file__).parents[2]


def dockerfile():
    copy = io.BytesIO((ROOT / "deploy/Dockerfile").read_bytes())
    return DockerfileParser(fileobj=copy, parent_env={"PATH": os.defpath})


class Machine(contextlib.ExitStack):
    """Stands in for a container engine or systemd. Only addresses and folders are changed."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.port, self._redis_port = folder, free_port(), free_port()
        self.token, self.grant = make_token("admin", "admin")
        self._moves = {
            r"/opt/faultwatch/bin": Path(sys.executable).parent,
            r"/var/lib/faultwatch|^/data$": folder,
            r"/var/cache/faultwatch": _cache_root(),
            r"^0\.0\.0\.0$": "127.0.0.1",
            r"127\.0\.0\.1:8000": f"127.0.0.1:{self.port}",
        }

    def name_redis(self, host, port):
        self._moves[re.escape(f"@{host}:{port}")] = f"@127.0.0.1:{self._redis_port}"

    def start(self, command, variables):
        return self.enter_context(Process(self.folder, *self._moved(command, variables)))

    def run(self, command, variables):
        command, variables = self._moved(command, variables)
        return subprocess.run(
            command, env=variables, capture_output=True, text=True, timeout=STARTING_SECONDS
        )

    def start_redis(self, command, variables):
        assert command[0] == "redis-server"
        place = "--bind", "127.0.0.1", "--port", str(self._redis_port)
        server = self.start([str(redis_binary()), *command[1:], *place], variables)
        server.wait_for("Ready to accept connections")
        return server

    def client(self, token=None):
        return self.enter_context(Api(f"http://127.0.0.1:{self.port}", token))

    def _moved(self, command, variables):
        def move(word):
            return re.sub(
                "|".join(f"({pattern})" for pattern in self._moves),
                lambda match: str(list(self._moves.values())[match.lastindex - 1]),
                word,
            )

        variables = {name: move(value) for name, value in variables.items()}
        variables |= {"FAULTWATCH_PORT": str(self.port)}
        assert variables.get("FAULTWATCH_HOST", "127.0.0.1") == "127.0.0.1"
        assert "@127.0.0.1:" in variables.get("FAULTWATCH_REDIS", "@127.0.0.1:")
        program, *arguments = map(move, command)
        return [shutil.which(program, path=variables.get("PATH")), *arguments], variables


def raise_an_alarm(api):
    """Returns a check that the service holds what it should."""
    data = pump_data()
    id = api.create(PUMP)
    api.send_columns(id, *data)
    events, state = replayed(PUMP, id, *data)

    def check():
        assert api.settle(id) == state
        assert without_cursors(api.events(channel=id)) == events
        assert api.read("/v1/alarms", channel=id)["alarms"][0]["target"] == "a"

    return check
