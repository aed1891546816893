"""A Redis server on loopback: the system's, or where there is none the embedded Valkey's binary."""

import shutil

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
        binary = shutil.which("redis-server") or valkey_binary()
        usual = ["--bind", "127.0.0.1", "--port", self.port, "--save", "", "--appendonly", "yes"]
        super().__init__(folder, [binary, *usual, *options])

    def __exit__(self, *_):
        self.client.close()
        self.kill()

    def start(self):
        super().start()
        self.wait_for("Ready to accept connections")


def connect(url):
    return redis.Redis.from_url(url, protocol=2, retry=Retry(NoBackoff(), 1))
