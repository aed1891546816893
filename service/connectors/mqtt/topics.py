"""Which channels a topic feeds, what to subscribe to, and where results go."""

from collections.abc import Iterable
from functools import lru_cache
from urllib.parse import quote

from paho.mqtt.matcher import MQTTMatcher

from schemas.base import suggestion
from schemas.source import RESULT_TOPICS, SPARKPLUG_TOPICS, SourcedChannel

_TOPICS_CACHED = 100_000
_MESSAGE_TYPE = 2
"""Its level in `spBv1.0/GROUP/TYPE/NODE/DEVICE`."""


def result_topic(owner: str, subject: str) -> str:
    """What MQTT forbids in a topic is written as in a URL."""
    level = "".join(c if c.isprintable() and c not in "+#%" else quote(c) for c in owner)
    return f"{RESULT_TOPICS}/{level}/{subject}"


def is_sparkplug(topic: str) -> bool:
    return topic.startswith(SPARKPLUG_TOPICS + "/")


class Routes:
    def __init__(self, channels: Iterable[SourcedChannel]) -> None:
        self.channels = {channel.id: channel for channel in channels if channel.source.mqtt}
        self.takers = lru_cache(_TOPICS_CACHED)(self._takers)
        self._matcher = MQTTMatcher()  # type: ignore[no-untyped-call]
        by_filter: dict[str, list[SourcedChannel]] = {}
        for channel in self.channels.values():
            by_filter.setdefault(_of_any_type(channel.source.mqtt or ""), []).append(channel)
        for topic_filter, takers in by_filter.items():
            self._matcher[topic_filter] = takers
        self.subscriptions = _without_covered({_whole_node(each) for each in by_filter})

    def _takers(self, topic: str) -> list[SourcedChannel]:
        found = self._matcher.iter_match(topic)  # type: ignore[no-untyped-call]
        takers = [channel for channels in found for channel in channels]
        return [each for each in takers if each.source.is_sparkplug == is_sparkplug(topic)]


def named_node(channel: SourcedChannel) -> str | None:
    """`GROUP/NODE`, if the channel's filter names one Sparkplug edge node."""
    levels = (channel.source.mqtt or "").split("/")
    if not channel.source.is_sparkplug or len(levels) < 4 or {levels[1], levels[3]} & {"+", "#"}:
        return None
    return f"{levels[1]}/{levels[3]}"


def why_unmatched(channel: SourcedChannel, name: str) -> str:
    return _no_such_signal(channel.id, name[:200], tuple(channel.signals))


@lru_cache(maxsize=_TOPICS_CACHED)
def _no_such_signal(channel: str, name: str, signals: tuple[str, ...]) -> str:
    return f"channel {channel!r} has no signal {name!r}; {suggestion(name, list(signals))}"


def _of_any_type(topic_filter: str) -> str:
    """Sparkplug's data cannot be read without its births and deaths."""
    levels = topic_filter.split("/")
    if is_sparkplug(topic_filter) and len(levels) > _MESSAGE_TYPE + 1:
        levels[_MESSAGE_TYPE] = "+"
    return "/".join(levels)


def _whole_node(topic_filter: str) -> str:
    """An edge node numbers the messages of all its devices in one sequence."""
    levels = topic_filter.split("/")
    if is_sparkplug(topic_filter) and len(levels) >= 4 and levels[3] != "#":
        return "/".join([*levels[:4], "#"])
    return topic_filter


def _without_covered(filters: set[str]) -> list[str]:
    """A broker may send a message once for each subscription that it fits."""
    matcher = MQTTMatcher()  # type: ignore[no-untyped-call]
    for each in filters:
        matcher[each] = each

    def is_covered(narrow: str) -> bool:
        others = set(matcher.iter_match(narrow)) - {narrow}  # type: ignore[no-untyped-call]
        if narrow.endswith("#"):  # which the matcher reads as one level
            return any(
                other.endswith("#") and other.count("/") <= narrow.count("/") for other in others
            )
        return bool(others)

    return sorted(each for each in filters if not is_covered(each))
