"""A plant's OPC UA server, by asyncua, in a thread of its own."""

import asyncio
import logging
import threading
from datetime import UTC, datetime

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.binary_server_asyncio import BinaryServer

from tests.support.processes import free_port

USER, PASSWORD = "engineer", "0pc-secret"
NAMESPACE = "urn:plant"

logging.getLogger("asyncua").setLevel(logging.CRITICAL)


def node(name):
    return f"ns=2;s={name}"


def data_value(value, t=None, status="Good"):
    moment = datetime.now(UTC) if t is None else datetime.fromtimestamp(t, UTC)
    code = ua.StatusCode(getattr(ua.StatusCodes, status))
    return ua.DataValue(ua.Variant(value), code, SourceTimestamp=moment)


class _Users:
    def get_user(self, iserver, username=None, password=None, certificate=None):
        known = username is None or (username, password) == (USER, PASSWORD)
        return User(role=UserRole.User) if known else None


class PlantServer:
    """For the length of a `with`. With a certificate and key it also takes secure connections."""

    def __init__(self, certificate=None, key=None):
        self.port = free_port()
        self.url = f"opc.tcp://127.0.0.1:{self.port}"
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self.call(self._start(certificate, key))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.call(self._stop())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(300)

    def add(self, folder, values, t=None, history=False):
        """Variables `folder.name`. Returns them as a channel's source."""
        self.call(self._add(folder, values, t, history))
        return {"opcua": {name: node(f"{folder}.{name}") for name in values}}

    def write(self, folder, values, t=None, status="Good"):
        self.call(self.write_async(folder, values, t, status))

    async def write_async(self, folder, values, t=None, status="Good"):
        for name, value in values.items():
            target = ua.NodeId(f"{folder}.{name}", 2)
            await self.server.write_attribute_value(target, data_value(value, t, status))

    def go_down(self):
        """Its sessions end. Its variables and their history go on, as in a PLC behind it."""
        self.call(self.server.bserver.stop())

    def come_up(self):
        server = self.server
        server.bserver = BinaryServer(server.iserver, "127.0.0.1", self.port, server.limits)
        server.bserver.set_policies(server._policies)
        self.call(server.bserver.start())

    def is_monitored(self, name):
        """By anything but the server's own history."""
        value = self.server.iserver.aspace[ua.NodeId(name, 2)].attributes[ua.AttributeIds.Value]
        return len(value.datachange_callbacks) > 1

    def security_modes(self):
        """Of the connections that it has now."""
        connections = (client.processor._connection for client in self.server.bserver.clients)
        return [connection.security_policy.Mode.name for connection in connections]

    async def _start(self, certificate, key):
        self.server = server = Server(user_manager=_Users())
        await server.init()
        server.set_endpoint(self.url)
        if certificate:
            await server.load_certificate(certificate)
            await server.load_private_key(key)
        await server.register_namespace(NAMESPACE)
        await server.start()

    async def _stop(self):
        await self.server.stop()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)

    async def _add(self, folder, values, t, history):
        parent = await self.server.nodes.objects.add_object(2, folder)
        for name, value in values.items():
            names = ua.NodeId(f"{folder}.{name}", 2), ua.QualifiedName(name, 2)
            variable = await parent.add_variable(*names, value)
            await self.write_async(folder, {name: value}, t)
            if history:
                await self.server.historize_node_data_change(variable, period=None)
