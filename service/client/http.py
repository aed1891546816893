"""Requests that outlast a restart of the service."""

import time
from collections.abc import Callable
from typing import Any, Self

import httpx

from service.tokens import is_loopback

_PATIENCE_SECONDS = 120
_FIRST_CONTACT_SECONDS = 3
_TRY_AGAIN = (429, 502, 503, 504)


class Refused(ValueError):
    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail + ("; give --token" if status == 401 else ""))
        self.status = status


class Client:
    def __init__(self, url: str, token: str | None, notify: Callable[[str], None]) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        self.headers = {"Authorization": f"Bearer {token.strip()}"} if token else {}
        self.notify = notify
        self._has_answered = False
        if not self.url.startswith(("http://", "https://")):
            raise ValueError(f"expected a URL that begins with http:// or https://, got {url!r}")
        if token and not (token.isascii() and token.strip().isprintable()):
            raise ValueError("expected a token as `faultwatch token` prints it")
        try:
            self.is_local = is_loopback(httpx.URL(self.url).host)
            """Then no proxy of the environment is used, as it could not reach this machine."""
            direct = httpx.HTTPTransport() if self.is_local else None
            self._http = httpx.Client(
                base_url=self.url, headers=self.headers, timeout=60, transport=direct
            )
        except httpx.InvalidURL as error:
            raise ValueError(f"{url!r} is not a URL: {error}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def request(self, method: str, path: str, **options: Any) -> httpx.Response:
        """Tries again while the service is down or busy, so the request must be safe to repeat."""
        started, told = time.monotonic(), False
        while True:
            try:
                response = self._http.request(method, path, **options)
            except httpx.TransportError as error:
                trouble, pause = f"cannot reach {self.url}: {error or type(error).__name__}", 0.5
            else:
                self._has_answered = True
                if response.is_success:
                    return response
                if response.status_code not in _TRY_AGAIN:
                    raise Refused(response.status_code, _detail(response))
                asked = response.headers.get("Retry-After", "")
                trouble, pause = _detail(response), int(asked) if asked.isdigit() else 1
            patience = _PATIENCE_SECONDS if self._has_answered else _FIRST_CONTACT_SECONDS
            if time.monotonic() - started > patience:
                raise ValueError(trouble)
            if self._has_answered and not told:
                self.notify(f"Waiting: {trouble}")
                told = True
            time.sleep(pause)


def _detail(response: httpx.Response) -> str:
    try:
        return str(response.json()["detail"])
    except (ValueError, KeyError, TypeError):
        return f"{response.url.copy_with(query=None)} answers {response.status_code}"
