"""The service, as a connector calls it."""

import ssl
from typing import Any, NamedTuple

import httpx

from service.settings import SetupError
from service.tokens import is_loopback

_ANSWER_SECONDS = 30


class ServiceAddress(NamedTuple):
    url: str
    token: str | None = None
    beside: bool = False
    """The service is this process's parent, which is called by its address and not by its name."""
    certificate: str | None = None
    """The parent's own, if it has one."""


class ServiceError(Exception):
    """The service is away, busy or refuses. The status is 0 if it gave no answer."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status = status


class Api:
    def __init__(self, address: ServiceAddress) -> None:
        url, token = address.url, (address.token or "").strip()
        if not (token.isascii() and token.isprintable()):
            raise SetupError("expected a token as `faultwatch token` prints it")
        try:
            base = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL:
            base = httpx.URL()
        if base.scheme not in ("http", "https") or not base.host:
            raise SetupError("--url: expected the service, such as http://127.0.0.1:8000")
        self.url = str(base.copy_with(username=None, password=None))
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        transport = None
        if address.beside:
            headers["Host"] = "localhost"
        if address.beside or is_loopback(base.host):  # where no proxy of the environment leads
            transport = httpx.AsyncHTTPTransport(verify=_trusting(address.certificate))
        self._http = httpx.AsyncClient(
            base_url=base, headers=headers, timeout=_ANSWER_SECONDS, transport=transport
        )

    async def close(self) -> None:
        await self._http.aclose()

    async def request(self, method: str, path: str, **options: Any) -> httpx.Response:
        try:
            response = await self._http.request(method, path, **options)
        except httpx.HTTPError as error:
            reason = str(error) or type(error).__name__
            raise ServiceError(0, f"cannot reach the service at {self.url}: {reason}") from None
        if response.is_success or response.status_code == 304:
            return response
        raise ServiceError(response.status_code, _refusal(response))

    async def send(self, method: str, path: str, body: bytes) -> None:
        await self.request(method, path, content=body, headers={"Content-Type": "application/json"})


def _trusting(certificate: str | None) -> ssl.SSLContext | bool:
    if not certificate:
        return True
    context = ssl.create_default_context(cafile=certificate)
    context.check_hostname = False
    context.verify_flags = ssl.VERIFY_X509_PARTIAL_CHAIN
    return context


def _refusal(response: httpx.Response) -> str:
    status = response.status_code
    try:
        detail = f": {response.json()['detail']}"
    except (ValueError, KeyError, TypeError):
        detail = ""
    hint = "; give --token, of the role connector" if status in (401, 403) else ""
    return f"the service answers {status}{detail}{hint}"
