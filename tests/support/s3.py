"""An S3 server on loopback."""

import contextlib

import httpx
from moto.server import ThreadedMotoServer


@contextlib.contextmanager
def bucket(monkeypatch):
    """Yields the address of an archive in an empty bucket."""
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "test")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "test")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        endpoint = "http://{}:{}".format(*server.get_host_and_port())
        httpx.put(f"{endpoint}/plant", trust_env=False).raise_for_status()
        yield f"s3://plant/faultwatch?endpoint={endpoint}"
    finally:
        server.stop()
        server._server.server_close()
