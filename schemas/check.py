"""What a channel can and cannot detect, and how well."""

from typing import Literal

from schemas.alarm import Published, Suspect


class DetectorCheck(Published):
    name: str
    threshold: float | None = None
    """Of its statistic, where that is one number."""
    message: str


class Sensitivity(Published):
    """A fault of this size is found within this time, with a probability of at least 90 %."""

    size: float
    """In the units of the signal or the state; per second for a drift."""
    delay: float
    """Seconds from the first faulty sample."""


class FaultCheck(Published):
    kind: str
    target: str | None
    label: str
    """The fault in a few words."""
    detectable: bool
    detector: str | None = None
    """The one that the sizes are for."""
    named: bool = False
    """That detector looks for this very fault, rather than noticing it as another."""
    identifiable: bool | None = None
    """Caglayan's test: the later outputs prove the fault without knowledge of the earlier state."""
    smallest: Sensitivity | None = None
    sooner: list[Sensitivity] = []
    """Larger sizes that are found sooner, quickest first."""
    confusable_with: list[Suspect] = []
    message: str


class SensorCheck(Published):
    """How well the other signals of a learned channel know one sensor. Sizes are in its unit."""

    signal: str
    vouched: Literal["well", "weakly", "no", "command"]
    """`well`: any error is corrected. `weakly`: only one that begins with a step."""
    vouched_by: list[str]
    virtual_std: float
    """Of what the others say it should read."""
    tolerance: float
    smallest_step: float | None
    smallest_drift: float | None
    """The errors at which it is named with a probability of about 90 %."""
    message: str


class Confusion(Published):
    faults: list[Suspect]
    likeness: float
    """The share of the first fault's effect that the others can mimic; at 1 they are the same."""
    message: str


class JointCheck(Published):
    """Caglayan's test for several jumps at the same time."""

    faults: str
    identifiable: bool
    message: str


class RankedRelation(Published):
    equation: str
    """For signals taken about the operating point; small terms are left out."""
    cost: float
    """σ²: the less, the more robust. In a design for a failure λ, of which negative ones help."""


class ParityOption(Published):
    sensors: list[str]
    order: int
    j_star: list[float]
    """J*(s) for s = 1, 2, …: the summed cost of the best s relations."""


class ParityCheck(Published):
    order: int
    used: int
    """How many relations the detector runs; 0 if the channel has no such detector."""
    ranking: list[RankedRelation]
    """The best relations of this order, best first."""
    compared_at: int
    """The s at which the options are ranked."""
    options: list[ParityOption]
    """Windows and sets of sensors, best first."""
    message: str


class CheckReport(Published):
    channel: str
    summary: list[str]
    """The findings that matter most, a sentence each."""
    observable: bool | None = None
    """Whether the outputs determine every state; None without a model."""
    detectors: list[DetectorCheck] = []
    faults: list[FaultCheck] = []
    sensors: list[SensorCheck] = []
    confusable: list[Confusion] = []
    together: list[JointCheck] = []
    parity: ParityCheck | None = None
