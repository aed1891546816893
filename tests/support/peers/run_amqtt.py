"""amqtt with one user: run_amqtt.py CONFIG USER PASSWORD."""

import asyncio
import sys
from pathlib import Path

import yaml
from amqtt.broker import Broker
from amqtt.plugins.base import BaseAuthPlugin


class OneUser(BaseAuthPlugin):
    async def authenticate(self, *, session):
        return [session.username, session.password] == sys.argv[2:]


async def main():
    config = yaml.safe_load(Path(sys.argv[1]).read_text())
    await Broker(config | {"plugins": {"__main__.OneUser": {}}}).start()
    await asyncio.Future()


if __name__ == "__main__":
    asyncio.run(main())
