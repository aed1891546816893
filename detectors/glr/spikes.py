"""Keeps a lone wild value away from the filter.

The first value far from its prediction is left out. If the sensor's next value is far off too, it
is let through and the GLR test sees a jump; if not, the first was a spike. A first value that is
only doubtful is given as much noise as makes it plausible: no alarm by itself, but still evidence.
"""

import math
from typing import NamedTuple

from detectors.kalman.steps import Filter, Scratch
from detectors.kernel import Array, Record, step

DOUBTFUL = 0.56
"""As a share of the deviations at which a value is wild: 4.5 of the usual 8."""

_SAME_ORDER = 5.0


class Gate(NamedTuple):
    surprise: Array
    """For each output, by how many deviations its last value was off, if that was much."""
    withheld: Array
    """The innovation of the value that was left out, until the next one shows what it was."""
    spike: Array
    """The innovation of a spike that has just been confirmed."""
    status: Record


@step
def _surprise(f: Filter, work: Scratch, output: int) -> tuple[float, float]:
    """How far one output is from what the prediction and the other outputs say, in deviations,
    and the deviation."""
    along = length = 0.0
    for i in range(output, len(work.whitened)):
        along += f.whitener[i, output] * work.whitened[i]
        length += f.whitener[i, output] ** 2
    return (abs(along) / math.sqrt(length), 1 / math.sqrt(length)) if length > 0 else (0.0, 0.0)


@step
def most_doubtful(gate: Gate, f: Filter, work: Scratch) -> int:
    """The output that is furthest off, or −1 if none is doubtful."""
    total, largest, wildest = 0.0, DOUBTFUL * gate.status[0]["wild"], -1
    for i in range(len(work.whitened)):
        total += work.whitened[i] ** 2
    if total > largest**2:  # no one output can be further off than all together
        for output in range(len(work.whitened)):
            surprise = _surprise(f, work, output)[0]
            if surprise > largest:
                wildest, largest = output, surprise
    return wildest


@step
def tame_wildest(gate: Gate, f: Filter, work: Scratch) -> bool:
    """Leave out or weigh down the output furthest off, if it is newly so. True if it was."""
    status = gate.status[0]
    wildest = most_doubtful(gate, f, work) if status["doubted"] < 0 else -1
    if wildest < 0:
        return False
    largest, deviation = _surprise(f, work, wildest)
    expected = status["open"] or largest <= _SAME_ORDER * gate.surprise[wildest]
    gate.surprise[wildest], status["alert"] = largest, True
    if expected:
        return False
    if largest <= status["wild"]:
        excess = largest / (DOUBTFUL * status["wild"])
        work.doubt[wildest] = deviation * math.sqrt(excess**2 - 1)
        status["doubted"] = wildest
    else:
        gate.withheld[wildest], work.innovation[wildest] = work.innovation[wildest], math.nan
        status["since"] = -1
    return True


@step
def settle_doubts(gate: Gate, f: Filter, work: Scratch, passed_on: Array) -> None:
    """With this sample's values in hand, decide what the ones that were left out had been."""
    status = gate.status[0]
    status["since"] += 1
    if not status["alert"]:
        return
    if status["doubted"] >= 0:
        passed_on[status["doubted"]], work.doubt[status["doubted"]] = math.nan, 0.0
    status["alert"], status["doubted"] = False, -1
    calm = not status["open"] and most_doubtful(gate, f, work) < 0
    for output in range(len(work.whitened)):
        if not math.isnan(work.innovation[output]):
            surprise = _surprise(f, work, output)[0]
            if gate.withheld[output] != 0 and calm and surprise < gate.surprise[output] / 3:
                gate.spike[output], status["confirmed"] = gate.withheld[output], True
            gate.withheld[output] = 0.0
            gate.surprise[output] = surprise if surprise > DOUBTFUL * status["wild"] / 2 else 0.0
        status["alert"] |= gate.surprise[output] > 0
