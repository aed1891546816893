"""Prometheus metrics. The workers' figures come from the store, so any API has them all."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, get_args

from prometheus_client import PROCESS_COLLECTOR, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from schemas.overview import PRIORITIES
from schemas.state import Mode
from service.api.inflow_metrics import inflow_metrics
from service.api.services import Services
from service.store import Store, StoreUnavailable
from service.store.views import Health, archive_status, webhook_statuses

_PREFIX = "faultwatch_"


class _Gathered(Collector):
    def __init__(self, metrics: list[Metric]) -> None:
        self._metrics = metrics

    def collect(self) -> Iterable[Metric]:
        return self._metrics


async def exposition(services: Services) -> bytes:
    try:
        health, attention = await services.views.health(), await services.views.attention()
        refusal = await services.views.refusal(health)
        inflow = await inflow_metrics(services.store)
    except StoreUnavailable:
        stored = []
    else:
        stored = [*_totals(health), *_partitions(services, health), *_channels(health, attention)]
        stored += _room(services.store, health, refusal)
        stored += inflow
    own = [
        _gauge("store_up", "Whether the store answers.", bool(stored)),
        _gauge("listeners", "Open WebSockets of this API.", services.hub.connections),
        _counter("http_responses", "Answers of this API.", services.answers, "status"),
    ]
    return generate_latest(_Gathered([*own, *stored, *PROCESS_COLLECTOR.collect()]))


def _totals(health: list[Health]) -> Iterator[Metric]:
    totals = sum((Counter(partition.counters) for partition in health), Counter())

    def kinds(family: str, *always: str) -> dict[str, int]:
        lead = family + ":"
        found = {name.removeprefix(lead): n for name, n in totals.items() if name.startswith(lead)}
        return dict.fromkeys(always, 0) | found

    dropped = kinds("dropped", "unknown_channel", "failed_channel")
    yield _counter("samples_accepted", "Samples that an API has stored.", totals["accepted"])
    yield _counter("samples_repeated", "Samples of requests sent again.", totals["repeated"])
    yield _counter("samples_processed", "Samples given to a monitor.", totals["samples"])
    yield _counter("samples_dropped", "Samples that reached no monitor.", dropped, "reason")
    yield _counter(
        "samples_irregular",
        "Samples that a monitor found late, duplicate or otherwise amiss.",
        kinds("irregular", "late", "duplicate"),
        "reason",
    )
    yield _counter("entries_rejected", "Stream entries that were set aside.", totals["rejected"])
    yield _counter("events", "Published events.", kinds("events", "alarm.raised"), "type")


def _partitions(services: Services, health: list[Health]) -> Iterator[Metric]:
    statuses = [partition.status for partition in health]
    lag = {status.partition: status.lag for status in statuses}
    backlog = {status.partition: status.backlog for status in statuses}
    hooks = webhook_statuses(services.store, health)
    undelivered = {hook.name: hook.backlog for hook in hooks}
    refused = {hook.name: hook.refused for hook in hooks}
    yield _gauge("lag_seconds", "Age of the oldest unread entry.", lag, "partition")
    yield _gauge("backlog_bytes", "Accepted samples not yet read.", backlog, "partition")
    yield _gauge("backlog_limit_bytes", "Of a partition.", services.store.settings.max_backlog)
    yield _gauge(
        "partitions_unowned", "Partitions without a worker.", sum(not s.worker for s in statuses)
    )
    yield _gauge("workers", "Workers with a partition.", len({s.worker for s in statuses} - {None}))
    yield _gauge("webhook_backlog", "Events that a webhook is behind.", undelivered, "webhook")
    yield _gauge("webhook_refused", "Refused events that are set aside.", refused, "webhook")


def _room(store: Store, health: list[Health], refusal: str | None) -> Iterator[Metric]:
    yield _gauge("refusing", "Whether samples are refused for want of room.", bool(refusal))
    yield _gauge("store_memory_bytes", "Memory that the store uses.", store.memory_used)
    yield _gauge("store_memory_limit_bytes", "Zero if there is none.", store.memory_limit)
    if archive := archive_status(store, health):
        yield _gauge("archive_up", "Whether the archive can be written.", not archive.error)
        yield _gauge("archive_backlog_bytes", "Rows and events not yet archived.", archive.waiting)


def _channels(health: list[Health], attention: dict[str, dict[str, Any]]) -> Iterator[Metric]:
    modes = dict.fromkeys(get_args(Mode), 0)
    modes["monitoring"] = sum(partition.status.channels for partition in health) - len(attention)
    in_alarm = dict.fromkeys(PRIORITIES, 0)
    for brief in attention.values():
        modes[brief["mode"]] += 1
        if brief["active"]:
            in_alarm[brief["priority"]] += 1
    yield _gauge("channels", "Channels.", modes, "mode")
    yield _gauge("channels_in_alarm", "Channels with an active alarm.", in_alarm, "priority")
    for kind in ("active", "unacknowledged", "suppressed"):
        count = sum(brief[kind] for brief in attention.values())
        yield _gauge(f"alarms_{kind}", f"Alarms that are {kind}.", count)


def _gauge(name: str, meaning: str, values: float | Mapping[Any, float], label: str = "") -> Metric:
    return _family(GaugeMetricFamily, name, meaning, values, label)


def _counter(
    name: str, meaning: str, values: float | Mapping[Any, float], label: str = ""
) -> Metric:
    return _family(CounterMetricFamily, name, meaning, values, label)


def _family(
    kind: type[GaugeMetricFamily | CounterMetricFamily],
    name: str,
    meaning: str,
    values: float | Mapping[Any, float],
    label: str,
) -> Metric:
    if not isinstance(values, Mapping):
        return kind(_PREFIX + name, meaning, value=values)
    family = kind(_PREFIX + name, meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([str(key)], value)
    return family
