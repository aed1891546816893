"""What every kind of connector works with."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import NoReturn

from schemas.connector import ConnectorReport
from schemas.connector_settings import ConnectorSettings
from schemas.source import SourcedChannel, SourceList
from service.connectors.api import Api, ServiceError
from service.connectors.spool import Spool
from service.connectors.tally import Tally
from service.settings import SetupError

log = logging.getLogger(__name__)

_LONGEST_PAUSE_INTERVALS = 10


class LinkError(Exception):
    """The broker or server cannot be used just now. The message says why."""


def read_password(settings: ConnectorSettings) -> str | None:
    if not (path := settings.password_file):
        return settings.password.get_secret_value() if settings.password else None
    try:
        return path.read_text("utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise SetupError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeError:
        raise SetupError(f"{path}: expected a password in UTF-8") from None


class Context:
    def __init__(self, settings: ConnectorSettings, api: Api, folder: Path) -> None:
        self.settings, self.api, self.folder = settings, api, folder
        self.password = read_password(settings)
        self.spool = Spool(folder / f"{settings.name}.sqlite", settings.max_spool)
        self.tally = Tally()
        self.service_answers = False
        self.channels: dict[str, SourcedChannel] = {}
        """Those with a source. The dictionary is replaced when any of them changes."""
        self._tag = ""
        self._known = asyncio.Event()
        if known := self.spool.get("sources"):
            self._take(SourceList.model_validate(known))

    async def refresh_channels(self) -> None:
        """They are also kept in the spool, for a start while the service is away."""
        response = await self.api.request(
            "GET", "/v1/sources", headers={"If-None-Match": self._tag}
        )
        if response.status_code == 304:
            return
        try:
            listed = SourceList.model_validate_json(response.content)
        except ValueError:
            raise ServiceError(0, f"{self.api.url} does not answer as Faultwatch does") from None
        if not self._known.is_set() or listed.channels != list(self.channels.values()):
            self.spool.write([], {"sources": listed.model_dump(exclude_none=True)})
            self._take(listed)
        self._tag = response.headers.get("ETag", "")

    async def until_channels_are_known(self) -> None:
        await self._known.wait()

    async def report(self) -> None:
        report = ConnectorReport(
            kind=self.settings.kind,
            address=self.settings.url[:500],
            queued=self.spool.samples,
            lag=self.spool.lag,
            **self.tally.parts(),
        )
        path = f"/v1/connectors/{self.settings.name}"
        await self.api.send("PUT", path, report.model_dump_json().encode())

    async def keep_in_touch(self) -> NoReturn:
        """Pick up new and changed channels, and tell the service how this connector is doing."""
        while True:
            try:
                await self.refresh_channels()
                self.tally.solved("service")
                await self.report()
                self.service_answers = True
            except ServiceError as error:
                self.service_answers = False
                self.tally.problem("service", str(error))
            await asyncio.sleep(self.settings.interval)

    def connected(self) -> None:
        self.tally.state = "connected"
        self.tally.solved("link")
        log.info(f"connected to {self.settings.url}")

    def require_room(self) -> None:
        """With a full spool, what comes is better left in the broker or the server's history."""
        if self.spool.full:
            raise LinkError("the spool has reached max_spool, as the service takes no samples")

    async def stay_connected(self, session: Callable[[], Awaitable[None]]) -> NoReturn:
        """Run one session after another, with pauses that grow while none succeeds."""
        failures = 0
        while True:
            try:
                self.require_room()
                await session()
            except LinkError as error:
                was_connected = self.tally.state == "connected"
                self.tally.counts["disconnects"] += was_connected
                failures = 1 if was_connected else min(failures + 1, _LONGEST_PAUSE_INTERVALS)
                self.tally.state = "disconnected"
                self.tally.problem("link", f"{self.settings.url}: {error}")
            await asyncio.sleep(failures * self.settings.interval)

    def _take(self, listed: SourceList) -> None:
        self.channels = {channel.id: channel for channel in listed.channels}
        self._known.set()
