"""Opening a session on a plant's server."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Iterator
from pathlib import Path

from asyncua import Client, ua
from asyncua.crypto import security_policies
from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.serialization import Encoding

from schemas.connector_settings import ConnectorSettings
from service.connectors.context import LinkError, read_password
from service.connectors.opcua import certificates

ANSWER_SECONDS = 15
_SESSION_MILLISECONDS = 60_000
"""A PLC has few sessions, and keeps that of a killed connector for this long."""
_CLOSE_SECONDS = 2
_POLICIES = (
    security_policies.SecurityPolicyAes256Sha256RsaPss,
    security_policies.SecurityPolicyAes128Sha256RsaOaep,
    security_policies.SecurityPolicyBasic256Sha256,
)
"""The best first. The two older ones are deprecated by the standard."""
_MODES = {"sign": ua.MessageSecurityMode.Sign, "encrypt": ua.MessageSecurityMode.SignAndEncrypt}


@contextlib.contextmanager
def link_errors() -> Iterator[None]:
    """What the library raises when the server is away or refuses, as a LinkError."""
    try:
        yield
    except ua.UaStatusCodeError as error:
        raise LinkError(f"the server answers {ua.StatusCode(error.code).name}") from None
    except TimeoutError:
        raise LinkError("the server does not answer") from None
    except InvalidSignature:
        raise LinkError("the server's signature is not valid") from None
    except (OSError, ua.UaError) as error:
        raise LinkError(str(error) or type(error).__name__) from None


class Access:
    """The settings' files, read once so that a wrong one stops the start."""

    def __init__(self, settings: ConnectorSettings, folder: Path) -> None:
        self._settings, self._password = settings, read_password(settings)
        self._trusted = certificates.read_certificates(settings.trust) if settings.trust else []
        self._identity = certificates.own_identity(settings, folder) if settings.trust else None

    async def server_certificate(self) -> x509.Certificate:
        with link_errors():
            endpoints = await self._new_client().connect_and_get_server_endpoints()
        offered = (each.ServerCertificate for each in endpoints if each.ServerCertificate)
        return certificates.first_of_chain(next(offered, b""))

    @contextlib.asynccontextmanager
    async def session(self) -> AsyncIterator[Client]:
        client = self._new_client()
        if self._settings.user:
            client.set_user(self._settings.user)
            client.set_password(self._password or "")
        with link_errors():
            await self._secure(client, await self._new_client().connect_and_get_server_endpoints())
        try:
            await self._connect(client)
            with link_errors():
                yield client
        finally:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(client.disconnect(), _CLOSE_SECONDS)
            client.disconnect_socket()

    def _new_client(self) -> Client:
        client = Client(self._settings.url, ANSWER_SECONDS, watchdog_intervall=ANSWER_SECONDS)
        client.name = client.description = "Faultwatch"
        client.application_uri = self._identity.uri if self._identity else "urn:faultwatch"
        client.session_timeout = _SESSION_MILLISECONDS
        return client

    async def _secure(self, client: Client, endpoints: list[ua.EndpointDescription]) -> None:
        if not self._identity:
            if all(each.SecurityMode != ua.MessageSecurityMode.None_ for each in endpoints):
                raise LinkError("the server takes only secure connections; give --trust")
            return
        mode = _MODES[self._settings.security or "encrypt"]
        offered = {each.SecurityPolicyUri: each for each in endpoints if each.SecurityMode == mode}
        if not (policy := next((each for each in _POLICIES if each.URI in offered), None)):
            raise LinkError(f"the server does not offer {mode.name} with Basic256Sha256 or better")
        theirs = certificates.first_of_chain(offered[policy.URI].ServerCertificate or b"")
        certificates.check_server(theirs, self._trusted, self._settings.host)
        ours, key = self._identity.certificate, self._identity.key
        await client.set_security(policy, ours, key, None, theirs.public_bytes(Encoding.DER), mode)

    async def _connect(self, client: Client) -> None:
        try:
            with link_errors():
                await client.connect()
        except LinkError as error:
            if "BadUser" in str(error) or "BadIdentity" in str(error):
                raise LinkError(f"{error}; check the user and the password") from None
            if self._identity:
                raise LinkError(f"{error}; does it trust {self._identity.path}?") from None
            raise


def parse_node(text: str, namespaces: list[str]) -> ua.NodeId:
    """A namespace's URI, unlike its number, outlasts a change to the server."""
    index, identifier = 0, text
    if text.startswith("ns"):
        namespace, _, identifier = text.partition(";")
        kind, _, name = namespace.partition("=")
        if kind == "nsu" and (name := name.replace("%3B", ";")) not in namespaces:
            raise ValueError(f"the server has no namespace {name}")
        index = namespaces.index(name) if kind == "nsu" else int(name)
    if index >= 2**16 or (identifier.startswith("i=") and int(identifier[2:]) >= 2**32):
        raise ValueError("its number is too large")
    if identifier.startswith("s="):  # the library would split the text at a semicolon
        return ua.NodeId(identifier[2:], index)
    try:
        return ua.NodeId.from_string(f"ns={index};{identifier}")
    except ua.UaError:
        raise ValueError("it is no valid node id") from None
