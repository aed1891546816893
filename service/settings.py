"""Settings of the service: options, then FAULTWATCH_* variables, then a YAML file."""

import hashlib
import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import (
    BeforeValidator,
    ByteSize,
    Field,
    HttpUrl,
    SecretStr,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_settings import (
    BaseSettings,
    EnvSettingsSource,
    NoDecode,
    SettingsConfigDict,
    SettingsError,
)

from schemas.base import Duration, Strict, explain, suggestion
from schemas.connector_settings import ConnectorSettings

MIB = 2**20


class SetupError(Exception):
    """The service cannot start as it is set up. The message says why."""


def _split(value: Any) -> Any:
    return re.findall(r'[^\s,"\[\]]+', value) if isinstance(value, str) else value


Words = Annotated[list[str], NoDecode, BeforeValidator(_split)]
"""A list, which in a variable is separated by commas."""


class Webhook(Strict):
    url: HttpUrl
    secret: SecretStr = Field(min_length=1)
    """The key of each delivery's signature."""
    types: list[str] = []
    """Event types, or their beginnings such as `alarm`; left out, all."""
    channels: list[str] = []

    @property
    def name(self) -> str:
        """For logs, metrics and the store, none of which may hold a secret of the URL."""
        identity = repr((str(self.url), self.types, self.channels)).encode()
        return f"{self.url.host}-{hashlib.sha256(identity).hexdigest()[:8]}"


class Settings(BaseSettings):
    """docs/settings.md describes each of these."""

    model_config = SettingsConfigDict(env_prefix="FAULTWATCH_", env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    tls_cert: Path | None = None
    tls_key: Path | None = None
    tokens: Words = Field(default=[], repr=False)
    tokens_file: Path | None = None
    allowed_hosts: Words = []
    allowed_origins: Words = []

    redis: str | None = Field(default=None, repr=False)
    data_dir: Path = Path("faultwatch-data")
    store_memory: ByteSize | None = None
    partitions: int = Field(default=16, ge=1, le=1024)
    wait_for_replicas: int = Field(default=0, ge=0)

    workers: int = Field(default=1, ge=0, le=256)
    worker_name: str | None = None
    lease: Duration = Field(default=2.5, ge=0.5)
    hang_timeout: Duration = Field(default=120.0, ge=1)
    snapshot_interval: Duration = Field(default=60.0, gt=0)
    webhooks: list[Webhook] = []
    connectors: list[ConnectorSettings] = []

    max_body: ByteSize = Field(default=ByteSize(32 * MIB), ge=1024)
    max_batch: int = Field(default=100_000, ge=1)
    max_channels: int = Field(default=100_000, ge=1)
    max_backlog: ByteSize = Field(default=ByteSize(32 * MIB), ge=1)
    max_listeners: int = Field(default=1000, ge=1)
    listener_timeout: Duration = Field(default=10.0, gt=0)

    history_rows: int = Field(default=5000, ge=1)
    history_memory: ByteSize = ByteSize(64 * MIB)
    events_kept: int = Field(default=10_000, ge=1)
    journal_kept: int = Field(default=10_000, ge=1)

    archive: str | None = None
    archive_interval: Duration = Field(default=30.0, gt=0)
    archive_retention: Duration | None = Field(default=None, gt=0)
    archive_buffer: ByteSize = ByteSize(1024 * MIB)

    log_format: Literal["auto", "json", "text"] = "auto"
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("archive", mode="before")
    @classmethod
    def _off_is_a_word(cls, value: Any) -> Any:
        return "off" if value is False else value  # as YAML reads it

    @model_validator(mode="after")
    def _key_has_a_certificate(self) -> Self:
        if self.tls_key and not self.tls_cert:
            raise ValueError("tls_key: expected tls_cert as well")
        return self


def load_settings(config: Path | None = None, **options: Any) -> Settings:
    """Read the settings. An option that is None was not given."""
    named = config or os.environ.get("FAULTWATCH_CONFIG")
    from_file = _read_config(Path(named)) if named else {}

    given = {name: value for name, value in options.items() if value is not None}
    try:
        return Settings(**from_file | EnvSettingsSource(Settings)() | given)
    except ValidationError as error:
        raise SetupError(f"bad setting: {explain(error)}") from None
    except SettingsError as error:
        raise SetupError(f"bad setting: {error}; expected JSON") from None


def _read_config(path: Path) -> dict[str, Any]:
    try:
        content = yaml.safe_load(path.read_bytes()) or {}
    except OSError as error:
        raise SetupError(f"cannot read {path}: {error.strerror}") from None
    except yaml.YAMLError as error:
        # The parser's own message quotes the line, which may hold a secret.
        mark = getattr(error, "problem_mark", None)
        where = f" at line {mark.line + 1}" if mark else ""
        raise SetupError(f"{path} is not valid YAML{where}") from None
    if not isinstance(content, dict):
        raise SetupError(f"{path}: expected lines of `name: value`")
    known = list(Settings.model_fields)
    for name in content:
        if name not in known:
            raise SetupError(f"{path}: unknown setting {name!r}; {suggestion(str(name), known)}")
    return content
