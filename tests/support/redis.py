"""A Redis server on loopback: the embedded Valkey's binary, or the one that TEST_REDIS names."""

import os

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from service.serve.embedded import valkey_binary
from tests.support.processes import Process, free_port


class RedisServer(Process):
    def __init__(self, folder, *options, port=None):
        self.port = port or free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self.client = connect(self.url)
        usual = ["--bind", "127.0.0.1", "--port", self.port, "--save", "", "--appendonly", "yes"]
        super().__init__(folder, [redis_binary(), *usual, *options])

    def __exit__(self, *_):
        self.client.close()
        self.kill()

    def start(self):
        super().start()
        self.wait_for("Ready to accept connections")


def redis_binary():
    return os.environ.get("TEST_REDIS") or valkey_binary()


def connect(url):
    return redis.Redis.from_url(url, protocol=2, retry=Retry(NoBackoff(), 1))
