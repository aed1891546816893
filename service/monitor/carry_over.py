"""Hands the state of a channel's detectors on to those of its next definition."""

from collections.abc import Iterator
from typing import Any

from detectors.contract import Snapshot
from schemas.channel import Channel
from schemas.detectors.base import DetectorSettings
from service.monitor.changes import same_signals
from service.monitor.pipeline import Pipeline

_NOISE = {"Q", "R", "x0", "P0"}
_GLR_WINDOW = {"window", "min_lag"}
_LIMITS = {"threshold", "adapt", "limits_for"}


def carried_over(pipeline: Pipeline, old: Channel, new: Channel) -> tuple[Pipeline, set[str]]:
    """A pipeline for `new`, and the names of the detectors that go on in it where they were."""
    successor, kept = Pipeline(new), set[str]()
    if not same_signals(old, new):
        return successor, kept
    saved = pipeline.snapshot()
    state, shared = successor.snapshot(), len(new.outputs) + len(new.inputs)
    if saved["resolutions"]:  # thresholds depend on the rounding, and are derived again
        state |= {"resolutions": saved["resolutions"], "derived": {}}
    for name in ("last_values", "unwrapping"):
        state[name] = _by_column(saved[name], state[name], shared)
    for name, part in _valid_parts(saved, state, (old, pipeline), (new, successor)):
        watcher = name in state["watchers"]
        trial = state | ({"watchers": state["watchers"] | part} if watcher else part)
        try:
            Pipeline(new, trial)
        except ValueError:  # its arrays have another size now
            continue
        state = trial
        kept.add(name)
    return Pipeline(new, state), kept


def _valid_parts(
    saved: Snapshot, fresh: Snapshot, old: tuple[Channel, Pipeline], new: tuple[Channel, Pipeline]
) -> Iterator[tuple[str, Snapshot]]:
    (before, was), (after, now) = ((channel, own.plan) for channel, own in (old, new))
    if bool(was.health) == bool(now.health):
        shared = len(after.outputs) + len(after.inputs)
        yield "health", {"health": _by_column(saved["health"], fresh["health"], shared)}
    if was.residual and _alike(was.residual, now.residual, _LIMITS):
        yield "residual", {"residual": saved["residual"]}
    dynamics = [x.model and x.model.model_dump(exclude=_NOISE) for x in (before, after)]
    if dynamics[0] != dynamics[1]:
        return
    if before.model and _alike(was.glr, now.glr, _LIMITS | _GLR_WINDOW):
        same_tests = before.model == after.model and _alike(was.glr, now.glr, _LIMITS)
        yield "glr", {"filter": saved["filter"] if same_tests else _without_banks(saved["filter"])}
    for name, settings in was.watchers.items():
        if _alike(settings, now.watchers.get(name), _LIMITS):
            yield name, {name: saved["watchers"][name]}


def _alike(old: DetectorSettings | None, new: DetectorSettings | None, but: set[str]) -> bool:
    if old is None or new is None:
        return old is new
    return old.model_dump(exclude=but) == new.model_dump(exclude=but)


def _by_column(saved: Any, fresh: Any, shared: int) -> Any:
    """State with an entry for each column, of which the first `shared` are the same signals."""
    if saved is None or fresh is None:
        return fresh
    if isinstance(fresh, dict):
        return {name: _by_column(saved[name], part, shared) for name, part in fresh.items()}
    if saved.shape == fresh.shape:
        return saved
    fresh[:shared] = saved[:shared]
    return fresh


def _without_banks(saved: Any) -> Any:
    """The matched filters belong to one window and one gain; estimates and faults do not."""
    if isinstance(saved, list):
        return [_without_banks(part) for part in saved]
    if not isinstance(saved, dict):
        return saved
    return {name: None if name == "bank" else _without_banks(x) for name, x in saved.items()}
