"""Bearer tokens. The service is given only their digests, as `name:role:digest`."""

import hashlib
import ipaddress
import re
import secrets
from functools import lru_cache
from typing import get_args

from schemas.api import Caller, Role
from service.settings import Settings, SetupError

_ROLES = "|".join(get_args(Role))
_GRANT = re.compile(rf"([^\s:,\"\[\]]{{1,100}}):({_ROLES}):([0-9a-f]{{64}})")


def digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def make_token(name: str, role: str) -> tuple[str, str]:
    """A new token, and the grant that makes a service accept it."""
    token = "fw_" + secrets.token_urlsafe(32)
    grant = f"{name}:{role}:{digest(token)}"
    if not _GRANT.fullmatch(grant) or not name.isprintable() or name.startswith("#"):
        raise ValueError("expected a name without spaces, colons, commas, quotes or brackets")
    return token, grant


def read_grants(settings: Settings) -> dict[str, Caller]:
    """Who may call, by the digest of their token."""
    grants = list(settings.tokens)
    if path := settings.tokens_file:
        try:
            lines = [line.strip() for line in path.read_text("utf-8", "replace").splitlines()]
        except OSError as error:
            raise SetupError(f"cannot read {path}: {error.strerror}") from None
        grants += [line for line in lines if line and not line.startswith("#")]
        if not grants:
            raise SetupError(f"{path} holds no token; add one with `faultwatch token`")
    callers = {}
    for number, grant in enumerate(grants, 1):
        if not (match := _GRANT.fullmatch(grant)):
            raise SetupError(
                f"token {number}: expected name:role:digest, as `faultwatch token` prints it"
            )
        callers[match[3]] = Caller.model_validate({"name": match[1], "role": match[2]})
    return callers


@lru_cache(maxsize=256)
def is_loopback(host: str) -> bool:
    """Whether a name means this machine, where a service may go without tokens."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
