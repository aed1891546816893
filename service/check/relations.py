"""What parity relations see of each fault."""

from collections.abc import Sequence

import numpy as np

from detectors.contract import Suspect
from detectors.parity import Balance, Relations
from schemas.channel import Channel
from service.check.sight import SAME, Sight, needed_strength, note_rivals, size_for
from service.check.words import delay_text, number


def bias_of(name: str, channel: Channel) -> Suspect:
    return Suspect("sensor_bias" if name in channel.outputs else "actuator_bias", name)


def parity_sights(relations: Relations, threshold: float, channel: Channel) -> list[Sight]:
    model, strength = relations.model, needed_strength(threshold, relations.count)
    steps = np.cumsum(relations.by_sample[::-1], axis=0)
    jumps = np.array([relations.state_jump(lag) for lag in range(relations.order + 1)])
    jumps[-1] = 0.0  # by then it is just another first state of the window
    faults = [bias_of(name, channel) for name in model.outputs + model.inputs]
    faults += [Suspect("state_jump", name) for name in model.states]
    effects = np.concatenate([steps, jumps], axis=1).transpose(1, 0, 2)
    sights = []
    for fault, effect in zip(faults, effects, strict=True):
        sizes = size_for(strength, np.sum(effect**2, axis=1))
        sights.append(Sight(fault, "parity", fault.kind != "state_jump", sizes, effect.ravel()))
    note_rivals(sights)
    return sights


def balance_sights(balances: Sequence[Balance], threshold: float, channel: Channel) -> list[Sight]:
    names = channel.outputs + channel.inputs
    depth = 1 + max(lag for balance in balances for _, lag in balance.terms)
    effects = np.zeros((len(names), depth, len(balances)))
    for b, balance in enumerate(balances):
        for (name, lag), coefficient in balance.terms.items():
            effects[names.index(name), lag:, b] += coefficient / (balance.noise or 1.0)
    known = np.array([balance.noise is not None for balance in balances])
    strength, sights = needed_strength(threshold, 1), []
    for name, effect in zip(names, effects, strict=True):
        stated = effect[:, known].any()
        sizes = size_for(strength, np.max((effect * (known if stated else 1)) ** 2, axis=1))
        sight = Sight(bias_of(name, channel), "parity", True, sizes, effect.ravel())
        if effect.any() and not stated:
            when = delay_text(int(np.argmin(sizes)) * channel.period)
            sight.note = f"{number(sizes.min(), 2)} times the relation's noise is found {when}"
        sights.append(sight)
    note_rivals(sights)
    if not known.all():
        # Mere likeness depends on the noise, which is yet to be learned.
        for sight in sights:
            sight.rivals = {other: like for other, like in sight.rivals.items() if like >= SAME}
    return sights
