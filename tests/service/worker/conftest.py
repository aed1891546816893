"""An API and a worker as separate processes on one Redis, shared by the tests that disturb them."""

import json
from types import SimpleNamespace

import pytest

from tests.support.processes import faultwatch
from tests.support.receiver import Receiver
from tests.support.redis import RedisServer
from tests.support.service import Api, url_of


@pytest.fixture(scope="package")
def processes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workers")
    with (
        RedisServer(folder, "--appendfsync", "always") as redis,
        Receiver() as receiver,
        Receiver() as dead,
    ):
        dead.status = None
        hooks = [
            {"url": r.url, "secret": "s3cret", "channels": ["hooked"]} for r in (dead, receiver)
        ]
        settings = {
            "redis": redis.url,
            "partitions": 4,
            "lease": 1,
            "snapshot_interval": 2,
            "max_backlog": "1MB",
            "webhooks": json.dumps(hooks),
        }
        with (
            faultwatch(folder, "api", "--port", 0, **settings) as server,
            faultwatch(folder, "worker", **settings) as worker,
            Api(url_of(server)) as api,
        ):
            yield SimpleNamespace(
                redis=redis,
                api=api,
                worker=worker,
                receiver=receiver,
                another_worker=lambda: faultwatch(folder, "worker", **settings),
            )
            assert "Traceback" not in server.output, server.output


@pytest.fixture
def site(processes):
    processes.api.wait_until_ready()
    return processes
