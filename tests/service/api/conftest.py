"""One service for all these tests: on the embedded store or on the one that TEST_REDIS names."""

import contextlib
import os

import pytest

from tests.support.plants import PUMP, pump_data
from tests.support.redis import RedisServer, connect
from tests.support.service import serving, store_url

LIMITS = {"max_body": "2MiB", "max_batch": 20_000, "history_rows": 400, "archive_interval": 0.5}


@pytest.fixture(scope="package")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("api")
    with contextlib.ExitStack() as stack:
        external = {}
        if os.environ.get("TEST_REDIS"):
            external["redis"] = stack.enter_context(RedisServer(folder / "redis")).url
        process, api = stack.enter_context(serving(folder, **LIMITS, **external))
        yield api, external.get("redis") or store_url(process), folder
        assert "Traceback" not in process.output, process.output


@pytest.fixture
def api(service):
    return service[0]


@pytest.fixture
def store(service):
    with connect(service[1]) as client:
        yield client


@pytest.fixture
def archive(service):
    return service[2] / "faultwatch-data" / "archive"


@pytest.fixture
def pump(api):
    """The id of a new channel."""
    return api.create(PUMP)


@pytest.fixture
def alarm(api, pump):
    """An active alarm of that channel."""
    api.send_columns(pump, *pump_data())
    api.settle(pump)
    (alarm,) = api.read("/v1/alarms", channel=pump)["alarms"]
    return alarm
