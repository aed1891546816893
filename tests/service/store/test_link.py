import asyncio
from contextlib import ExitStack

from service.store.link import Link, Script, command
from tests.support.processes import eventually, free_port
from tests.support.redis import RedisServer

SLOT_OF_B = 3300


def test_calls_find_their_node_while_a_slot_moves(tmp_path):
    with ExitStack() as stack:
        buses = [free_port(), free_port()]
        old, new = (
            stack.enter_context(
                RedisServer(tmp_path / str(bus), "--cluster-enabled", "yes", "--cluster-port", bus)
            )
            for bus in buses
        )

        def cluster(node, *words):
            return node.client.execute_command("CLUSTER", *words)

        cluster(old, "ADDSLOTSRANGE", 0, 8191)
        cluster(new, "ADDSLOTSRANGE", 8192, 16383)
        cluster(old, "MEET", "127.0.0.1", new.port, buses[1])
        eventually(lambda: all(b"cluster_state:ok" in cluster(node, "INFO") for node in (old, new)))
        old_id, new_id = cluster(old, "MYID"), cluster(new, "MYID")

        async def scenario():
            link = Link(old.url)
            assert await link.run_all([command("INCR", "a"), command("INCR", "b")]) == [1, 1]
            assert (old.client.keys(), new.client.keys()) == ([b"b"], [b"a"])

            cluster(new, "SETSLOT", SLOT_OF_B, "IMPORTING", old_id)
            cluster(old, "SETSLOT", SLOT_OF_B, "MIGRATING", new_id)
            old.client.migrate("127.0.0.1", new.port, "b", 0, 5000)
            assert await link.run_all([command("INCR", "b")] * 2) == [2, 3]
            await link.run(command("GET", "a"))

            for node in (new, old):
                cluster(node, "SETSLOT", SLOT_OF_B, "NODE", new_id)
            assert await link.run(Script("open")("{b}meta", 1, 2, 3, 4)) == [b"1", b"2", b"3", b"4"]
            assert await link.run(command("INCR", "b")) == 4
            await link.close()

        asyncio.run(scenario())
