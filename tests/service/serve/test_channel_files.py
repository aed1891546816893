import asyncio

import pytest

from schemas.channel import Channel
from schemas.event import Action
from service.api.services import Services
from service.serve.channel_files import define_from_files
from service.settings import Settings
from service.store import Store
from tests.support.redis import RedisServer
from tests.support.workers import working

FILE = Channel(id="pump", period=1, outputs=["flow"])
ANN = Action(by="Ann", at=0)


def described(text):
    return FILE.model_copy(update={"description": text})


@pytest.mark.parametrize("released", [False, True], ids=["new store", "store of format 1"])
def test_edits_last_until_the_file_changes(tmp_path, released):
    async def after_start(services, channel):
        await define_from_files(services, [channel])
        found = await services.catalog.find("pump")
        return found and found.description

    async def scenario(server):
        settings = Settings(redis=server.url, partitions=1)
        async with Store(settings) as store, working(settings):
            services = Services(store)
            await after_start(services, FILE)
            _, receipt = await services.define(described("edited"), ANN)
            while not await services.catalog.settled(receipt):
                await asyncio.sleep(0.02)
            if released:
                server.client.delete(store.keys("pump").files)
            assert await after_start(services, FILE) == "edited"
            assert await after_start(services, described("new file")) == "new file"
            await services.catalog.delete("pump", ANN)
            assert await after_start(services, described("new file")) is None
            await services.close()

    with RedisServer(tmp_path) as server:
        asyncio.run(scenario(server))
