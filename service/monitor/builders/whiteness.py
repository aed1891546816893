"""The whiteness test of a channel."""

from detectors.model import StateSpace
from detectors.whiteness import Whiteness, whiteness_threshold
from schemas.channel import Channel
from schemas.detectors.whiteness import WhitenessSettings
from service.monitor.builders.base import Builder, Context, Watcher
from service.monitor.builders.tolerances import tolerant


def threshold_of(settings: WhitenessSettings, context: Context) -> float:
    outputs = len(context.channel.outputs)
    return settings.threshold or whiteness_threshold(
        context.interval, outputs, settings.window, settings.lags
    )


def _build(settings: WhitenessSettings, context: Context) -> Watcher:
    channel, threshold = context.channel, threshold_of(settings, context)
    detector = Whiteness(
        channel.outputs, threshold, settings.window, settings.lags, channel.alarms.deadband
    )
    return tolerant(Watcher(detector, reads="values and innovations"), context)


def _default(channel: Channel, model: StateSpace | None) -> WhitenessSettings | None:
    return None if model is None else _DEFAULT


_DEFAULT = WhitenessSettings()
BUILDER = Builder(build=_build, default=_default)
