"""Our own OPC UA server, to which SCADA binds. Nothing in it can be written."""

import asyncio
import hmac
from typing import Any

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.user_managers import UserManager

from service.connectors.api import ServiceError
from service.connectors.context import Context
from service.connectors.opcua import certificates
from service.connectors.opcua.address_space import AddressSpace
from service.connectors.results import poll, read_values
from service.settings import SetupError
from service.tokens import is_loopback

_ANSWER_SECONDS = 10
"""If the service takes longer, the values that the server holds are no longer good."""
_ENCRYPTED = [
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
    ua.SecurityPolicyType.Aes128Sha256RsaOaep_SignAndEncrypt,
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
]
_SIGNED = [
    ua.SecurityPolicyType.Aes256Sha256RsaPss_Sign,
    ua.SecurityPolicyType.Aes128Sha256RsaOaep_Sign,
    ua.SecurityPolicyType.Basic256Sha256_Sign,
]


class _Readers(UserManager):  # type: ignore[misc]
    """Nobody is an administrator, as `admin` is by the library's default."""

    def __init__(self, user: str | None, password: str | None) -> None:
        self._expected = repr((user, password)).encode() if user else None

    def get_user(
        self,
        iserver: Any,
        username: str | None = None,
        password: str | None = None,
        certificate: Any = None,
    ) -> User | None:
        given = repr((username, password)).encode()
        if self._expected and not hmac.compare_digest(given, self._expected):
            return None
        return User(role=UserRole.User)


async def run(context: Context) -> None:
    settings, server = context.settings, await _configured(context)
    space = await AddressSpace.create(server)

    async def update() -> None:
        try:
            found = await asyncio.wait_for(read_values(context.api), _ANSWER_SECONDS)
        except (ServiceError, TimeoutError) as error:
            await space.cut_off()
            raise ServiceError(0, str(error) or "the service does not answer") from None
        context.tally.counts["published"] += await space.show(found)
        context.tally.channels = len(found)

    try:
        await server.start()
    except OSError as error:
        raise SetupError(f"cannot listen on {settings.url}: {error.strerror}") from None
    try:
        context.connected()
        await poll(context, "values", update, settings.interval)
    finally:
        await server.stop()


async def _configured(context: Context) -> Server:
    settings = context.settings
    if settings.user and not context.password:
        raise SetupError("user: expected a password as well")
    if not settings.user and not is_loopback(settings.host):
        raise SetupError(
            f"refusing to listen on {settings.host} without a user and a password, because "
            "anyone on the network could read the plant's values"
        )
    secure = settings.user or settings.security or settings.cert
    identity = certificates.own_identity(settings, context.folder) if secure else None
    server = Server(user_manager=_Readers(settings.user, context.password))
    server.name = server.manufacturer_name = "Faultwatch"
    server.product_uri, server.application_type = "urn:faultwatch", ua.ApplicationType.Server
    await server.init()
    await server.set_application_uri(identity.uri if identity else "urn:faultwatch:server")
    server.set_endpoint(settings.url)
    server.set_identity_tokens(
        [ua.UserNameIdentityToken if settings.user else ua.AnonymousIdentityToken]
    )
    if identity:
        await server.load_certificate(identity.certificate, "der")
        await server.load_private_key(identity.key, None, "der")
        server.set_security_policy(_ENCRYPTED + _SIGNED * (settings.security == "sign"))
    else:
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    return server
