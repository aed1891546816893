import sys

import pytest
from pydantic import ValidationError

from schemas.base import explain
from schemas.channel import Channel
from service.connectors import check_installed
from service.monitor import Monitor
from service.settings import SetupError, load_settings
from tests.support.plants import PUMP, pump_data


def test_user_and_password_leave_the_address():
    (connector,) = load_settings(connectors=["mqtts://me:p%40ss@[::1]"]).connectors
    assert (connector.url, connector.name) == ("mqtts://[::1]:8883", "mqtts-1-8883")
    assert (connector.user, connector.password.get_secret_value()) == ("me", "p@ss")
    assert "p@ss" not in repr(connector)


@pytest.mark.parametrize(
    ("connector", "said"),
    [
        ({"url": "http://me:hunter2@127.0.0.1"}, "expected mqtt://HOST:PORT"),
        ({"url": "mqtt://me:1/hunter2@127.0.0.1"}, "expected mqtt://HOST:PORT"),
        ({"url": "mqtt://127.0.0.1", "pasword": "hunter2"}, "did you mean 'password'"),
        ({"url": "mqtt://127.0.0.1", "password": "hunter2"}, "expected a user"),
        ({"url": "mqtt://127.0.0.1", "trust": "ca.pem"}, "expected mqtts://"),
        ({"url": "opc.tcp://127.0.0.1", "security": "sign"}, "expected trust"),
    ],
)
def test_a_bad_connector_is_explained_without_its_secrets(connector, said):
    with pytest.raises(SetupError, match=said) as refusal:
        load_settings(connectors=[connector])
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("source", "said"),
    [
        ({}, "expected `measurement`"),
        ({"mqtt": "plant/#/flow"}, "# only as the last"),
        ({"mqtt": "faultwatch/+/values"}, "where the results go"),
        ({"mqtt": "spBv1.0/plant"}, "such as spBv1.0/GROUP"),
        ({"opcua": {"a": "FT-101.PV"}}, "such as ns=2;s="),
        ({"opcua": {"aa": "ns=2;i=1"}}, "did you mean 'a'"),
        ({"mqtt": "plant", "password": "hunter2"}, "unknown key 'password'"),
    ],
)
def test_a_bad_source_is_explained(source, said):
    with pytest.raises(ValidationError) as refusal:
        Channel(id="pump", source=source, **PUMP)
    assert said in explain(refusal.value)


@pytest.mark.parametrize(
    ("source", "health", "stuck"),
    [
        ({"mqtt": "pump"}, {}, True),
        ({"opcua": {"a": "i=1"}}, {}, False),
        ({"opcua": {"b": "i=1"}}, {}, True),
        ({"opcua": {"a": "i=1"}}, {"stuck_after": "1h"}, True),
    ],
)
def test_a_held_value_is_stuck_only_if_the_channel_says_after_how_long(source, health, stuck):
    t, columns = pump_data(faults=())
    columns["a"][150:] = 0.5
    monitor = Monitor(Channel(id="pump", source=source, detectors={"health": health}, **PUMP))
    events = monitor.process(t, list(zip(*columns.values(), strict=True))).events
    assert any(event.alarm and event.alarm.kind == "stuck" for event in events) == stuck


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "asyncua", None)
    with pytest.raises(SetupError, match=r"pip install 'faultwatch\[opcua\]'"):
        check_installed("opcua_server")
