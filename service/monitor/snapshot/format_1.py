"""Reads format 1: a deflated JSON tree, then the bytes of the arrays that it names."""

import json
import struct
import zlib
from typing import Any

import numpy as np
from numpy.lib.format import descr_to_dtype

from detectors.contract import Snapshot
from schemas.channel import Channel
from service.monitor.snapshot.definition import Definition

_LENGTH = struct.Struct("<I")
_ARRAY = "\0array"


def decode(body: bytes) -> tuple[Definition, Definition | None, Snapshot]:
    position = _LENGTH.size + _LENGTH.unpack_from(body)[0]

    def load_array(node: dict[str, Any]) -> Any:
        nonlocal position
        if _ARRAY not in node:
            return node
        description, shape, size = node[_ARRAY]
        array = np.zeros(shape, descr_to_dtype(json.loads(description)))
        array.reshape(-1).view(np.uint8)[:size] = np.frombuffer(body, np.uint8, size, position)
        position += size
        return array

    saved = json.loads(zlib.decompress(body[_LENGTH.size : position]), object_hook=load_array)
    declared, learned = saved.pop("declared"), saved.pop("learned")
    return (
        Definition(Channel.model_validate_json(declared)),
        Definition(Channel.model_validate_json(learned)) if learned else None,
        _brought_up_to_date(saved),
    )


def _brought_up_to_date(saved: Snapshot) -> Snapshot:
    """Each detector reads its own earlier state. This moves what has changed places."""
    evaluator = saved["evaluator"] = saved.pop("judge")
    pipeline, alarms = evaluator["pipeline"], evaluator["alarms"]
    pipeline["residual"] = pipeline["watchers"].pop("residual", None)
    alarms["delayed"] = _with_new_keys(alarms["delayed"])
    for case in alarms["cases"]:
        case["conditions"] = _with_new_keys(case["conditions"])
    evaluator["tally"]["unfamiliar"] = False
    saved["last_row_format"] = 1
    return saved


def _with_new_keys(conditions: Snapshot) -> Snapshot:
    old, new = "residual bias ", "residual sensor "
    return {
        new + key.removeprefix(old) if key.startswith(old) else key: condition
        for key, condition in conditions.items()
    }


def columns_of_format_1(columns: list[str]) -> list[str]:
    """It had no virtual sensors, and the residual detector came after the GLR test."""
    kept = [name for name in columns if not name.startswith(("virtual.", "virtual_std."))]
    both = [name for part in ("glr.", "residual.") for name in kept if name.startswith(part)]
    start = min((kept.index(name) for name in both), default=0)
    return [*kept[:start], *both, *kept[start + len(both) :]]
