"""Keeps a lone wild value away from the filter.

The first value far from its prediction is left out. If the sensor's next value is far off too, it
is let through and the GLR test sees a jump; if not, the first was a spike. A first value that is
less far off is given as much noise as makes it plausible: no alarm by itself, but still evidence.
"""

import math
from typing import NamedTuple

import numpy as np

from detectors.contract import Snapshot
from detectors.glr import tuning
from detectors.kalman.steps import Filter, Scratch
from detectors.kernel import Array, Record, record, step
from detectors.stored import Fields, RecordFields, load_fields, save_fields


class Gate(NamedTuple):
    distance: Array
    """For each output, by how many deviations its last value was off, if that was much."""
    withheld: Array
    """The innovation of the value that was left out, until the next one shows what it was."""
    spike: Array
    """The innovation of a spike that has just been confirmed."""
    status: Record


def new_gate(outputs: int, wild: float) -> Gate:
    status = record(
        wild=float(wild),
        open=False,  # a jump is being identified, so wild values are to be expected
        alert=False,
        confirmed=False,
        downweighted=-1,
        since=2**40,  # samples since a value was left out
    )
    return Gate(np.zeros(outputs), np.zeros(outputs), np.zeros(outputs), status)


_STORED: Fields = {
    "surprise": "distance",
    "withheld": "withheld",
    "spike": "spike",
}
_STATUS = new_gate(0, 0.0).status.dtype
_STORED_STATUS = RecordFields(
    _STATUS,
    {
        "wild": "wild",
        "open": "open",
        "alert": "alert",
        "confirmed": "confirmed",
        "doubted": "downweighted",
        "since": "since",
    },
)


def save_gate(gate: Gate) -> Snapshot:
    return {**save_fields(gate, _STORED), "status": _STORED_STATUS.save(gate.status)}


def load_gate(gate: Gate, snapshot: Snapshot) -> None:
    load_fields(gate, _STORED, snapshot)
    _STORED_STATUS.load(gate.status, snapshot["status"])


@step
def _standardised(f: Filter, work: Scratch, output: int) -> tuple[float, float]:
    """How far one output is from what the prediction and the other outputs say, in deviations,
    and the deviation."""
    along = length = 0.0
    for i in range(output, len(work.whitened)):
        along += f.whitener[i, output] * work.whitened[i]
        length += f.whitener[i, output] ** 2
    return (abs(along) / math.sqrt(length), 1 / math.sqrt(length)) if length > 0 else (0.0, 0.0)


@step
def worst_outlier(gate: Gate, f: Filter, work: Scratch) -> int:
    """The output that is furthest off, or −1 if none is an outlier."""
    total, largest, worst = 0.0, tuning.OUTLIER_SHARE * gate.status[0]["wild"], -1
    for i in range(len(work.whitened)):
        total += work.whitened[i] ** 2
    if total > largest**2:  # no one output can be further off than all together
        for output in range(len(work.whitened)):
            distance = _standardised(f, work, output)[0]
            if distance > largest:
                worst, largest = output, distance
    return worst


@step
def limit_outlier(gate: Gate, f: Filter, work: Scratch) -> bool:
    """Leave out or weigh down the output furthest off, if it is newly so. True if it was."""
    status = gate.status[0]
    worst = worst_outlier(gate, f, work) if status["downweighted"] < 0 else -1
    if worst < 0:
        return False
    largest, deviation = _standardised(f, work, worst)
    expected = status["open"] or largest <= tuning.SAME_ORDER * gate.distance[worst]
    gate.distance[worst], status["alert"] = largest, True
    if expected:
        return False
    if largest <= status["wild"]:
        excess = largest / (tuning.OUTLIER_SHARE * status["wild"])
        work.extra_noise[worst] = deviation * math.sqrt(excess**2 - 1)
        status["downweighted"] = worst
    else:
        gate.withheld[worst], work.innovation[worst] = work.innovation[worst], math.nan
        status["since"] = -1
    return True


@step
def classify_outliers(gate: Gate, f: Filter, work: Scratch, passed_on: Array) -> None:
    """With this sample's values in hand, decide what the ones that were left out had been."""
    status = gate.status[0]
    status["since"] += 1
    if not status["alert"]:
        return
    if status["downweighted"] >= 0:
        passed_on[status["downweighted"]], work.extra_noise[status["downweighted"]] = math.nan, 0.0
    status["alert"], status["downweighted"] = False, -1
    calm = not status["open"] and worst_outlier(gate, f, work) < 0
    for output in range(len(work.whitened)):
        if not math.isnan(work.innovation[output]):
            distance = _standardised(f, work, output)[0]
            if gate.withheld[output] != 0 and calm and distance < gate.distance[output] / 3:
                gate.spike[output], status["confirmed"] = gate.withheld[output], True
            gate.withheld[output] = 0.0
            gate.distance[output] = (
                distance if distance > tuning.OUTLIER_SHARE * status["wild"] / 2 else 0.0
            )
        status["alert"] |= gate.distance[output] > 0
