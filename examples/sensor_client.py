"""Sends the tracker's position until its velocity has jumped, and prints the estimate.

faultwatch serve --channels examples/tracker.yaml
python examples/sensor_client.py [URL]
"""

import os
import random
import sys
import time

import httpx

url = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8000"
token = os.environ.get("FAULTWATCH_TOKEN")
service = httpx.Client(
    base_url=f"{url}/v1/channels/tracker",
    headers={"Authorization": f"Bearer {token}"} if token else {},
)


def post(sample: dict) -> None:
    """A sample that has its own `t` can safely be sent again until it is accepted."""
    while True:
        try:
            response = service.post("/samples", json=sample)
            if response.status_code not in (429, 503):
                response.raise_for_status()
                return
            time.sleep(int(response.headers.get("Retry-After", 1)))
        except httpx.TransportError as error:
            print(f"waiting for {url}: {error}", file=sys.stderr)
            time.sleep(1)


start, position, velocity = time.time(), 0.0, 100.0
for k in range(100):
    velocity += random.gauss(0, 0.173) + (50 if k == 60 else 0)
    position += 30 * velocity
    post({"t": start + 30 * k, "values": {"position": random.gauss(position, 600)}})

service.post("/flush")  # answers once the samples have been judged
print("true velocity", round(velocity, 1), "estimated", service.get("/state").json()["state"])
