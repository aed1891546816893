"""One service, broker, OPC UA server and connector of each kind for all these tests."""

import pytest
import trustme

from service.tokens import make_token
from tests.support import opcua as plant_access
from tests.support.broker import PASSWORD, USER, Broker, Device
from tests.support.connectors import connect, until_serving
from tests.support.opcua import PlantServer
from tests.support.processes import free_port
from tests.support.service import Api, serving

_MADE = {role: make_token(role, role) for role in ("admin", "connector")}


@pytest.fixture(scope="package")
def token():
    return _MADE["connector"][0]


@pytest.fixture(scope="package")
def service(tmp_path_factory):
    grants = ",".join(grant for _, grant in _MADE.values())
    settings = {"tokens": grants, "port": free_port(), "max_batch": 200}
    with (
        serving(tmp_path_factory.mktemp("service"), **settings) as (process, anyone),
        Api(anyone.url, _MADE["admin"][0]) as api,
    ):
        yield process, api
        assert "Traceback" not in process.output, process.output


@pytest.fixture
def api(service):
    """Each test starts without channels."""
    api = service[1]
    yield api
    for channel in api.insist("GET", "/v1/sources").json()["channels"]:
        api.insist("DELETE", f"/v1/channels/{channel['id'].replace('#', '%23')}")


@pytest.fixture(scope="package")
def authority(tmp_path_factory):
    """A folder with ca.pem, and server.pem which that has issued for loopback."""
    folder, issuer = tmp_path_factory.mktemp("authority"), trustme.CA(key_type=trustme.KeyType.RSA)
    issuer.cert_pem.write_to_path(folder / "ca.pem")
    issued = issuer.issue_cert("127.0.0.1", key_type=trustme.KeyType.RSA)
    issued.private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
    return folder


@pytest.fixture(scope="package")
def broker(tmp_path_factory, authority):
    with Broker(tmp_path_factory.mktemp("broker"), authority / "server.pem") as broker:
        yield broker


@pytest.fixture(scope="package")
def mqtt(tmp_path_factory, service, broker, authority, token):
    """The connector named `mqtt`, over TLS."""
    address = f"mqtts://127.0.0.1:{broker.tls_port}"
    flags = "--user", USER, "--trust", authority / "ca.pem"
    options = {"name": "mqtt", "password": PASSWORD, "token": token}
    with connect(
        tmp_path_factory.mktemp("mqtt"), service[1], address, *flags, **options
    ) as process:
        yield process
        assert process.stop() == 0
        for unwanted in ("Traceback", PASSWORD, token):
            assert unwanted not in process.output, process.output


@pytest.fixture
def subscribed(api, mqtt):
    """Makes a channel with a topic filter, and waits until the connector has subscribed to it."""
    until_serving(api, "mqtt", "mqtt")

    def subscribed(channel, topic_filter):
        id = channel.get("id") or api.create(channel)
        body = channel | {"source": {"mqtt": topic_filter}}
        api.insist("PUT", f"/v1/channels/{id.replace('#', '%23')}", json=body)
        until_serving(api, "mqtt", "mqtt")
        return id

    return subscribed


@pytest.fixture
def device(broker):
    with Device(broker) as device:
        yield device


@pytest.fixture(scope="package")
def plant(authority):
    with PlantServer(authority / "server.pem", authority / "server.pem") as plant:
        yield plant


@pytest.fixture(scope="package")
def opcua(tmp_path_factory, service, plant, authority, token):
    """The connector named `opcua`: as a user, signed and encrypted."""
    flags = "--user", plant_access.USER, "--trust", authority / "ca.pem"
    options = {"name": "opcua", "password": plant_access.PASSWORD, "token": token}
    with connect(
        tmp_path_factory.mktemp("opcua"), service[1], plant.url, *flags, **options
    ) as process:
        yield process
        assert process.stop() == 0
        for unwanted in ("Traceback", plant_access.PASSWORD, token):
            assert unwanted not in process.output, process.output
