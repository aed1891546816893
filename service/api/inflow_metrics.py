"""Prometheus metrics of the connectors, and of points that fit no channel."""

from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from schemas.connector import ConnectorStatus
from service.store import Store
from service.store.inflow import connectors, unmatched_points

_LABELS = ["connector", "kind"]


async def inflow_metrics(store: Store) -> list[Metric]:
    total = (await unmatched_points(store)).total
    meaning = "Points of line protocol that went to no channel."
    unmatched = CounterMetricFamily("faultwatch_points_unmatched", meaning, value=total)
    return [unmatched, *_of_connectors(await connectors(store))]


def _of_connectors(statuses: list[ConnectorStatus]) -> Iterator[Metric]:
    def gauge(name: str, meaning: str, values: list[float]) -> Metric:
        family = GaugeMetricFamily(f"faultwatch_connector_{name}", meaning, labels=_LABELS)
        for status, value in zip(statuses, values, strict=True):
            family.add_metric([status.name, status.kind], value)
        return family

    yield gauge("up", "Whether it is connected.", [s.state == "connected" for s in statuses])
    yield gauge("channels", "Channels that it serves.", [s.channels for s in statuses])
    yield gauge("problems", "Lines in its list of problems.", [len(s.problems) for s in statuses])
    yield gauge("queued_samples", "Samples on its disk.", [s.queued for s in statuses])
    yield gauge("lag_seconds", "Wait of the oldest of those.", [s.lag for s in statuses])
    counts = CounterMetricFamily(
        "faultwatch_connector_counts", "Its counts since it started.", labels=[*_LABELS, "count"]
    )
    for status in statuses:
        for name, count in status.counts:
            counts.add_metric([status.name, status.kind, name], count)
    yield counts
