"""A Redis Cluster on loopback: three masters, each with a replica."""

import contextlib

from redis.crc import key_slot

from tests.support.processes import eventually, free_port
from tests.support.redis import RedisServer

_SLOTS = [(0, 5460), (5461, 10922), (10923, 16383)]
_OPTIONS = {
    "cluster-enabled": "yes",
    "cluster-node-timeout": 2000,
    "cluster-replica-validity-factor": 0,
    "repl-diskless-sync-delay": 0,
}


class Node(RedisServer):
    def __init__(self, folder):
        self.bus = free_port()
        options = [word for name, value in _OPTIONS.items() for word in (f"--{name}", value)]
        super().__init__(folder, *options, "--cluster-port", self.bus)
        self.id = self.cluster("MYID")

    def cluster(self, *words):
        return self.client.execute_command("CLUSTER", *words)

    @property
    def replication(self):
        return self.client.info("replication")

    def knows(self, replicas):
        """Whether it sees a whole cluster with so many replicas, any of which it would vote for."""
        whole = b"cluster_state:ok" in self.cluster("INFO")
        return whole and self.cluster("NODES").count(b"slave") == replicas


class Cluster(contextlib.ExitStack):
    def __init__(self, folder, replicas=True):
        super().__init__()
        self._folder, self._size = folder, 6 if replicas else 3

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            folders = (self._folder / f"node-{number}" for number in range(self._size))
            self.nodes = [stack.enter_context(Node(folder)) for folder in folders]
            self._join(self.nodes[:3], self.nodes[3:])
            self.push(stack.pop_all())
        return self

    def master_of(self, key):
        slot = key_slot(key.encode())
        ranges = self.nodes[0].cluster("SLOTS")
        port = next(master[1] for first, last, master, *_ in ranges if first <= slot <= last)
        return next(node for node in self.nodes if node.port == port)

    def replica_of(self, master):
        return next(n for n in self.nodes if n.replication.get("master_port") == master.port)

    def _join(self, masters, replicas):
        for epoch, (master, slots) in enumerate(zip(masters, _SLOTS, strict=True), 1):
            master.cluster("SET-CONFIG-EPOCH", epoch)
            master.cluster("ADDSLOTSRANGE", *slots)
        for number, node in enumerate(self.nodes):
            for other in self.nodes[:number]:
                node.cluster("MEET", "127.0.0.1", other.port, other.bus)
        eventually(lambda: all(node.knows(0) for node in self.nodes))
        for master, replica in zip(masters, replicas, strict=False):
            replica.cluster("REPLICATE", master.id)
        eventually(lambda: all(node.knows(len(replicas)) for node in self.nodes))
        eventually(lambda: all(r.replication["master_link_status"] == "up" for r in replicas))
