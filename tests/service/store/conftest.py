import pytest

from service.settings import Settings
from tests.support.redis import RedisServer


@pytest.fixture
def settings(tmp_path):
    with RedisServer(tmp_path) as server:
        yield Settings(redis=server.url, partitions=1, lease=0.5, listener_timeout=0.5)
