"""What every detector takes, reports and promises."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, runtime_checkable

from detectors.kernel import Array

Snapshot = dict[str, Any]
"""Arrays, JSON values, and further snapshots."""


class Suspect(NamedTuple):
    kind: str
    target: str | None = None


@dataclass(frozen=True)
class Finding:
    """A fault condition that has begun, changed or ended at one row of a block."""

    row: int
    kind: str
    target: str | None = None
    active: bool = True
    key: str = ""
    """Tells apart the conditions that one detector can hold at the same time."""
    lag: float | None = None
    """How many samples before `row` the fault began."""
    lag_range: tuple[float, float] | None = None
    size: Mapping[str, float] = field(default_factory=dict)
    """In the signal's units; per sample for a drift."""
    size_std: Mapping[str, float] = field(default_factory=dict)
    alternatives: tuple[Suspect, ...] = ()
    signals: tuple[str, ...] = ()
    """The signals most involved."""
    detail: str = ""
    """Plain words for an operator, for kinds that say too little by themselves."""
    identified: bool = False
    """Kind, onset and size are settled, and worth a jump event."""
    corrected: bool = False
    """The fault is being taken out of the target's value."""
    error: float | None = None
    """How much too high the target reads now, where `size` does not say."""
    gain: float | None = None
    """Of a span error: by how much the reading moves when the true value moves by 1."""


class Spike(NamedTuple):
    row: int
    """The row that showed the signal's previous value to have been a spike."""
    signal: str
    size: float


class Report(NamedTuple):
    """A detector's answer to a block of samples, with one entry per row in each array."""

    statistic: Array
    score: Array
    """The statistic relative to its threshold: above 1 is a detection. Never NaN."""
    findings: list[Finding]
    correction: Array | None = None
    """What to add to each output to undo named faults (rows × outputs), if anything."""


class Detector(Protocol):
    """The same samples give the same reports, bit for bit, however they are cut into blocks
    and wherever a snapshot and restore falls."""

    def process(self, y: Array, u: Array) -> Report:
        """Take one row a period of outputs and inputs, with NaN for what is missing."""

    def skip(self, slots: int) -> None:
        """Let this many periods pass without data, at a cost that does not grow with them."""

    def snapshot(self) -> Snapshot: ...

    def restore(self, snapshot: Snapshot) -> None:
        """Go on from the snapshot of a detector that was built with the same arguments."""


@runtime_checkable
class Compensating(Protocol):
    """A detector that corrects values, and can be told to stop."""

    def reset_compensation(self, signal: str | None = None) -> list[Finding]:
        """Believe this signal, or all of them, again. Returns the conditions that end."""
