import asyncio
import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import trustme
import yaml
from cryptography import x509

from schemas.channel import Channel
from schemas.connector_settings import ConnectorSettings
from service.connectors.context import LinkError
from service.connectors.opcua.certificates import check_server, read_certificates
from service.connectors.opcua.session import Access
from tests.support.connectors import state_of, status_of, until_processed
from tests.support.opcua import NAMESPACE, PASSWORD, USER, node
from tests.support.processes import eventually, run

WATCHFUL = {"period": 0.02, "detectors": {"health": {"silent_after": 1}}}


def active_alarms(api, id):
    return [x["kind"] for x in api.read("/v1/alarms", channel=id)["alarms"] if x["active"]]


def test_a_steady_value_is_neither_silent_nor_stuck_until_the_connection_is_lost(api, plant, opcua):
    source = plant.add("steady", {"level": 0.0, "set": 7}, t=time.time() - 86_400)
    id = api.create(WATCHFUL | {"outputs": ["level", "set"], "source": source})
    noise = iter(np.random.default_rng(0).normal(size=100_000))

    def lively():
        plant.write("steady", {"level": float(next(noise))})
        return state_of(api, id)["processed"] > 80

    eventually(lively, 60)
    plant.write("steady", {"level": 0.25})
    state = until_processed(api, id, state_of(api, id)["processed"] + 80)
    assert state["t"] == pytest.approx(time.time(), abs=30)
    assert (state["measured"], set(state["quality"].values())) == (
        {"level": 0.25, "set": 7},
        {"good"},
    )
    assert (active_alarms(api, id), state["counts"]["missed_slots"]) == ([], 0)
    assert plant.security_modes() == ["SignAndEncrypt"]

    plant.go_down()
    eventually(lambda: active_alarms(api, id) == ["silent"])
    assert status_of(api, "opcua")["state"] == "disconnected"
    plant.come_up()
    plant.write("steady", {"level": 0.5})
    eventually(lambda: not active_alarms(api, id))
    assert state_of(api, id)["counts"]["missed_slots"] > 40  # this server has no history of them


def test_only_a_good_status_is_a_good_value(api, plant, opcua):
    source = plant.add("status", dict.fromkeys("abc", 1.0))
    id = api.create({"period": 0.1, "outputs": list("abc"), "source": source})
    until_processed(api, id, 1)
    for name, status in zip("abc", ("UncertainLastUsableValue", "Bad", "GoodClamped"), strict=True):
        plant.write("status", {name: 2.0}, status=status)
    eventually(lambda: state_of(api, id)["measured"] == {"a": None, "b": None, "c": 2})
    assert [x == "good" for x in state_of(api, id)["quality"].values()] == [False, False, True]
    plant.write("status", {"a": 2.0})
    eventually(lambda: state_of(api, id)["quality"]["a"] == "good")


def test_a_wrong_node_is_named_and_holds_up_no_other(api, plant, opcua):
    plant.add("mixed", {"a;1": 1.0, "word": "open", "b": 2.0})
    nodes = {"a": f"nsu={NAMESPACE};s=mixed.a;1", "b": node("mixed.bb"), "c": node("mixed.word")}
    channel = {"period": 0.1, "outputs": list("abcd")}
    id = api.create(channel | {"source": {"opcua": nodes | {"d": "nsu=urn:none;i=1"}}})
    assert until_processed(api, id, 1)["measured"] == {"a": 1, "b": None, "c": None, "d": None}
    eventually(lambda: len(status_of(api, "opcua")["problems"]) == 3)
    assert sorted(x.split(", ", 1)[1] for x in status_of(api, "opcua")["problems"]) == [
        "signal 'b': node ns=2;s=mixed.bb: the server answers BadNodeIdUnknown",
        "signal 'c': node ns=2;s=mixed.word is no number, but str",
        "signal 'd': node nsu=urn:none;i=1: the server has no namespace urn:none",
    ]
    api.create(channel | {"id": id, "source": {"opcua": dict.fromkeys("abcd", node("mixed.b"))}})
    eventually(lambda: state_of(api, id)["measured"] == dict.fromkeys("abcd", 2))
    eventually(lambda: not status_of(api, "opcua")["problems"])


def test_browse_prints_a_source_to_paste(plant, tmp_path):
    plant.add("Line 1", {"PV": 1.5, 'on: "yes" #°': True, "word": "open", "list": [1.0]})
    plant.add("Line 2", {"PV": 2.5})
    saved, folder = tmp_path / "server.pem", ("--data-dir", tmp_path)
    assert "thumbprint" in run("browse", plant.url, "--save-cert", saved).stderr
    result = run("browse", plant.url, "--trust", saved, "--security", "sign", *folder)
    source = yaml.safe_load(result.stdout)["source"]
    assert {name: x for name, x in source["opcua"].items() if "Line" in x} == {
        "Line 1.PV": node("Line 1.PV"),
        "Line 2.PV": node("Line 2.PV"),
        'on: "yes" #°': node('Line 1.on: "yes" #°'),
    }
    assert Channel(id="pasted", period=1, outputs=list(source["opcua"]), source=source).source


def test_a_wrong_password_and_an_untrusted_server_are_refused(plant, tmp_path):
    async def connect(**settings):
        async with Access(ConnectorSettings(url=plant.url, **settings), tmp_path).session():
            return True

    trustme.CA().cert_pem.write_to_path(stranger := tmp_path / "stranger.pem")
    assert asyncio.run(connect(user=USER, password=PASSWORD))
    with pytest.raises(LinkError, match="BadUserAccessDenied; check the user and the password"):
        asyncio.run(connect(user=USER, password="wrong"))
    with pytest.raises(LinkError, match=r"certificate is not trusted: .* thumbprint"):
        asyncio.run(connect(user=USER, password=PASSWORD, trust=stranger))


def test_an_issued_certificate_must_be_for_the_host_and_in_date(tmp_path):
    issuer = trustme.CA()
    issuer.cert_pem.write_to_path(tmp_path / "ca.pem")

    def check(host, **options):
        issued = issuer.issue_cert("plc.example", **options).cert_chain_pems[0].bytes()
        trusted = read_certificates(tmp_path / "ca.pem")
        check_server(x509.load_pem_x509_certificate(issued), trusted, host)

    check("PLC.example")
    with pytest.raises(LinkError, match="not for the host other"):
        check("other.example")
    with pytest.raises(LinkError, match="valid only from"):
        check("plc.example", not_after=datetime.now(UTC) - timedelta(1))
