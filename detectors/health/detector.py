"""Finds signals that are stuck, out of range, silent or spiking."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from detectors.contract import Finding, Snapshot, Spike
from detectors.health.freeze import FREEZE, STORED_FREEZE
from detectors.health.screen import ABSURD, FINE, OUT_OF_RANGE, SILENT, STUCK, screen
from detectors.kernel import Array, direct, floats, record
from detectors.program import Steps
from detectors.stored import Fields, RecordFields

_KINDS = {STUCK: "stuck", OUT_OF_RANGE: "out_of_range", SILENT: "silent"}
_LARGEST = math.nextafter(ABSURD, 0)

_NEW_SIGNAL = record(
    condition=FINE,
    news=False,
    reading=0.0,
    last=math.nan,
    lowest=math.inf,
    slots=0.0,
    presence=1.0,
    reports=0,
    away=0,
    longest_away=0,
    in_range=0,
    run=0,
    longest_run=0,
    repeats=0,
    moves=0,
    usual_step=0.0,
    largest_step=0.0,
    smallest_step=math.inf,
    on_lattice=0,
    multiples=False,
    resolution=0.0,
    coarse=False,
    withheld=0.0,
    spike=0.0,
    now=0,
    run_since=0,
    **FREEZE,
)
_STORED: Fields = {
    "condition": "condition",
    "reading": "reading",
    "last": "last",
    "lowest": "lowest",
    "slots": "slots",
    "presence": "presence",
    "reports": "reports",
    "away": "away",
    "longest_away": "longest_away",
    "in_range": "in_range",
    "run": "run",
    "longest_run": "longest_run",
    "repeats": "repeats",
    "moves": "moves",
    "usual_step": "usual_step",
    "largest_step": "largest_step",
    "smallest_step": "smallest_step",
    "on_lattice": "on_lattice",
    "multiples": "multiples",
    "resolution": "resolution",
    "withheld": "withheld",
    "row": "now",
    "repeats_start": "run_since",
    **STORED_FREEZE,
}
_STORED_SIGNALS = RecordFields(_NEW_SIGNAL.dtype, _STORED)
_RULE = record(
    output=True,
    on_change=False,
    minimum=0.0,
    maximum=0.0,
    stuck_after=0.0,
    silent_after=0.0,
    spikes=True,
    noise=0.0,
).dtype


@dataclass(frozen=True)
class SignalRule:
    """Times are in samples: 0 to judge from the signal's past, infinity for never."""

    name: str
    output: bool = True
    on_change: bool = False
    minimum: float = -math.inf
    maximum: float = math.inf
    stuck_after: float = 0.0
    silent_after: float = 0.0
    spikes: bool = True
    noise: float = math.inf
    """The deviation that a model expects. Rounding that is coarser than this is reported."""


class Screened(NamedTuple):
    values: Array
    """NaN where there is nothing to be trusted."""
    quality: Array
    """0 good, 2 missing for now, 3 bad."""
    findings: list[Finding]
    spikes: list[Spike]
    roundings: list[tuple[int, str, float]]
    """The row from which a signal is known to be coarsely rounded, its name, and the step."""


class HealthDetector:
    """Screens each signal by itself, and holds the values of those that are sent on change.

    >>> values = np.random.default_rng(0).normal(size=(100, 1))
    >>> values[60:] = values[60]
    >>> findings = HealthDetector([SignalRule("level")]).process(values).findings
    >>> [(f.kind, f.row - f.lag) for f in findings]
    [('stuck', 60)]
    """

    def __init__(self, rules: Sequence[SignalRule]) -> None:
        self._names = [rule.name for rule in rules]
        self._rules = np.array([_compiled(rule) for rule in rules], _RULE)
        self._signals = _NEW_SIGNAL.repeat(len(rules))
        self._screen = direct(screen)

    def process(self, values: Array) -> Screened:
        values = floats(values)
        if values.shape[1:] != self._rules.shape:
            raise ValueError(f"expected rows of {len(self._rules)} values, got {values.shape}")
        out = Screened(np.empty(values.shape), np.empty(values.shape), [], [], [])
        row, rows = 0, len(values)
        while row < rows:
            row, news = self._screen(
                self._rules, self._signals, values, row, out.values, out.quality
            )
            if news:
                self._collect(row - 1, out)
        return out

    def add_steps(self, steps: Steps, values: Array) -> tuple[Array, Array]:
        """For one row. Returns where its screened values and their qualities will be."""
        clean, quality = steps.space(values.shape), steps.space(values.shape)
        steps.changes(self._signals)
        steps.call(screen, self._rules, self._signals, values, 0, clean, quality)
        return clean, quality

    def skip(self, slots: int) -> None:
        self._signals["now"] = np.minimum(self._signals["now"] + slots, 2**60)

    def snapshot(self) -> Snapshot:
        return {"by_signal": _STORED_SIGNALS.save(self._signals)}

    def restore(self, snapshot: Snapshot) -> None:
        if (old := snapshot.get("signals")) is None:
            _STORED_SIGNALS.load(self._signals, snapshot["by_signal"])
        else:  # format 1 had fewer fields
            _STORED_SIGNALS.load(self._signals, old)
            self._signals["run_since"] = -1 - old["run"]

    def _collect(self, row: int, out: Screened) -> None:
        for name, signal in zip(self._names, self._signals, strict=True):
            if signal["spike"]:
                out.spikes.append(Spike(row, name, float(signal["spike"])))
            if signal["coarse"]:
                out.roundings.append((row, name, float(signal["resolution"])))
            if signal["news"]:
                out.findings.append(_finding(row, name, signal))
        self._signals["spike"], self._signals["coarse"] = 0.0, False


def _compiled(rule: SignalRule) -> tuple[float, ...]:
    limits = max(rule.minimum, -_LARGEST), min(rule.maximum, _LARGEST)
    times = rule.stuck_after, rule.silent_after
    return rule.output, rule.on_change, *limits, *times, rule.spikes, rule.noise


def _finding(row: int, name: str, signal: np.void) -> Finding:
    condition = int(signal["condition"])
    if condition == FINE:
        return Finding(row, "", name, active=False, key=name)
    frozen_for = signal["now"] - 1 - signal["run_since"]
    lag = {STUCK: frozen_for, OUT_OF_RANGE: 0, SILENT: signal["away"] - 1}[condition]
    size = {} if condition == SILENT else {name: float(signal["reading"])}
    return Finding(row, _KINDS[condition], name, key=name, lag=int(lag), size=size, signals=(name,))
