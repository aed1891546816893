"""Where the API listens."""

import ipaddress
import socket

from service.settings import Settings, SetupError
from service.tokens import read_grants

_BACKLOG = 2048
_STUCK_MILLISECONDS = 120_000


def listen(settings: Settings) -> socket.socket:
    """Bound before anything is started, so that a busy port is the first thing to fail."""
    has_tokens = bool(read_grants(settings))
    try:
        found = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
        family, _, _, _, address = min(found, key=lambda entry: entry[0])
        if not has_tokens and not ipaddress.ip_address(address[0]).is_loopback:
            raise SetupError(
                f"refusing to listen on {settings.host} without a token, because anyone on the "
                "network could change channels; make one with `faultwatch token`"
            )
        listener = socket.create_server(address[:2], family=family, backlog=_BACKLOG)
    except (OSError, UnicodeError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise SetupError(
            f"cannot listen on {settings.host} port {settings.port}: {reason}"
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        # Closing waits for unsent data, which a client that never reads would hold for ever.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _STUCK_MILLISECONDS)
    return listener


def url_of(listener: socket.socket, settings: Settings) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    scheme = "https" if settings.tls_cert else "http"
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"
