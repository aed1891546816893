"""The health checks of a channel."""

import math
from dataclasses import replace

from detectors.health import HealthDetector, SignalRule
from schemas.channel import Channel
from schemas.detectors.health import HealthSettings
from schemas.detectors.residual import ResidualSettings


def build(
    settings: HealthSettings | None,
    channel: Channel,
    noise: dict[str, float],
    learned: ResidualSettings | None = None,
) -> HealthDetector:
    """`noise` has the deviations of the outputs whose rounding is to be watched.

    With no settings nothing is checked, but values are still held and absurd ones left out.
    """
    rules = [_rule(settings, channel, name, noise) for name in channel.columns]
    # Virtual sensors know from the history for how long a signal may stand still.
    groups = learned.virtual if learned and settings and settings.stuck_after is None else []
    known = {entry.signal for group in groups for entry in group.signals}
    if settings and settings.stuck_after is None:
        known.update(channel.held_outputs)
    return HealthDetector(
        [replace(rule, stuck_after=math.inf) if rule.name in known else rule for rule in rules]
    )


def _rule(
    settings: HealthSettings | None, channel: Channel, name: str, noise: dict[str, float]
) -> SignalRule:
    signal, output = channel.signal(name), name in channel.outputs

    def in_slots(duration: float | None) -> float:
        return 0.0 if duration is None else max(duration / channel.period, 1.0)

    return SignalRule(
        name,
        output=output,
        on_change=signal.on_change,
        minimum=signal.minimum if settings and signal.minimum is not None else -math.inf,
        maximum=signal.maximum if settings and signal.maximum is not None else math.inf,
        stuck_after=(
            in_slots(settings.stuck_after)
            if settings and output and not signal.on_change and name not in settings.may_rest
            else math.inf
        ),
        silent_after=in_slots(settings.silent_after) if settings else math.inf,
        # Where there is a model, the filter judges the outputs' spikes against its prediction.
        spikes=bool(settings)
        and not (signal.angle or signal.counter)
        and (name in channel.inputs or (output and not channel.model)),
        noise=noise.get(name, math.inf),
    )
