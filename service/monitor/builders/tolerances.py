"""The tolerances that a channel states for its sensors."""

from detectors.tolerant import Tolerant
from schemas.channel import Channel
from service.monitor.builders.base import Context, Watcher


def tolerances_of(channel: Channel) -> dict[str, float]:
    if not channel.signals:
        return {}
    stated = {name: channel.signal(name).tolerance for name in channel.outputs}
    return {name: tolerance for name, tolerance in stated.items() if tolerance}


def tolerant(watcher: Watcher, context: Context) -> Watcher:
    """The watcher, quiet about a misfit that errors within tolerance explain."""
    tolerances = tolerances_of(context.channel)
    if not tolerances or context.model is None:
        return watcher
    innovations = watcher.reads != "values"
    detector = Tolerant(watcher.detector, context.model, tolerances, innovations=innovations)
    return Watcher(detector, "values and innovations", watcher.statistic)
