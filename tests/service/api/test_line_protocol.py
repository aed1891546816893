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
