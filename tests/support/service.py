"""A running service, as its clients see it."""

import contextlib
import json
import time
import uuid

import httpx
import numpy as np
from websockets.sync.client import connect

from tests.support.processes import eventually, faultwatch


class Api(httpx.Client):
    def __init__(self, url, token=None, **options):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        super().__init__(base_url=url, headers=headers, timeout=60, trust_env=False, **options)
        self.url = url

    def read(self, path, **params):
        response = self.get(path, params=params)
        assert response.status_code == 200, response.text
        return response.json()

    def is_ready(self):
        with contextlib.suppress(httpx.TransportError):
            return self.get("/readyz").status_code == 200
        return False

    def wait_until_ready(self, seconds=180):
        eventually(self.is_ready, seconds)

    def insist(self, method, path, seconds=60, **options):
        """Repeat a request through crashes, as a sensor would."""
        deadline = time.monotonic() + seconds
        while True:
            with contextlib.suppress(httpx.TransportError):
                response = self.request(method, path, **options)
                if response.status_code not in (429, 503):
                    assert response.is_success, response.text
                    return response
            assert time.monotonic() < deadline, f"{method} {path} never succeeded"
            time.sleep(0.05)

    def create(self, channel):
        """Define a channel, under a fresh id if it has none. Returns the id."""
        id = channel.get("id") or f"c-{uuid.uuid4().hex[:8]}"
        self.insist("PUT", f"/v1/channels/{id}", json=channel)
        return id

    def send_columns(self, id, t, columns):
        values = {name: np.asarray(column).tolist() for name, column in columns.items()}
        body = {"t": np.asarray(t).tolist(), "values": values}
        return self.insist("POST", f"/v1/channels/{id}/samples", json=body)

    def settle(self, id):
        """Wait until all that was sent has been judged. Returns the state."""
        eventually(lambda: self.insist("POST", f"/v1/channels/{id}/flush").json()["applied"], 90)
        return self.insist("GET", f"/v1/channels/{id}/state").json()

    def events(self, **params):
        """All events, page by page."""
        found = []
        while (page := self.read("/v1/events", **params))["events"]:
            found += page["events"]
            params["after"] = page["cursor"]
        return found

    def history(self, id, **params):
        """All rows as columns, page by page."""
        found, params = {}, {"after": -1e30, "format": "columns", "limit": 10_000} | params
        while (page := self.read(f"/v1/channels/{id}/history", **params)["columns"])["t"]:
            found = {name: found.get(name, []) + column for name, column in page.items()}
            params["after"] = page["t"][-1]
        return found

    def listen(self, query="", **options):
        address = f"ws{self.url.removeprefix('http')}/v1/events/ws?{query}"
        token = self.headers.get("Authorization")
        options.setdefault("additional_headers", {"Authorization": token} if token else {})
        options.setdefault("max_queue", None)
        return connect(address, proxy=None, **options)


def receive(socket, count):
    return [json.loads(socket.recv(30)) for _ in range(count)]


def url_of(process):
    return process.wait_for(r"Listening on (\S+)")[1]


@contextlib.contextmanager
def serving(folder, *args, **settings):
    """`faultwatch serve` on a free port, ready. Yields the process and a client."""
    with faultwatch(folder, "serve", *args, **{"port": 0} | settings) as process:
        process.wait_for("Ready")
        with Api(url_of(process)) as api:
            yield process, api


def store_url(process):
    """Of the embedded store under `serve`."""
    return process.wait_for(r"store at (\S+)")[1]
