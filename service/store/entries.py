"""The entries of a partition's sample stream."""

import math
import re
import struct
from typing import NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from schemas.channel import Channel
from schemas.command import COMMAND, Command
from schemas.event import Action
from schemas.sample import parse_time
from service.store.store import pairs

Position = tuple[int, int]
"""An entry's id: the millisecond of its arrival, and its place within that."""

START: Position = (0, 0)
_LENGTH = struct.Struct("<I")
_TIME_FIELD = re.compile(r"ts?|.*(?:time|date).*", re.IGNORECASE)
_EXPECTED_VALUES = 'values: expected a JSON object such as {"flow": 1.5}, with null for missing'


class Block(NamedTuple):
    """Samples of one channel."""

    channel: str
    signals: list[str]
    rows: NDArray[np.float64]
    """`t`, then each signal (NaN: null; infinity: not sent)."""


class Samples(NamedTuple):
    """One sample each of channels that have the same signals. No channel is there twice."""

    channels: list[str]
    signals: list[str]
    rows: NDArray[np.float64]
    """Row i is that of `channels[i]`, laid out as in a Block."""


class Define(NamedTuple):
    channel: str
    definition: Channel
    action: Action
    in_force: Channel | None = None


class Delete(NamedTuple):
    channel: str
    action: Action


class Order(NamedTuple):
    channel: str
    command: Command
    quiet_since: float | None
    """If given, the command is void once a sample has arrived after this time."""


class Lost(NamedTuple):
    """The stream was deleted, perhaps with entries that had not been read."""


Content = list[Block | Samples] | Define | Delete | Order | Lost


def position_of(entry_id: bytes) -> Position:
    millisecond, _, place = entry_id.partition(b"-")
    return int(millisecond), int(place)


def id_of(position: Position) -> str:
    return f"{position[0]}-{position[1]}"


def pack(contents: list[tuple[str | list[str], list[str], int]], numbers: bytes) -> bytes:
    """Tables as one value: (channel or channels, signals, rows) of each, then the rows of all.

    A `t` of NaN stands for the time of arrival.
    """
    header = orjson.dumps(contents)
    header += b" " * (-(_LENGTH.size + len(header)) % 8)
    return b"".join((_LENGTH.pack(len(header)), header, numbers))


def order_fields(channel: str, command: Command, quiet_since: float | None = None) -> list[str]:
    fields = ["channel", channel, "command", command.model_dump_json(exclude_none=True)]
    return fields if quiet_since is None else [*fields, "quiet_since", repr(quiet_since)]


def decode(fields: list[bytes], arrival: float) -> Content:
    """Raises ValueError, with the reason, for an entry that cannot be understood."""
    if fields[0] == b"pack":
        return _unpack(fields[1], arrival)
    entry = pairs(fields)
    if entry.keys() == {"lost"}:
        return Lost()
    if "channel" not in entry:
        raise ValueError("expected the fields `channel` and `values`")
    channel = entry["channel"].decode()
    if "values" in entry:  # first, so that no other field of a gateway's is taken for a command
        return [_direct_sample(channel, entry, arrival)]
    if "define" in entry:
        action = Action.model_validate_json(entry.get("action", b""))
        in_force = Channel.model_validate_json(text) if (text := entry.get("in_force")) else None
        return Define(channel, Channel.model_validate_json(entry["define"]), action, in_force)
    if "delete" in entry:
        return Delete(channel, Action.model_validate_json(entry["delete"]))
    if "command" in entry:
        since = float(entry["quiet_since"]) if "quiet_since" in entry else None
        return Order(channel, COMMAND.validate_json(entry["command"]), since)
    raise ValueError(_EXPECTED_VALUES)


def _unpack(packed: bytes, arrival: float) -> list[Block | Samples]:
    try:
        start = _LENGTH.size + _LENGTH.unpack_from(packed)[0]
        numbers = np.frombuffer(packed, "<f8", offset=start).copy()
        has_nan = math.isnan(numbers.max())
        tables: list[Block | Samples] = []
        used = 0
        for owner, signals, rows in orjson.loads(packed[_LENGTH.size : start]):
            if type(signals) is not list or rows < 1:
                raise TypeError
            width = len(signals) + 1
            table = numbers[used : used + rows * width].reshape(rows, width)
            if has_nan:
                table[np.isnan(table[:, 0]), 0] = arrival
            if type(owner) is str:
                tables.append(Block(owner, signals, table))
            elif type(owner) is list and len(owner) == len(set(owner)) == rows:
                "".join(owner)  # the quickest check that all are text
                tables.append(Samples(owner, signals, table))
            else:
                raise TypeError
            used += rows * width
    except (struct.error, TypeError, ValueError, OverflowError):
        raise ValueError("pack: not in the format that the API writes") from None
    return tables


def _direct_sample(channel: str, entry: dict[str, bytes], arrival: float) -> Block:
    try:
        values = orjson.loads(entry["values"])
    except orjson.JSONDecodeError:
        values = None
    if not isinstance(values, dict) or not values:
        raise ValueError(_EXPECTED_VALUES)
    if "t" not in entry and (misnamed := next(filter(_TIME_FIELD.fullmatch, entry), None)):
        raise ValueError(f"unknown field {misnamed!r}; did you mean 't'?")
    row = [parse_time(entry["t"].decode()) if "t" in entry else arrival]
    for signal, value in values.items():
        if not isinstance(value, int | float | None):
            raise ValueError(f"values.{signal}: expected a number or null")
        row.append(math.nan if value is None else value)
    return Block(channel, list(values), np.array([row], dtype=np.float64))
