"""Following the feed through lost connections."""

import json
import time
from collections.abc import Callable, Iterator
from urllib.parse import quote, urlencode

from websockets.exceptions import InvalidStatus, WebSocketException
from websockets.sync.client import connect

from service.client.http import Client, Refused

_PAUSE_SECONDS = 1.0


def follow(
    client: Client, channels: list[str], after: str, remember: Callable[[str], None]
) -> Iterator[str]:
    """Events as JSON, each once. `remember` is given the cursor behind all that were taken."""
    wanted = [("channel", channel) for channel in channels]
    # A page first: it fixes the place even if no event comes before the connection is lost.
    start = [] if after == "oldest" else [("after", after)]
    page = client.request("GET", "/v1/events?" + urlencode([*wanted, *start, ("limit", 1)])).json()
    yield from (json.dumps(event, ensure_ascii=False) for event in page["events"])
    remember(cursor := page["cursor"])
    _name_unknown(client, channels)
    connected = None
    while True:
        query = urlencode([*wanted, ("after", cursor)])
        address = f"ws{client.url.removeprefix('http')}/v1/events/ws?{query}"
        for message in _messages(address, client, first=connected is None):
            connected = True
            if message:
                yield message
                remember(cursor := json.loads(message)["cursor"])
        if connected:
            client.notify("The connection is lost; trying again. No event will be missed.")
        connected = False
        time.sleep(_PAUSE_SECONDS)


def _name_unknown(client: Client, channels: list[str]) -> None:
    """A misspelt id would look like a quiet plant."""
    for channel in channels:
        try:
            client.request("GET", f"/v1/channels/{quote(channel, safe='')}/signals")
        except Refused as error:
            client.notify(f"Note: {error}")


def _messages(address: str, client: Client, *, first: bool) -> Iterator[str]:
    """An empty message once connected, then the events until the connection ends."""
    try:
        with connect(
            address,
            additional_headers=client.headers,
            max_size=None,
            proxy=None if client.is_local else True,
        ) as socket:
            client.notify(f"Watching {client.url}" if first else "Connected again.")
            yield ""
            yield from map(str, socket)
    except InvalidStatus as error:
        if (status := error.response.status_code) < 500 and status != 429:
            raise Refused(status, f"the feed answers {status}") from None
    except (OSError, WebSocketException):
        return
