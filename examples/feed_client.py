"""Prints alarms as they come, and misses none when the connection is lost.

python examples/feed_client.py [URL]
"""

import json
import os
import sys
import time

import httpx
from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

url = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8000"
token = os.environ.get("FAULTWATCH_TOKEN")
headers = {"Authorization": f"Bearer {token}"} if token else {}

now = httpx.get(f"{url}/v1/events?after=now", headers=headers).raise_for_status()
cursor = now.json()["cursor"]
print("listening", flush=True)
while True:
    address = f"ws{url.removeprefix('http')}/v1/events/ws?type=alarm&after={cursor}"
    try:
        with connect(address, additional_headers=headers) as feed:
            for message in feed:
                event = json.loads(message)
                text = event.get("alarm", event)["message"]  # a feed.gap has no alarm
                print(event["time"], event["channel"], event["type"], text, flush=True)
                cursor = event["cursor"]
    except (OSError, WebSocketException) as error:
        print(f"connecting again: {error}", file=sys.stderr)
    time.sleep(1)
