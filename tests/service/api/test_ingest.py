import gzip
import json
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.plants import PUMP, part, pump_data, replayed, without_cursors
from tests.support.processes import eventually

ONE = {"a": 1, "b": 1, "c": 1}


def as_samples(t, columns):
    return [{"t": at, "values": {n: c[k] for n, c in columns.items()}} for k, at in enumerate(t)]


def test_every_way_in_gives_the_events_and_state_of_a_replay(api, store, pump):
    t, columns = pump_data(350, faults=[(100, 200)])
    samples, path = as_samples(t, columns), f"/v1/channels/{pump}/samples"
    stream = api.read(f"/v1/channels/{pump}")["stream"]

    for sample in samples[:5]:
        assert api.post(path, json=sample).json() == {"accepted": 1}
    assert api.post(path, json=samples[5:90]).json() == {"accepted": 85}
    api.send_columns(pump, t[90:150], part(columns, 90, 150))
    api.post("/v1/samples", json=[sample | {"channel": pump} for sample in samples[150:190]])
    for sample in samples[190:210]:
        store.xadd(
            stream, {"channel": pump, "t": str(sample["t"]), "values": json.dumps(sample["values"])}
        )
    rows = [";".join(map(str, [s["t"], *s["values"].values()])) for s in samples[210:300]]
    table = "\n".join(["t;A;b;c", *rows]).replace(".", ",")
    assert api.post(path, content=table, headers={"Content-Type": "text/csv"}).status_code == 202
    packed = gzip.compress(json.dumps(samples[300:]).encode())
    assert api.post(path, content=packed, headers={"Content-Encoding": "gzip"}).status_code == 202

    events, state = replayed(PUMP, pump, t, columns)
    assert api.settle(pump) == state
    assert without_cursors(api.events(channel=pump)) == events
    assert {"jump", "alarm.raised", "alarm.cleared"} <= {event["type"] for event in events}


def test_times_are_seconds_or_iso_or_the_arrival(api, pump):
    path = f"/v1/channels/{pump}/samples"
    api.post(path, json={"t": "1970-01-01T02:00:00+01:00", "values": ONE})
    assert api.settle(pump)["t"] == 3600
    api.post(path, json={"t": ["1970-01-01 01:01:00"], "values": {"a": [None], "b": [True]}})
    state = api.settle(pump)
    assert (state["t"], state["measured"]) == (3660, {"a": None, "b": 1, "c": None})

    live = api.create(PUMP | {"period": 1})
    api.post(f"/v1/channels/{live}/samples", json={"values": ONE})
    assert api.settle(live)["t"] == pytest.approx(time.time(), abs=20)


@pytest.mark.parametrize(
    ("bad", "said"),
    [
        ('{"t": 60, "values": {"A": 1}}', "no signal 'A'; did you mean 'a'?"),
        ('{"t": 60, "values": {"a": "1"}}', "sample 1: values.a: expected a number or null"),
        ('{"t": 60, "values": {"a": NaN}}', "write null"),
        ('{"t": 60, "values": {"a": 1e999}}', "not valid JSON"),
        ('{"t": 1700000000000, "values": {"a": 1}}', "not milliseconds"),
        ('{"t": "noon", "values": {"a": 1}}', "t: expected seconds or ISO 8601"),
        ('{"time": 60, "values": {"a": 1}}', "did you mean 't'?"),
        ('{"t": 60, "channel": "other", "values": {"a": 1}}', "as in the path"),
        ('{"t": 60}', "expected an object"),
        ("[" * 5000 + "]" * 5000, "not valid JSON"),
    ],
    ids=lambda text: text[:30],
)
def test_a_refused_request_stores_nothing(api, pump, bad, said):
    body = f"[{json.dumps({'t': 0, 'values': ONE})}, {bad}]"
    response = api.post(f"/v1/channels/{pump}/samples", content=body)
    assert response.status_code == 422
    assert said in response.json()["detail"]
    assert api.settle(pump)["processed"] == 0


def test_no_depth_of_nesting_gives_a_500(api, pump):
    # Between the parser's limit and Python's, a value can be read but not described.
    for depth in range(900, 1040, 10):
        deep = "[" * depth + "]" * depth
        body = f'{{"t": [{deep}], "values": {{"a": [1]}}}}'
        many = f'{{"channel": "{pump}", "t": {deep}, "values": {{"a": 1}}}}'
        responses = [
            api.post(f"/v1/channels/{pump}/samples", content=body),
            api.post("/v1/samples", content=many),
            api.put("/v1/channels/deep", content=f'{{"period": {deep}}}'),
        ]
        assert [response.status_code for response in responses] == [422] * 3


def test_columns_must_be_equally_long(api, pump):
    response = api.post(f"/v1/channels/{pump}/samples", json={"t": [0, 60], "values": {"a": [1]}})
    assert response.json()["detail"] == "values.a: expected a list of 2, like t"


def test_like_and_unlike_channels_may_be_mixed_in_any_order(api):
    signals = {f"mixed-{n}": [["a", "b"], ["b", "a"], [f"own {n}"]][n % 3] for n in range(60)}
    channels = [{"id": id, "period": 1, "outputs": names} for id, names in signals.items()]
    api.insist("PUT", "/v1/channels", json=channels)

    def values(n, t):
        return {name: 100 * n + 10 * t + ord(name[0]) / 1000 for name in signals[f"mixed-{n}"]}

    for times in [0], [1, 2]:
        samples = [
            {"channel": f"mixed-{n}", "t": t, "values": values(n, t)}
            for t in times
            for n in range(60)
        ]
        assert api.post("/v1/samples", json=samples).json() == {"accepted": len(samples)}
    eventually(lambda: api.read("/v1/status")["lag"] == 0)
    for n, (id, names) in enumerate(signals.items()):
        history = api.read(f"/v1/channels/{id}/history", format="columns")["columns"]
        for name in names:
            assert history[f"measured.{name}"] == [values(n, t)[name] for t in range(3)]


def test_one_unknown_channel_refuses_the_samples_of_all(api):
    ids = [api.create(PUMP) for _ in range(6)]
    samples = [{"channel": id, "t": 0, "values": ONE} for id in ids]
    assert api.post("/v1/samples", json=samples).json() == {"accepted": 6}
    api.delete(f"/v1/channels/{ids[-1]}")
    response = api.post("/v1/samples", json=[sample | {"t": 60} for sample in samples])
    assert response.status_code == 422
    assert ids[-1] in response.json()["detail"]
    assert [api.settle(id)["processed"] for id in ids[:-1]] == [1] * 5


def test_a_repeated_request_has_no_second_effect(api, pump):
    t, columns = pump_data(100)
    assert "Idempotent-Replayed" not in api.send_columns(pump, t, columns).headers
    again = api.send_columns(pump, t, columns)
    assert (again.json(), again.headers["Idempotent-Replayed"]) == ({"accepted": 100}, "true")
    assert api.settle(pump) == replayed(PUMP, pump, t, columns)[1]


def test_samples_without_a_time_are_repeats_only_by_their_key(api, pump):
    def is_repeat(**headers):
        response = api.post(f"/v1/channels/{pump}/samples", json={"values": ONE}, headers=headers)
        return "Idempotent-Replayed" in response.headers

    assert [is_repeat(), is_repeat()] == [False, False]
    assert [is_repeat(**{"Idempotency-Key": key}) for key in "aba"] == [False, False, True]


def test_files_without_a_time_follow_one_another(api, pump):
    for _ in range(2):
        api.post(f"/v1/channels/{pump}/samples", content="a,b,c\n1.5,2,3\n2.5,1,2\n0.5,1,1\n")
    state = api.settle(pump)
    assert (state["processed"], state["t"]) == (6, 300)


def test_concurrent_senders_lose_nothing(api):
    ids = [api.create(PUMP) for _ in range(8)]
    t, columns = pump_data(25)

    def send(id):
        for sample in as_samples(t, columns):
            assert api.post(f"/v1/channels/{id}/samples", json=sample).status_code == 202

    with ThreadPoolExecutor(len(ids)) as pool:
        list(pool.map(send, ids))
    assert all(api.settle(id) == replayed(PUMP, id, t, columns)[1] for id in ids)


def test_bodies_past_the_limits_get_413(api, pump):
    path, blank = f"/v1/channels/{pump}/samples", b" " * 3_000_000
    responses = [
        api.post(path, content=blank),
        api.post(path, content=iter([blank[:1_500_000]] * 2)),
        api.post(path, content=gzip.compress(blank), headers={"Content-Encoding": "gzip"}),
        api.post(path, json={"t": [0] * 20_001, "values": {"a": [0] * 20_001}}),
        api.post(path, json=[{"values": {"a": 0}}] * 20_001),
    ]
    assert [response.status_code for response in responses] == [413] * 5


def test_malformed_entries_are_set_aside_and_shown(api, store, pump):
    stream = api.read(f"/v1/channels/{pump}")["stream"]
    entries = [
        {"rubbish": b"\xff"},
        {"pack": b"\x01\x02"},
        {"channel": pump, "values": "{"},
        {"channel": pump, "t": "nan", "values": '{"a": 1}'},
        {"channel": pump, "values": '{"a": "high"}'},
        {"channel": pump, "values": '{"z": 1}'},
        {"channel": pump, "command": '{"do": "explode"}'},
        {"channel": pump, "timestamp": "60", "values": '{"a": 1}'},
        {"channel": "nobody", "values": '{"a": 1}'},
    ]
    ids = [store.xadd(stream, entry).decode() for entry in entries]
    store.xadd(stream, {"channel": pump, "values": json.dumps(ONE), "lost": 0, "command": "run"})

    assert api.settle(pump)["processed"] == 1
    reasons = {each["entry"]: each["reason"] for each in api.read("/v1/status")["rejected"]}
    assert set(ids) <= set(reasons)
    assert reasons[ids[-2]] == "unknown field 'timestamp'; did you mean 't'?"
    assert reasons[ids[-1]].startswith("there is no channel 'nobody'")
    assert 'samples_dropped_total{reason="unknown_channel"} 0' not in api.get("/metrics").text


def test_an_entry_in_the_wrong_stream_is_told_the_right_one(api, store, pump):
    right = api.read(f"/v1/channels/{pump}")["stream"]
    wrong = min({"faultwatch:{0}:samples", "faultwatch:{1}:samples"} - {right})
    store.xadd(wrong, {"channel": pump, "values": json.dumps(ONE)})
    said = f"there is no channel {pump!r} here; its stream is {right}"
    eventually(lambda: said in [each["reason"] for each in api.read("/v1/status")["rejected"]])


def test_an_incomplete_slot_stops_waiting_after_the_lateness(api):
    id = api.create(PUMP | {"lateness": 0.3})
    api.post(f"/v1/channels/{id}/samples", json={"t": 0, "values": {"a": 1}})
    assert eventually(lambda: api.read(f"/v1/channels/{id}/state")["processed"]) == 1


def test_a_channel_that_falls_silent_raises_an_alarm(api):
    id = api.create(
        {"period": 0.1, "outputs": ["a"], "detectors": {"health": {"silent_after": 0.4}}}
    )
    api.post(f"/v1/channels/{id}/samples", json={"values": {"a": 1}})
    (alarm,) = eventually(lambda: api.read("/v1/alarms", channel=id)["alarms"])
    assert alarm["kind"] == "silent"
    assert api.read("/v1/values", channel=id)["values"][0]["quality"] == "bad"
