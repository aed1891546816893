"""How a detector sees one fault, and the verdicts that follow from that."""

from dataclasses import dataclass, field

import numpy as np

from detectors.contract import Suspect
from detectors.kernel import Array
from schemas import alarm
from schemas.channel import Channel
from schemas.check import Confusion, FaultCheck, Sensitivity
from service.check.words import delay_text, joined, label, number, sentence, size_text

PROBABILITY = 0.9
NINETY_PERCENT = 1.2816
"""Its quantile of the normal distribution."""
ALIKE = 0.9
"""From this likeness on, a fault that is just found is often taken for the other."""
SAME = 0.9999
_WORTH_THE_WAIT = 0.97
_MOST_RIVALS = 5
_CLEAR_CHOICE = 25.0
"""The χ² between two explanations from which the right one is named, and alone."""


@dataclass
class Sight:
    fault: Suspect
    detector: str | None = None
    named: bool = False
    sizes: Array = field(default_factory=lambda: np.full(1, np.inf))
    """The size that is found with 90 % probability, by the samples since the onset."""
    signature: Array = field(default_factory=lambda: np.zeros(0))
    """What a unit of the fault does to the detector's residuals, in deviations."""
    rivals: dict[Suspect, float] = field(default_factory=dict)
    """The likeness of each fault that it may be taken for."""
    identifiable: bool | None = None
    note: str = ""
    """Said in place of the sizes, where these cannot be known yet."""


def needed_strength(threshold: Array | float, dof: Array | int) -> Array:
    """The non-centrality at which a χ² statistic passes its threshold with 90 % probability."""
    from scipy.special import chndtrinc

    return np.asarray(np.nan_to_num(chndtrinc(threshold, dof, 1 - PROBABILITY), nan=0.0))


def size_for(strength: Array | float, information: Array) -> Array:
    sizes = np.full(np.shape(information), np.inf)
    np.divide(strength, information, out=sizes, where=information > 1e-200)
    return np.asarray(np.sqrt(sizes))


def note_rivals(sights: list[Sight]) -> None:
    """Find the faults whose signatures point the same way. One sensor's bias and drift always do,
    until time tells; that misleads nobody."""
    seen = [each for each in sights if each.signature.any() and np.isfinite(each.sizes).any()]
    if not seen:
        return
    units = np.array([each.signature / np.linalg.norm(each.signature) for each in seen])
    likeness = np.minimum((units @ units.T) ** 2, 1.0)
    for i, j in np.argwhere(likeness >= ALIKE):
        mine, other = seen[i].fault, seen[j].fault
        one_sensor = mine.target == other.target and "state_jump" not in (mine.kind, other.kind)
        if i != j and not one_sensor:
            seen[i].rivals[other] = float(likeness[i, j])


def fault_check(sight: Sight, channel: Channel) -> FaultCheck:
    curve = _curve(sight.sizes, channel.period)
    rivals = sorted(sight.rivals, key=sight.rivals.__getitem__, reverse=True)[:_MOST_RIVALS]
    return FaultCheck(
        kind=sight.fault.kind,
        target=sight.fault.target,
        label=label(sight.fault),
        detectable=bool(curve),
        detector=sight.detector if curve else None,
        named=sight.named and bool(curve),
        identifiable=sight.identifiable,
        smallest=curve[-1] if curve and not sight.note else None,
        sooner=[] if sight.note else curve[:-1],
        confusable_with=[alarm.Suspect(**rival._asdict()) for rival in rivals],
        message=_message(sight, curve, channel),
    )


def _curve(sizes: Array, period: float) -> list[Sensitivity]:
    """A few points from the quickest to the smallest."""
    if not np.isfinite(sizes).any():
        return []
    first = int(np.argmax(np.isfinite(sizes)))
    last = int(np.argmax(sizes * _WORTH_THE_WAIT <= sizes.min()))
    lags = sorted({first, first + (last - first) // 4, first + (last - first) // 2, last})
    best = np.minimum.accumulate(sizes)
    return [Sensitivity(size=float(best[lag]), delay=lag * period) for lag in lags]


def _message(sight: Sight, curve: list[Sensitivity], channel: Channel) -> str:
    if not curve:
        return sentence(f"{label(sight.fault)}: not detectable by this channel")
    found = sight.note or "; ".join(
        f"{size_text(*sight.fault, point.size, channel)} is found {delay_text(point.delay)}"
        for point in ([curve[-1], curve[0]] if len(curve) > 1 else curve)
    )
    text = sentence(f"{label(sight.fault)}: {found}")
    if not sight.named:
        text += " It raises an alarm, but is not looked for by name."
    if sight.identifiable is False and sight.fault.kind != "state_jump":
        text += " It shows only as it begins: afterwards the plant could have done the same."
    return text


def confusions(sights: list[Sight], channel: Channel) -> list[Confusion]:
    """Groups that are the same, then pairs that are merely alike."""
    found: dict[frozenset[Suspect], Confusion] = {}
    for sight in sights:
        twins = [sight.fault, *(other for other, like in sight.rivals.items() if like >= SAME)]
        if len(twins) > 1:
            text = f"{joined([*map(label, twins)])} cannot be told apart"
            found.setdefault(frozenset(twins), _confusion(twins, 1.0, text))
        alike = {other: like for other, like in sight.rivals.items() if like < SAME}
        if alike and not sight.note:
            other = max(alike, key=alike.__getitem__)
            apart = (1 - alike[other]) * float(sight.signature @ sight.signature)
            size = size_text(*sight.fault, np.sqrt(_CLEAR_CHOICE / apart), channel)
            text = f"{label(sight.fault)} looks like {label(other)} unless it exceeds about {size}"
            pair = [sight.fault, other]
            found.setdefault(frozenset(pair), _confusion(pair, alike[other], text))
    return sorted(found.values(), key=lambda confusion: -confusion.likeness)


def _confusion(faults: list[Suspect], likeness: float, text: str) -> Confusion:
    suspects = [alarm.Suspect(**fault._asdict()) for fault in faults]
    return Confusion(faults=suspects, likeness=float(number(likeness, 5)), message=sentence(text))
