import hmac
import json
import signal
import time

from tests.support.load import Load
from tests.support.plants import PUMP, part, pump_data, replayed, without_cursors
from tests.support.processes import eventually
from tests.support.service import receive


def workers(api):
    status = api.read("/v1/status")
    return status["workers"] if status["ready"] else []


def test_workers_that_join_freeze_and_leave_lose_and_double_nothing(site):
    with Load(site.api.url) as load, site.another_worker() as second:
        eventually(lambda: len(workers(site.api)) == 2, 60)
        load.wait_for_progress()

        second.send_signal(signal.SIGSTOP)
        load.wait_for_progress()
        second.send_signal(signal.SIGCONT)
        second.wait_for("lost a partition", 30)
        eventually(lambda: len(workers(site.api)) == 2)

        for _ in range(8):
            site.redis.client.client_kill_filter(_type="normal", skipme=True)
            load.wait_for_progress(20)

        assert second.stop() == 0
        load.wait_for_progress()
        assert "Traceback" not in second.output


def test_without_a_worker_the_backlog_fills_and_nothing_accepted_is_lost(site):
    api, (t, columns) = site.api, pump_data(60_000, faults=())
    id, sent = api.create(PUMP), 0
    assert site.worker.stop() == 0
    assert "have no worker" in api.get("/readyz").json()["detail"]
    assert api.get("/healthz").status_code == 200
    assert [api.head(path).status_code for path in ("/healthz", "/readyz")] == [200, 503]
    untimed = api.post(f"/v1/channels/{id}/samples", content="a,b,c\n1.5,2,3\n2.5,1,2\n")
    assert (untimed.status_code, "no time column" in untimed.text) == (429, True)

    while True:
        values = {
            name: column.tolist() for name, column in part(columns, sent, sent + 10_000).items()
        }
        body = {"t": t[sent : sent + 10_000].tolist(), "values": values}
        if (response := api.post(f"/v1/channels/{id}/samples", json=body)).status_code != 202:
            break
        sent += 10_000
    assert (response.status_code, response.headers["Retry-After"], sent) == (429, "1", 40_000)
    assert api.post(f"/v1/channels/{id}/flush").json()["waiting_for"] == "worker"
    assert api.read("/v1/values", channel=id)["values"][0]["stale"]
    assert "faultwatch_partitions_unowned 4.0" in api.get("/metrics").text

    site.worker.start()
    assert api.settle(id)["processed"] == sent
    assert api.post(f"/v1/channels/{id}/samples", json=body).status_code == 202
    stream = api.read(f"/v1/channels/{id}")["stream"]
    eventually(lambda: site.redis.client.xlen(stream) == 1)


def test_a_store_that_is_down_or_full_gives_503_and_then_recovers(site):
    api, (t, columns) = site.api, pump_data()
    id = api.create(PUMP)
    path, sample = f"/v1/channels/{id}/samples", {"t": 1e6, "values": {"a": 1}}
    api.send_columns(id, t[:100], part(columns, 0, 100))
    with api.listen(f"channel={id}") as socket:
        site.redis.kill()
        refused = [api.post(path, json=sample), api.get("/v1/alarms"), api.get("/readyz")]
        assert [(r.status_code, r.headers["Retry-After"]) for r in refused] == [(503, "1")] * 3
        assert "faultwatch_store_up 0.0" in api.get("/metrics").text
        site.redis.start()
        api.wait_until_ready()

        site.redis.client.config_set("maxmemory", 1)
        full = api.post(path, json=sample)
        assert api.get(f"/v1/channels/{id}/state").status_code == 200
        assert api.get("/readyz").json()["detail"] == "the store is full"
        site.redis.client.config_set("maxmemory", 0)
        assert (full.status_code, full.json()["detail"]) == (503, "the store is full")

        api.send_columns(id, t[100:], part(columns, 100, 300))
        events, state = replayed(PUMP, id, t, columns)
        assert without_cursors(receive(socket, len(events))) == events
    assert api.settle(id) == state


def test_a_deleted_stream_is_reported_and_its_channels_go_on(site):
    api, (t, columns) = site.api, pump_data()
    site.worker.send_signal(signal.SIGSTOP)
    id = api.create(PUMP)
    site.redis.client.delete(api.read(f"/v1/channels/{id}")["stream"])
    site.worker.send_signal(signal.SIGCONT)

    eventually(
        lambda: any("stream was deleted" in r["reason"] for r in api.read("/v1/status")["rejected"])
    )
    api.send_columns(id, t, columns)
    assert api.settle(id) == replayed(PUMP, id, t, columns)[1]


def test_samples_deleted_unread_do_not_fill_the_backlog_for_ever(site):
    api = site.api
    id = api.create(PUMP)
    stream = api.read(f"/v1/channels/{id}")["stream"]
    site.worker.send_signal(signal.SIGSTOP)
    site.redis.client.client_kill_filter(_type="normal", skipme=True)  # ends its waiting read
    for seed in range(3):
        api.send_columns(id, *pump_data(12_000, seed=seed))
    site.redis.client.xtrim(stream, maxlen=0, approximate=False)
    site.worker.send_signal(signal.SIGCONT)
    api.send_columns(id, *pump_data())
    assert api.settle(id)["processed"] == 300


def test_ids_ahead_of_the_clock_are_shown_and_upset_no_timer(site):
    api, redis = site.api, site.redis.client
    id = api.create(PUMP | {"lateness": 0.2})
    stream = api.read(f"/v1/channels/{id}")["stream"]
    api.send_columns(id, *pump_data())
    api.settle(id)
    (alarm,) = api.read("/v1/alarms", channel=id)["alarms"]
    api.post(f"/v1/alarms/{alarm['id']}/shelve")

    tomorrow = f"{round(time.time() + 86_400) * 1000}-0"
    redis.xadd(stream, {"channel": id, "t": 18_000, "values": '{"b": 0}'}, id=tomorrow)
    eventually(lambda: api.read(f"/v1/channels/{id}/state")["processed"] == 301)
    assert api.read(f"/v1/alarms/{alarm['id']}")["state"] == "shelved"
    assert "ahead of the clock" in api.read("/v1/status")["rejected"][0]["reason"]

    redis.delete(stream)
    eventually(lambda: redis.exists(stream))
    api.send_columns(id, [18_060], {"b": [0]})
    assert api.settle(id)["processed"] == 302
    redis.flushall()


def test_a_flushed_store_starts_afresh_and_listeners_are_told(site):
    api, data = site.api, pump_data()
    id = api.create(PUMP)
    api.send_columns(id, *data)
    api.settle(id)
    old = api.events(channel=id)[-1]["cursor"]
    with api.listen(f"channel={id}") as socket:
        site.redis.client.flushall()
        assert api.post(f"/v1/channels/{id}/samples", json={"values": {"a": 1}}).status_code == 404
        assert api.read("/v1/channels")["total"] == 0

        api.create(PUMP | {"id": id})
        api.send_columns(id, *data)
        events, state = replayed(PUMP, id, *data)
        gap, *heard = receive(socket, 1 + len(events))
    assert (gap["type"], without_cursors(heard)) == ("feed.gap", events)
    assert api.settle(id) == state
    assert api.events(channel=id, after=old)[0]["type"] == "feed.gap"


def test_webhooks_are_signed_and_retried_across_a_restart(site):
    api, receiver, data = site.api, site.receiver, pump_data(400, faults=[(100, 200)])
    receiver.status = 500
    api.send_columns(api.create(PUMP | {"id": "hooked"}), *data)
    eventually(lambda: receiver.refused > 1)
    site.worker.kill()
    receiver.status = 204
    site.worker.start()

    events, _ = replayed(PUMP, "hooked", *data)
    eventually(lambda: len(receiver.taken) >= len(events), 60)
    assert without_cursors([json.loads(body) for _, body in receiver.taken]) == events
    for headers, body in receiver.taken:
        signature = hmac.digest(b"s3cret", body, "sha256").hex()
        assert headers["X-Faultwatch-Signature"] == f"sha256={signature}"
    assert "s3cret" not in site.worker.output


def test_an_event_that_a_webhook_refuses_is_set_aside_and_can_be_sent_again(site):
    api, receiver, busy = site.api, site.receiver, [408, 429]
    receiver.status = lambda body: busy.pop() if busy else 400 if b"paused" in body else 204
    receiver.taken.clear()
    api.create(PUMP | {"id": "hooked"})
    for action in ("pause", "resume"):
        api.post(f"/v1/channels/hooked/{action}")

    def taken():
        return [json.loads(body)["type"] for _, body in receiver.taken]

    eventually(lambda: "channel.resumed" in taken())
    [hook] = [hook for hook in api.read("/v1/status")["webhooks"] if hook["refused"]]
    path = f"/v1/webhooks/{hook['name']}/refused"
    [refused] = api.read(path)["refused"]
    assert (refused["status"], refused["event"]["type"]) == (400, "channel.paused")
    assert f'webhook_refused{{webhook="{hook["name"]}"}} 1.0' in api.get("/metrics").text

    receiver.status = 204
    assert api.post(f"{path}/resend").json() == {"events": 1}
    eventually(lambda: not api.read(path)["total"])
    assert taken()[-2:] == ["channel.resumed", "channel.paused"]
    assert api.delete(path).status_code == 204
    assert api.post("/v1/webhooks/none/refused/resend").status_code == 404


def test_a_learning_channel_arms_itself_as_in_a_replay_despite_a_crash(site):
    api, (t, columns) = site.api, pump_data(900, faults=[(700, 900)])
    channel = {"period": 60, "outputs": list(columns), "learn": {"samples": 500}}
    id = api.create(channel)
    api.send_columns(id, t[:100], part(columns, 0, 100))
    assert api.settle(id)["learning"] == {"collected": 100, "needed": 500}

    api.send_columns(id, t[100:], part(columns, 100, 900))
    eventually(lambda: api.post(f"/v1/channels/{id}/flush").json()["waiting_for"] == "fit")
    site.worker.kill()
    site.worker.start()
    assert api.settle(id)["mode"] == "monitoring"
    events, state = replayed(channel, id, t, columns)
    assert (without_cursors(api.events(channel=id)), api.settle(id)) == (events, state)
    assert "learn" not in api.read(f"/v1/channels/{id}")
    assert api.read(f"/v1/channels/{id}", fitted=False)["learn"] == {"samples": 500}

    assert api.post(f"/v1/channels/{id}/relearn", json={"samples": 50}).status_code == 200
    assert api.settle(id)["learning"] == {"collected": 0, "needed": 50}
