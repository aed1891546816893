"""Several APIs and workers on a cluster whose master dies with writes that its replica lacks."""

import contextlib

from tests.support.cluster import Cluster
from tests.support.load import Load
from tests.support.plants import PUMP, part, pump_data, replayed, without_cursors
from tests.support.processes import eventually, faultwatch
from tests.support.service import Api, url_of


def cut_off(replica, master):
    replica.client.config_set("masterauth", "wrong")
    master.client.client_kill_filter(_type="replica")
    eventually(lambda: replica.replication["master_link_status"] == "down")


def fail_over(master, replica):
    master.kill()
    eventually(lambda: replica.replication["role"] == "master", 60)
    replica.client.config_set("masterauth", "")
    master.start()  # as the replica, without which no write would be confirmed


def channel_on(master, cluster, api):
    while True:
        id = api.create(PUMP)
        if cluster.master_of(api.read(f"/v1/channels/{id}")["stream"]) is master:
            return id


def body(t, columns):
    return {"t": t.tolist(), "values": {name: column.tolist() for name, column in columns.items()}}


def test_a_failover_loses_nothing_that_waited_for_a_replica(tmp_path):
    t, columns = pump_data(300, faults=[(150, 300)])
    with Cluster(tmp_path) as cluster, contextlib.ExitStack() as stack:
        master = cluster.master_of("faultwatch:meta")
        replica = cluster.replica_of(master)

        def start(*args, node, replicas=1):
            settings = {"redis": node.url, "wait_for_replicas": replicas}
            return stack.enter_context(faultwatch(tmp_path, *args, **settings))

        processes = [
            start("api", "--port", 0, node=master),
            start("api", "--port", 0, node=cluster.nodes[4]),
            start("api", "--port", 0, node=cluster.nodes[1], replicas=0),
            start("worker", node=master),
            start("worker", node=cluster.nodes[2]),
        ]
        first, second, hasty = (stack.enter_context(Api(url_of(p))) for p in processes[:3])
        eventually(lambda: len(first.insist("GET", "/v1/status").json()["workers"]) == 2, 180)
        kept, lost = (channel_on(master, cluster, first) for _ in range(2))
        for id in (kept, lost):
            first.send_columns(id, t[:100], part(columns, 0, 100))
        rest = body(t[100:], part(columns, 100, 300))

        with Load(first.url) as one, Load(second.url) as other:
            cut_off(replica, master)
            assert hasty.post(f"/v1/channels/{lost}/samples", json=rest).status_code == 202
            refused = first.post(f"/v1/channels/{kept}/samples", json=rest)
            assert (refused.status_code, "replicas to confirm" in refused.text) == (503, True)
            assert hasty.settle(lost)["processed"] == 300
            cursor = hasty.events(channel=lost)[-1]["cursor"]
            assert second.get("/v1/events", params={"channel": lost}).status_code == 503

            fail_over(master, replica)
            one.wait_for_progress()
            other.wait_for_progress()
            assert second.events(channel=lost, after=cursor)[0]["type"] == "feed.gap"
            second.insist("POST", f"/v1/channels/{kept}/samples", json=rest)

        events, state = replayed(PUMP, kept, t, columns)
        assert (first.settle(kept), without_cursors(first.events(channel=kept))) == (state, events)
        assert first.settle(lost)["processed"] == 100
        assert all(node.client.dbsize() for node in cluster.nodes)
        assert not any("Traceback" in process.output for process in processes)
