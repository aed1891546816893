"""The tolerances that a channel states for its sensors."""

from schemas.channel import Channel


def tolerances_of(channel: Channel) -> dict[str, float]:
    stated = {name: channel.signal(name).tolerance for name in channel.outputs}
    return {name: tolerance for name, tolerance in stated.items() if tolerance}
