"""Keeps a lone wild value away from the filter.

The first value far from its prediction is left out. If the sensor's next value is far off too, it
is let through and the GLR test sees a jump; if not, the first was a spike.
"""

import math
from typing import NamedTuple

from detectors.kalman.steps import Filter, Scratch
from detectors.kernel import Array, Record, step

_SAME_ORDER = 5.0


class Gate(NamedTuple):
    surprise: Array
    """For each output, by how many deviations its last value was off, if beyond the gate."""
    withheld: Array
    """The innovation of the value that was left out, until the next one shows what it was."""
    spike: Array
    """The innovation of a spike that has just been confirmed."""
    status: Record


@step
def _surprise(f: Filter, work: Scratch, output: int) -> float:
    """How far one output is from what the prediction and the other outputs say, in deviations."""
    along = length = 0.0
    for i in range(output, len(work.whitened)):
        along += f.whitener[i, output] * work.whitened[i]
        length += f.whitener[i, output] ** 2
    return abs(along) / math.sqrt(length) if length > 0 else 0.0


@step
def might_be_wild(gate: Gate, work: Scratch) -> bool:
    total = 0.0
    for i in range(len(work.whitened)):
        total += work.whitened[i] ** 2
    return bool(total > gate.status[0]["level"] ** 2)


@step
def withhold_wildest(gate: Gate, f: Filter, work: Scratch) -> bool:
    """Take out the output that is furthest off, if it is newly beyond the gate."""
    status = gate.status[0]
    if not might_be_wild(gate, work):
        return False
    wildest, largest = 0, 0.0
    for output in range(len(work.whitened)):
        surprise = _surprise(f, work, output)
        if surprise > largest:
            wildest, largest = output, surprise
    if largest <= status["level"]:
        return False
    expected = status["open"] or largest <= _SAME_ORDER * gate.surprise[wildest]
    gate.surprise[wildest], status["alert"] = largest, True
    if not expected:
        gate.withheld[wildest], work.innovation[wildest] = work.innovation[wildest], math.nan
        status["since"] = -1
    return not expected


@step
def settle_doubts(gate: Gate, f: Filter, work: Scratch) -> None:
    """With this sample's values in hand, decide what the ones that were left out had been."""
    status = gate.status[0]
    status["since"] += 1
    if not status["alert"]:
        return
    status["alert"] = False
    calm = not status["open"] and not might_be_wild(gate, work)
    for output in range(len(work.whitened)):
        if not math.isnan(work.innovation[output]):
            surprise = _surprise(f, work, output)
            if gate.withheld[output] != 0 and calm and surprise < gate.surprise[output] / 3:
                gate.spike[output], status["confirmed"] = gate.withheld[output], True
            gate.withheld[output] = 0.0
            gate.surprise[output] = surprise if surprise > status["level"] / 2 else 0.0
        status["alert"] |= gate.surprise[output] > 0
