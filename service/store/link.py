"""Commands to one Redis server or to a cluster, whichever the URL leads to.

redis-py's clients resend a command whose answer was lost, and cannot put WAIT on the connection
of a cluster write. So this uses its bare connections, and resends only what a server has turned
away unexecuted.
"""

import asyncio
import contextlib
import hashlib
import shutil
from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from functools import lru_cache
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import hiredis
from redis import exceptions
from redis.asyncio.connection import AbstractConnection, Connection, parse_url
from redis.crc import key_slot

from service.settings import SetupError

Argument = bytes | str | int | float
Write = tuple[Argument, ...]
"""A command that a script is to run."""
Address = tuple[str, int] | None
"""A node of a cluster; None is the server that the URL names."""

_CONNECT_SECONDS = 2.0
_ANSWER_SECONDS = 4.0
_SLOWEST_BYTES_A_SECOND = 1e6
_REPLICA_MILLISECONDS = 2000
_REDIRECTIONS = 4
_IDLE_CONNECTIONS = 64
_FULL_DISK_BYTES = 2**20
_pack: Callable[[Any], bytes] = hiredis.pack_command


class StoreUnavailable(Exception):
    """Redis is down, full or failing over. A write may or may not have happened."""


class StoreFull(StoreUnavailable):
    def __init__(self) -> None:
        super().__init__("the store is full")


class Call(NamedTuple):
    key: str
    """Decides the node."""
    words: tuple[Argument, ...]
    source: str | None = None
    """The script's text, for a server that has not seen it."""


Run = Callable[[Call], Awaitable[Any]]


def command(name: str, key: str, *args: Argument) -> Call:
    return Call(key, (name, key, *args))


class Script:
    """A file in lua/. Its one key is the prefix of the keys that it uses."""

    def __init__(self, name: str, *, even_if_full: bool = False) -> None:
        self._source = files("service.store").joinpath("lua", f"{name}.lua").read_text("utf-8")
        if even_if_full:
            self._source = self._source.replace("#!lua", "#!lua flags=allow-oom", 1)
        self._sha = hashlib.sha1(self._source.encode(), usedforsecurity=False).hexdigest()

    def __call__(self, prefix: str, *args: Argument) -> Call:
        return Call(prefix, ("EVALSHA", self._sha, 1, prefix, *args), self._source)


_URGENT = Script("urgent")


def urgent(name: str, key: str, *args: Argument) -> Call:
    """A small write for which even a full store has room."""
    return _URGENT(key, name, key, *args)


class Link:
    def __init__(self, url: str, replicas: int = 0) -> None:
        try:
            options: dict[str, Any] = dict(parse_url(url))
            self._kind = options.pop("connection_class", Connection)
            self._options: dict[str, Any] = options | {
                "protocol": 2,
                "socket_timeout": None,
                "socket_connect_timeout": _CONNECT_SECONDS,
                "socket_read_size": 2**18,
            }
            self._kind(**self._options)
        except (ValueError, TypeError, exceptions.RedisError) as error:
            raise SetupError(f"bad Redis URL: {error}") from None
        self._replicas = replicas
        self._idle: defaultdict[Address, list[AbstractConnection]] = defaultdict(list)
        self._nodes: list[Address] = [None]
        self._slots: list[tuple[int, int, Address]] = []
        self._mapped = False
        self._mapping: asyncio.Task[StoreUnavailable | None] | None = None

    async def run(self, call: Call, *, durable: bool = False, block: float = 0) -> Any:
        return (await self.run_all([call], durable=durable, block=block))[0]

    async def run_all(
        self, calls: Sequence[Call], *, durable: bool = False, block: float = 0
    ) -> list[Any]:
        """Replies in the order of the calls. `durable` waits for replicas, if so configured."""
        replies = await self.attempt(calls, durable=durable, block=block)
        for reply in replies:
            if isinstance(reply, StoreUnavailable):
                raise reply
        return replies

    async def attempt(
        self, calls: Sequence[Call], *, durable: bool = False, block: float = 0
    ) -> list[Any]:
        """Like `run_all`, but a call that fails has a StoreUnavailable as its reply."""
        if not calls:
            return []
        if not self._mapped:
            if not self._mapping or self._mapping.done():
                self._mapping = asyncio.create_task(self._map_slots())
            if failure := await asyncio.shield(self._mapping):
                return [failure] * len(calls)
        if not self._slots:
            return await self._on_node(None, calls, durable, block)
        shares: defaultdict[Address, list[int]] = defaultdict(list)
        for index, call in enumerate(calls):
            shares[self.node_of(call.key)].append(index)
        answers = await asyncio.gather(
            *(
                self._on_node(node, [calls[index] for index in share], durable, block)
                for node, share in shares.items()
            )
        )
        replies: dict[int, Any] = {}
        for share, answer in zip(shares.values(), answers, strict=True):
            replies.update(zip(share, answer, strict=True))
        return [replies[index] for index in range(len(calls))]

    @property
    def masters(self) -> int:
        return len({node for *_, node in self._slots}) or 1

    def node_of(self, key: str) -> Address:
        slot = _slot(key[: key.find("}") + 1] or key)
        return next((node for first, last, node in self._slots if first <= slot <= last), None)

    async def close(self) -> None:
        if self._mapping:
            self._mapping.cancel()
        while self._idle:
            for connection in self._idle.popitem()[1]:
                with contextlib.suppress(exceptions.RedisError):
                    await connection.disconnect()

    async def _on_node(
        self, node: Address, calls: Sequence[Call], durable: bool, block: float
    ) -> list[Any]:
        try:
            replies = await self._exchange(node, [call.words for call in calls], durable, block)
        except StoreUnavailable as error:
            return [error] * len(calls)
        for index, reply in enumerate(replies):
            if isinstance(reply, Exception):
                try:
                    replies[index] = await self._redirect(node, calls[index], reply, durable, block)
                except StoreUnavailable as error:
                    replies[index] = error
        return replies

    async def _redirect(
        self, node: Address, call: Call, reply: Any, durable: bool, block: float
    ) -> Any:
        """Try again where a refusal says how; a refused call has had no effect."""
        words = call.words
        asking: list[tuple[Argument, ...]] = []
        for _ in range(_REDIRECTIONS):
            if isinstance(reply, exceptions.NoScriptError) and call.source:
                words = ("EVAL", call.source, *words[2:])
            elif isinstance(reply, exceptions.AskError):
                node = (reply.host or self._options["host"], reply.port)
                asking = [] if isinstance(reply, exceptions.MovedError) else [("ASKING",)]
                self._mapped = False
            else:
                break
            reply = (await self._exchange(node, [*asking, words], durable, block))[-1]
        if isinstance(reply, exceptions.OutOfMemoryError):
            raise StoreFull
        if isinstance(reply, Exception):
            self._mapped = False
            raise StoreUnavailable(f"the store answers: {reply}")
        return reply

    async def _exchange(
        self, node: Address, commands: list[tuple[Argument, ...]], durable: bool, block: float
    ) -> list[Any]:
        waits = durable and self._replicas > 0
        if waits:
            commands = [*commands, ("WAIT", self._replicas, _REPLICA_MILLISECONDS)]
        packed = b"".join(map(_pack, commands))
        connection = await self._connection(node)
        try:
            async with asyncio.timeout(
                _ANSWER_SECONDS + block + len(packed) / _SLOWEST_BYTES_A_SECOND
            ):
                await connection.send_packed_command(packed, check_health=False)
                replies = [await _reply(connection) for _ in commands]
        except BaseException as error:
            await connection.disconnect(nowait=True)
            if not isinstance(error, exceptions.RedisError | OSError):
                raise
            self._mapped = False
            reason = self._full_disk() or str(error) or "no answer in time"
            raise StoreUnavailable(f"the store cannot be reached: {reason}") from error
        if len(self._idle[node]) < _IDLE_CONNECTIONS:
            self._idle[node].append(connection)
        else:
            await connection.disconnect(nowait=True)
        if waits and not (isinstance(copies := replies.pop(), int) and copies >= self._replicas):
            raise StoreUnavailable(f"expected {self._replicas} replicas to confirm, got {copies}")
        return replies

    def _full_disk(self) -> str | None:
        """The embedded store exits when it cannot write its log, which is beside its socket."""
        if socket := self._options.get("path"):
            with contextlib.suppress(OSError):
                if shutil.disk_usage(folder := Path(socket).parent).free < _FULL_DISK_BYTES:
                    return f"the disk of {folder} is full"
        return None

    async def _connection(self, node: Address) -> AbstractConnection:
        idle = self._idle[node]
        while idle:
            connection = idle.pop()
            with contextlib.suppress(exceptions.RedisError, OSError):
                if not await connection.can_read():
                    return connection
            await connection.disconnect(nowait=True)
        place = {"host": node[0], "port": node[1]} if node else {}
        fresh: AbstractConnection = self._kind(**self._options | place)
        return fresh

    async def _map_slots(self) -> StoreUnavailable | None:
        """Ask any node that answers which master holds which slots."""
        failure = None
        for _ in self._nodes:
            try:
                (ranges,) = await self._exchange(self._nodes[0], [("CLUSTER", "SLOTS")], False, 0)
            except StoreUnavailable as error:
                self._nodes, failure = [*self._nodes[1:], self._nodes[0]], error
            else:
                # A single server refuses the question.
                self._remember([] if isinstance(ranges, Exception) else ranges)
                return None
        return failure

    def _remember(self, ranges: list[Any]) -> None:
        def address(node: list[Any]) -> Address:
            return node[0].decode() if node[0] else self._options["host"], node[1]

        self._slots = [(first, last, address(master)) for first, last, master, *_ in ranges]
        members = [address(node) for _, _, *nodes in ranges for node in nodes]
        self._nodes = list(dict.fromkeys([self._nodes[0], *members, None]))
        self._mapped = True


async def _reply(connection: AbstractConnection) -> Any:
    try:
        return await connection.read_response()
    except exceptions.ResponseError as error:
        return error


@lru_cache(maxsize=4096)
def _slot(tagged: str) -> int:
    return key_slot(tagged.encode())
