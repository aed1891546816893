"""The simulation beside a running service: its samples go in, and the alarms are printed."""

import asyncio
import contextlib
import time
from collections.abc import Callable

from fastapi import HTTPException

from detectors.kernel import Array
from schemas.channel import Channel
from schemas.event import Action, Event
from service.api.batch import Batch
from service.api.services import Services
from service.demo.faults import Fault
from service.demo.routes import fault_routes
from service.demo.simulation import HISTORY_SECONDS, Simulation
from service.serve import serve
from service.settings import Settings, SetupError
from service.store import StoreUnavailable
from service.store.cursor import Cursor
from service.store.feed import Selection
from service.store.intake import BacklogFull, StaleCatalog

_TICK_SECONDS = 0.25
_WELCOME = """
Four simulated plants are running. The compressor has no model, and is learned from its history.
Within half a minute each has a fault; repairs follow.
Lines that say "demo" are the truth, which Faultwatch is not told. Times are UTC.
Watch, acknowledge, and inject faults yourself at {url}/   Ctrl-C ends the demo.
"""


def run_demo(settings: Settings, show: Callable[[Event], None]) -> None:
    """Serve until SIGINT or SIGTERM. `show` is given the alarms and the truth behind them."""
    demo = _Demo(show)
    # Whatever the environment says, made-up alarms must not reach a real store or a real pager.
    apart = settings.model_copy(update={"redis": None, "webhooks": []})
    serve(apart, routers=[fault_routes(demo.simulation)], companion=demo.accompany)


class _Demo:
    def __init__(self, show: Callable[[Event], None]) -> None:
        self.simulation = Simulation(self._tell)
        self._print = show
        self._born = 0.0
        """The wall time at which the plants had the age of zero."""

    async def accompany(self, url: str, services: Services) -> None:
        await _create_afresh(services, [plant.channel for plant in self.simulation.plants.values()])
        head = await services.feed.head(services.store.all_partitions())
        print(_WELCOME.format(url=url), flush=True)
        await asyncio.gather(self._send_samples(services), self._show_alarms(services, head))

    async def _send_samples(self, services: Services) -> None:
        age = HISTORY_SECONDS
        self._born = int(time.time()) - age
        while True:
            # After the computer has slept, the plants go on from where they were.
            if (overslept := int(time.time() - self._born - age)) > HISTORY_SECONDS:
                self._born += overslept
            age = time.time() - self._born
            for id, rows in self.simulation.run_until(age).items():
                await self._send(services, self.simulation.plants[id].channel, rows)
            await asyncio.sleep(_TICK_SECONDS - time.time() % _TICK_SECONDS)

    async def _send(self, services: Services, channel: Channel, rows: Array) -> None:
        """As a sensor would: try again until the samples are taken, unless nobody wants them."""
        while True:
            outline = services.catalog.outlines.get(channel.id)
            if not outline or outline.signals != channel.columns:
                return
            batch = Batch(services.catalog, len(rows))
            batch.add_table(channel.id, self._born + rows[:, 0], rows[:, 1:])
            with contextlib.suppress(StaleCatalog, BacklogFull, StoreUnavailable):
                await services.intake.append(batch.parcels(rows.tobytes()))
                return
            await asyncio.sleep(_TICK_SECONDS)
            with contextlib.suppress(StoreUnavailable):
                await services.catalog.refresh()

    async def _show_alarms(self, services: Services, after: Cursor) -> None:
        said: dict[str, str] = {}
        while True:
            with contextlib.suppress(StoreUnavailable):
                async for text in services.hub.events(Selection(types=("alarm",)), after):
                    event = Event.model_validate_json(text)
                    after = Cursor.decode(event.cursor) if event.cursor else after
                    if event.alarm and event.type != "alarm.superseded":
                        # An update that only adds evidence would print the same line again.
                        repeats = said.get(event.channel) == event.alarm.message
                        said[event.channel] = event.alarm.message
                        if not (repeats and event.type == "alarm.updated"):
                            self._show(event)

    def _show(self, event: Event) -> None:
        """With whole seconds and ids of one width, so that the lines make columns."""
        width = max(map(len, self.simulation.plants))
        tidy = {"t": int(event.t), "channel": event.channel.ljust(width)}
        self._print(event.model_copy(update=tidy))

    def _tell(self, age: float, what: str, fault: Fault) -> None:
        message = fault.description if what == "injected" else f"no longer: {fault.description}"
        t = self._born + age
        self._show(Event(type=f"demo.{what}", channel=fault.channel, t=t, message=message))


async def _create_afresh(services: Services, channels: list[Channel]) -> None:
    """The plants start anew with each run, so what an earlier run knew of them must go."""
    action = Action(by="faultwatch demo", at=time.time())
    for channel in channels:
        earlier = await services.catalog.find(channel.id)
        if earlier and earlier.description != channel.description:
            raise SetupError(
                f"the data folder has a channel {channel.id!r} that is not the demo's; "
                "give another --data-dir"
            )
    for channel in channels:
        await services.catalog.delete(channel.id, action)
        try:
            await services.define(channel, action)
        except HTTPException as error:
            raise SetupError(f"channel {channel.id!r}: {error.detail}") from None
    await services.catalog.refresh()
