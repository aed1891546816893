"""Our own OPC UA server, started from the settings of a `serve` that has tokens and TLS."""

import asyncio
import json
import ssl

import pytest
from asyncua import Client, ua

from schemas.connector_settings import ConnectorSettings
from service.connectors.context import LinkError
from service.connectors.opcua.session import Access
from service.tokens import make_token
from tests.support.connectors import START, status_of
from tests.support.plants import PUMP, pump_data
from tests.support.processes import eventually, faultwatch, free_port, run
from tests.support.service import Api, store_url, url_of


@pytest.fixture(scope="module")
def served(tmp_path_factory, authority):
    folder, (token, grant) = tmp_path_factory.mktemp("served"), make_token("admin", "admin")
    own = {"url": f"opc.tcp://127.0.0.1:{free_port()}", "user": "admin", "password": "sc4da-word"}
    connectors = json.dumps([own | {"name": "scada", "listen": True, "interval": 0.1}])
    settings = {"port": 0, "tokens": grant, "tls_cert": authority / "server.pem"}
    trusting = ssl.create_default_context(cafile=authority / "ca.pem")
    with (
        faultwatch(folder, "serve", connectors=connectors, **settings) as process,
        Api(url_of(process), token, verify=trusting) as api,
    ):
        eventually(lambda: status_of(api, "scada")["state"] == "connected", 120)
        yield process, api, own | {"trust": folder / "faultwatch-data/connectors/scada.der"}
        children = process.children()
        assert process.stop() == 0
        assert not any(child.is_running() for child in children)
        assert not any(word in process.output for word in ("Traceback", "sc4da-word"))


def visit(settings, folder, action):
    async def visiting():
        async with Access(ConnectorSettings(**settings), folder).session() as client:
            return await action(client)

    return asyncio.run(visiting())


async def read(client, name):
    data = await client.get_node(ua.NodeId(name, 2)).read_data_value(raise_on_bad_status=False)
    return data.Value.Value, data.StatusCode.name


async def until(client, name, status):
    async with asyncio.timeout(60):
        while (await read(client, name))[1] != status:
            await asyncio.sleep(0.05)


def test_values_qualities_and_alarms_can_be_read_and_not_written(served, tmp_path):
    _, api, settings = served
    t, columns = pump_data()

    async def check(client):
        api.create(PUMP | {"id": "pump"})
        await until(client, "Value/pump/a", "BadWaitingForInitialData")
        api.send_columns("pump", t + START, columns)
        last = {"t": t[-1] + START + 60, "values": {"a": 10, "b": 0.5, "c": None}}
        api.post("/v1/channels/pump/samples", json=last)
        values = api.settle("pump")["values"]
        await until(client, "Value/pump/c", "UncertainSubstituteValue")
        assert await read(client, "Value/pump/a") == (values["a"], "GoodLocalOverride")
        assert await read(client, "Value/pump/b") == (0.5, "Good")
        others = [await read(client, f"{kind}/pump/a") for kind in ("Measured", "Quality", "Alarm")]
        assert [value for value, _ in others] == [10, "compensated", "unacknowledged"]
        flags = [await read(client, f"InAlarm/pump{rest}") for rest in ("", "/a", "/b")]
        assert [value for value, _ in flags] == [True, True, False]

        variable = await client.nodes.objects.get_child(["2:Faultwatch", "2:pump", "2:b"])
        assert (await variable.read_data_value()).SourceTimestamp.timestamp() == last["t"]
        with pytest.raises(ua.uaerrors.BadUserAccessDenied):
            await variable.write_value(1.0)
        with pytest.raises(ua.uaerrors.BadUserAccessDenied):
            await client.nodes.objects.add_folder(2, "mine")
        api.delete("/v1/channels/pump")
        await until(client, "Value/pump/a", "BadNodeIdUnknown")

    visit(settings, tmp_path, check)


def test_it_lets_in_only_its_user_and_only_securely(served, tmp_path):
    settings = served[2]
    for wrong in ({"password": "guess"}, {"user": None, "password": None}):
        with pytest.raises(LinkError, match="check the user and the password"):
            visit(settings | wrong, tmp_path, None)
    with pytest.raises(LinkError, match="takes only secure connections"):
        visit(settings | {"trust": None}, tmp_path, None)

    async def insecurely():
        async with Client(settings["url"].replace("//", "//admin:sc4da-word@")):
            pass

    with pytest.raises(ua.UaError):
        asyncio.run(insecurely())


def test_no_value_is_good_while_the_service_gives_none(served, tmp_path):
    process, api, settings = served

    async def check(client):
        api.send_columns(api.create(PUMP | {"id": "idle"}), *pump_data(20, ()))
        await until(client, "Value/idle/a", "Good")
        socket = store_url(process).removeprefix("unix://").partition("?")[0]
        # The store may be back before anyone has missed it, so it is killed until it is missed.
        async with asyncio.timeout(60):
            while (await read(client, "Value/idle/a"))[1] != "BadNoCommunication":
                if store := process.child(socket):
                    store.kill()
                await asyncio.sleep(0.05)
        await until(client, "Value/idle/a", "Good")

    visit(settings, tmp_path, check)


def test_beyond_loopback_it_wants_a_user(served, tmp_path):
    address = f"opc.tcp://127.1:{free_port()}"  # loopback, by a name that does not show it
    result = run("connect", address, "--listen", "--url", served[1].url, data_dir=tmp_path)
    assert (result.returncode, "without a user and a password" in result.stderr) == (1, True)
