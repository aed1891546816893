import pytest
from influxdb_client import InfluxDBClient, Point
from influxdb_client.client.write_api import SYNCHRONOUS

from service.api.line_protocol import parse_points
from tests.support.plants import PUMP, pump_data, replayed


def test_escapes_types_comments_and_precision():
    text = "# note\r\n\n"
    text += 'my\\ pump\\,1,site=a\\ b f\\=1=-1.5e3,n=7i,on=T,s="x, \\"y\\"\nz=1" 1500\r\nm v=.5'
    assert list(parse_points(text, "ms")) == [
        ("my pump,1", {"f=1": -1500, "n": 7, "on": 1, "s": 'x, \\"y\\"\nz=1'}, 1.5),
        ("m", {"v": 0.5}, None),
    ]


@pytest.mark.parametrize(
    "line", ["m", "m v=", "m v=NaN", "m v=1e999", "m v=1 soon", 'm v="open', "m,t v=1"]
)
def test_a_bad_line_is_named(line):
    with pytest.raises(ValueError, match="line 2: expected"):
        list(parse_points(f"m v=1\n{line}", "ns"))


def test_the_influxdb_client_writes_samples(api, pump):
    t, columns = pump_data(50)
    points = [
        Point(pump)
        .tag("host", "gateway")
        .field(name, column[k])
        .field("other", 1)
        .time(int(at), "s")
        for k, at in enumerate(t)
        for name, column in columns.items()
    ]
    with InfluxDBClient(api.url, token="none", org="plant", enable_gzip=True) as client:
        client.write_api(SYNCHRONOUS).write("bucket", record=points)
    assert api.settle(pump) == replayed(PUMP, pump, t, columns)[1]


def test_stray_points_are_reported_and_blind_no_channel(api, pump):
    body = f'cpu load=1 0\n{pump} a=1,b=2 0\n{pump} c=3,Quality="StatusBadSensorFailure" 0'
    response = api.post("/api/v2/write", content=body)
    assert response.status_code == 422
    assert "'cpu'; dropped=1" in response.json()["message"]
    assert api.settle(pump)["measured"] == {"a": 1, "b": 2, "c": None}


def test_a_malformed_line_refuses_the_request(api, pump):
    assert api.post("/api/v2/write", content=f"{pump} a=1,b=1,c=1 0\nnonsense").status_code == 400
    assert api.settle(pump)["processed"] == 0


def write(api, body):
    return api.post("/api/v2/write", content=body, params={"precision": "s"})


def device(api, measurement, **tags):
    return api.create(PUMP | {"source": {"measurement": measurement, "tags": tags}})


def test_tags_route_devices_that_share_a_measurement(api):
    one, two = device(api, "modbus", slave_id=1), device(api, "modbus", slave_id="2", name="a b")
    response = write(
        api,
        "modbus,host=gw,name=x,slave_id=1,type=holding_register a=1,b=1,c=1i 0\n"
        "modbus,host=gw,name=a\\ b,slave_id=2,type=holding_register a=2,b=2,c=2i 0\n"
        f"modbus,slave_id=3 a=3,b=3,c=3 60\nmodbus,slave_id=2 a=3 60\n{one} a=3 60",
    )
    assert (response.status_code, response.json()["message"][-9:]) == (422, "dropped=3")
    for id, value in ((one, 1), (two, 2)):
        state = api.settle(id)
        assert (state["processed"], state["measured"]) == (1, dict.fromkeys("abc", value))


def test_a_changed_source_counts_at_once_and_keeps_the_alarm(api, pump, alarm):
    api.create(PUMP | {"id": pump, "source": {"tags": {"line": "7"}}})
    assert write(api, f"{pump},line=6 a=9,b=0,c=0 18000").status_code == 422
    assert write(api, f"{pump},line=7 a=10,b=0,c=0 18000").status_code == 204
    assert api.settle(pump)["measured"]["a"] == 10
    assert api.read(f"/v1/alarms/{alarm['id']}")["active"]


@pytest.mark.parametrize(
    ("quality", "good"),
    [
        ('"OK (0x0)"', True),
        ('"The operation succeeded. StatusGood (0x0)"', True),
        ('"The value has been overridden. StatusGoodLocalOverride (0x960000)"', True),
        ('"0xC0"', True),
        ('"Good"', True),
        ("0i", True),
        ('"It has stopped doing so. StatusUncertainLastUsableValue (0x40900000)"', False),
        ('"Less than the number of Good sources. StatusUncertainSubNormal (0x40950000)"', False),
        ('"UncertainSensorNotAccurate"', False),
        ('"StatusBadSensorFailure (0x808C0000)"', False),
        ("1083179008i", False),
    ],
)
def test_only_a_good_quality_is_good_and_it_concerns_its_own_line(api, pump, quality, good):
    lines = [
        f"{pump},id=ns\\=2;s\\=A a=1,Quality={quality} 0\n{pump},id=ns\\=2;s\\=B b=2 0",
        f'{pump},id=ns\\=2;s\\=C Quality="OK (0x0)",c=3 0',
        f'{pump},id=ns\\=2;s\\=D Quality="StatusBadNodeIDUnknown (0x80340000)" 0',
    ]
    assert write(api, "\n".join(lines)).status_code == 204
    state = api.settle(pump)
    assert state["measured"] == {"a": 1 if good else None, "b": 2, "c": 3}
    assert (state["quality"]["a"] == "good") == good


def test_a_latin_1_byte_costs_at_most_its_own_line(api):
    id = api.create({"period": 1, "outputs": ["T °C", "m³"]})
    body = [
        f"{id},site=Köln T\\ °C=1 0".encode("latin-1"),
        f"{id} m³=2 0".encode(),
        f"{id} m³=3° 1".encode("latin-1"),
        f"{id} T\\ °C=4,m³=5 1".encode(),
    ]
    response = write(api, b"\n".join(body))
    assert (response.status_code, response.json()["message"][-9:]) == (422, "dropped=1")
    state = api.settle(id)
    assert (state["processed"], state["measured"]) == (2, {"T °C": 4, "m³": 5})


def test_unmatched_points_are_counted_and_named(api, pump):
    before = api.read("/v1/status")["unmatched"]["total"]
    write(api, "\n".join(f"noise{number} v=1 0" for number in range(80)))
    for t in (0, 60):
        write(api, f"pmup,site=north a=1 {t}\n{pump} aa=1 {t}")
    unmatched = api.read("/v1/status")["unmatched"]
    assert (unmatched["total"], len(unmatched["latest"])) == (before + 84, 50)
    assert [(each["name"], each["count"], each["reason"]) for each in unmatched["latest"][:2]] == [
        ("pmup,site=north", 2, "no channel has this measurement"),
        (pump, 2, f"channel {pump!r} has no signal 'aa'; did you mean 'a'?"),
    ]
    assert f"faultwatch_points_unmatched_total {before + 84}.0" in api.get("/metrics").text


def test_ping_answers_as_influxdb_does(api):
    assert [api.request(method, "/ping").status_code for method in ("GET", "HEAD")] == [204, 204]
    with InfluxDBClient(api.url, token="none", org="plant") as client:
        assert (client.ping(), client.version()) == (True, api.read("/v1/status")["version"])
