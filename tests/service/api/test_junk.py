"""Long bodies. That they stall nothing is measured by benchmarks/junk.py."""

import asyncio
import json
import os

import pytest
from fastapi import HTTPException

from service.api.parsing import Parser
from tests.support.plants import pump_data

NEVER_VALID = b"?" * 2**20


@pytest.mark.parametrize(
    ("method", "route", "start", "item", "said"),
    [
        ("POST", "/samples", b"[", b"[],", "sample 0: expected an object"),
        ("POST", "/samples", b"[", b'{"values":{"z":1}},', "has no signal 'z'"),
        ("POST", "/samples", b'{"t":[', b"{},", "t: expected seconds"),
        ("POST", "/samples", b'{"values":{"a":[', b'"x",', "values.a: expected a number"),
        ("POST", "/samples", b'{"junk":[', b"1,", "unknown key 'junk'"),
        ("POST", "/samples", b"", b"x,", "line 1: expected at most"),
        ("POST", "/fit?dry_run=true", b"", b"x,", "line 1: expected at most"),
        ("POST", "/pause", b"[", b"1,", "at most 65536 bytes"),
        ("PUT", "", b"[", b"[],", "dictionary"),
        ("PUT", "", b'{"outputs":[', b"[],", "outputs"),
        ("POST", "/try", b'{"model":{"A":[', b"[],", "model.A"),
    ],
)
def test_a_body_is_refused_for_its_first_items(api, pump, method, route, start, item, said):
    """Parsing the whole of it would have given a syntax error."""
    body = start + item * 20_000 + NEVER_VALID
    answer = api.request(method, f"/v1/channels/{pump}{route}", content=body)
    assert said in answer.json()["detail"]


@pytest.mark.parametrize("route", ["preview", "fit"])
def test_an_export_is_refused_for_its_first_line(api, route):
    answer = api.post(f"/v1/exports/{route}", content=b"x," * 20_000 + NEVER_VALID)
    assert answer.status_code == 422
    assert "line 1: expected at most" in answer.json()["detail"]


@pytest.mark.parametrize("padding", range(0, 24, 5))
def test_a_long_sound_body_is_taken_wherever_its_beginning_is_cut(api, pump, padding):
    t, columns = pump_data(6000, faults=())
    samples = [
        {"channel": pump, "t": f"{time:.0f}", "values": {"a": -a * 1e-9, "b": None}}
        for time, a in zip(t, columns["a"].tolist(), strict=True)
    ]
    answer = api.post("/v1/samples", content=" " * padding + json.dumps(samples))
    assert answer.json() == {"accepted": 6000}


def test_a_large_body_is_parsed_in_another_process_and_refused_from_there():
    from service.api.channel_bodies import _channel

    async def scenario():
        parser = Parser()
        try:
            assert await parser.run(2**25, os.getpid) != os.getpid()
            with pytest.raises(HTTPException, match="422: period"):
                await parser.run(2**25, _channel, b'{"outputs": ["a"]}', "pump")
        finally:
            parser.close()

    asyncio.run(scenario())
