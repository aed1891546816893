"""Post 30 MB bodies to every route that takes one, and time `/healthz` and the feed meanwhile.

python -m benchmarks.junk
"""

import gzip
import sys
import tempfile
import time

import numpy as np
import orjson

from benchmarks.sensors import Background
from tests.support.plants import PUMP
from tests.support.service import serving

SIZE = 30_000_000
TARGET_SECONDS = 0.25
SAMPLE = b'{"channel":"pump","t":1,"values":{"a":1}},'


def repeated(start, item, end=b""):
    return start + item * (SIZE // len(item)) + end


def cases():
    """Name, method, path, body and headers."""
    lists, samples = repeated(b"[", b"[],", b"[]]"), "/v1/channels/pump/samples"
    late_junk = repeated(b"[" + SAMPLE * 2000, b"[],", b"[]]")
    noise, text = np.random.default_rng(0).bytes(SIZE), repeated(b"", b"x")
    for path in (samples, "/v1/samples", "/v1/channels/pump/pause", "/v1/channels/new/fit"):
        yield "empty lists", "POST", path, lists, {}
    yield "the same in gzip", "POST", samples, gzip.compress(lists, 1), {"Content-Encoding": "gzip"}
    yield "lists after 2,000 samples", "POST", "/v1/samples", late_junk, {}
    yield "columns of objects", "POST", samples, repeated(b'{"t":[', b"{},", b"{}]}"), {}
    for name, body in (
        ("random bytes", noise),
        ("one word", text),
        ("commas", text.replace(b"x", b",")),
    ):
        for path in (samples, "/api/v2/write"):
            yield name, "POST", path, body, {}
    yield "one line of fields", "POST", "/api/v2/write", repeated(b"pump ", b"a=1,"), {}
    for method, path in (("PUT", "/v1/channels/pump"), ("POST", "/v1/channels/pump/try")):
        yield "empty lists", method, path, lists, {}
    yield "outputs of lists", "PUT", "/v1/channels/pump", b'{"outputs":' + lists + b"}", {}
    yield "a huge matrix", "PUT", "/v1/channels/pump", b'{"model":{"A":' + lists + b"}}", {}
    valid = {"t": np.arange(1e5), "values": dict.fromkeys("abc", np.full(10**5, np.pi))}
    yield (
        "100,000 sound samples",
        "POST",
        samples,
        orjson.dumps(valid, option=orjson.OPT_SERIALIZE_NUMPY),
        {},
    )


class Probe(Background):
    """Keeps the longest time that `ask` has taken."""

    def __init__(self, url, ask):
        super().__init__(url)
        self.longest, self._ask = 0.0, ask

    def step(self):
        began = time.monotonic()
        self._ask(self.api)
        self.longest = max(self.longest, time.monotonic() - began)
        self.enough.wait(0.01)


def main():
    print("| Body | Route | Status | Answered in, s | `/healthz`, s | Feed, s |")
    print("|---|---|--:|--:|--:|--:|")
    longest = 0.0
    with tempfile.TemporaryDirectory() as folder, serving(folder) as (_, api):
        api.create(PUMP | {"id": "pump"})
        for name, method, path, body, headers in cases():
            with (
                Probe(api.url, lambda api: api.read("/healthz")) as health,
                Probe(api.url, lambda api: api.read("/v1/events", after="now")) as feed,
            ):
                began = time.monotonic()
                status = api.request(
                    method, path, content=body, headers=headers, timeout=300
                ).status_code
                took = time.monotonic() - began
                time.sleep(0.2)  # for what the server frees after its answer
            longest = max(longest, health.longest, feed.longest)
            times = f"{took:.2f} | {health.longest:.2f} | {feed.longest:.2f}"
            print(f"| {name} | `{method} {path}` | {status} | {times} |", flush=True)
    sys.exit(longest > TARGET_SECONDS)


if __name__ == "__main__":
    main()
