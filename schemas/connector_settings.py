"""How one connector is set up: by the flags of `faultwatch connect`, or in `serve`'s settings."""

import re
from pathlib import Path
from typing import Any, Literal, Self
from urllib.parse import unquote, urlsplit

from pydantic import ByteSize, Field, SecretStr, model_validator

from schemas.base import Duration, Strict
from schemas.connector import CONNECTOR_NAME, ConnectorKind

_PORTS = {"mqtt": 1883, "mqtts": 8883, "opc.tcp": 4840}
_EXPECTED_URL = "url: expected mqtt://HOST:PORT, mqtts://HOST:PORT or opc.tcp://HOST:PORT"


class ConnectorSettings(Strict):
    """docs/connectors.md describes each of these."""

    url: str
    name: str = Field(default="", pattern=CONNECTOR_NAME)
    listen: bool = False
    user: str | None = None
    password: SecretStr | None = None
    password_file: Path | None = None
    trust: Path | None = None
    cert: Path | None = None
    key: Path | None = None
    security: Literal["sign", "encrypt"] | None = None
    publish: Literal["own", "all", "none"] | None = None
    delay: Duration = Field(default=1.0, le=3600)
    interval: Duration = Field(default=1.0, ge=0.01, le=10)
    max_spool: ByteSize = Field(default=ByteSize(2**30), ge=1024)

    @property
    def kind(self) -> ConnectorKind:
        if self.url.startswith("mqtt"):
            return "mqtt"
        return "opcua_server" if self.listen else "opcua"

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        return urlsplit(self.url).port or 0

    @model_validator(mode="before")
    @classmethod
    def _take_the_url_apart(cls, data: Any) -> Any:
        """User and password leave the URL, which is shown in logs and in the status."""
        data = {"url": data} if isinstance(data, str) else data
        if not isinstance(data, dict) or not isinstance(data.get("url"), str):
            return data
        try:
            parts = urlsplit(data["url"].strip())
            host, port = parts.hostname, parts.port or _PORTS[parts.scheme]
        except (ValueError, KeyError):
            raise ValueError(_EXPECTED_URL) from None
        # An @ further on means a password with a /, ? or # in it, read as host and path.
        if (
            parts.scheme not in _PORTS
            or not host
            or "@" in parts.path + parts.query + parts.fragment
        ):
            raise ValueError(_EXPECTED_URL)
        lead = "server" if data.get("listen") else parts.scheme.partition(".")[0]
        place = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        found = {
            "name": re.sub(r"[^A-Za-z0-9.]+", "-", f"{lead}-{host[:80]}-{port}"),
            "user": parts.username and unquote(parts.username),
            "password": parts.password and unquote(parts.password),
        }
        given = {name: value for name, value in data.items() if value is not None}
        return found | given | {"url": f"{parts.scheme}://{place}{parts.path}"}

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        mqtt, plain = self.kind == "mqtt", self.url.startswith("mqtt:")
        rules = [
            (mqtt and (self.listen or self.security), "listen, security: expected opc.tcp://"),
            (not mqtt and self.publish, "publish: expected a URL of MQTT"),
            (plain and (self.trust or self.cert), "trust, cert: expected mqtts://, which has TLS"),
            (self.key and not self.cert, "key: expected cert as well"),
            (self.password and self.password_file, "expected password or password_file, got both"),
            ((self.password or self.password_file) and not self.user, "password: expected a user"),
            (self.listen and self.trust, "trust: a server that listens checks users only"),
            (
                self.kind == "opcua" and (self.security or self.cert) and not self.trust,
                "security, cert: expected trust, the certificate of the server or of its issuer",
            ),
        ]
        for broken, message in rules:
            if broken:
                raise ValueError(message)
        return self
