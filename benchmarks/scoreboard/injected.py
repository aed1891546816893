"""Long real records: left as they are, and with faults added to their sensors."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.scoreboard.published import (
    AFTERMATH,
    MISLEADING,
    Marks,
    Published,
    fitted,
    publish,
    root_mean_square,
)
from benchmarks.scoreboard.records import Record
from detectors.diagnosis import tuning
from detectors.kernel import Array
from schemas.channel import Channel

KINDS = "bias", "drift", "gain", "stuck"
SEEDS = range(4)
ALTERNATIVES = {"SIGNIFICANT": (4.0, 5.0), "VOUCHED": (0.2, 0.4), "SMALLEST_CORRECTION": (0.6, 1.0)}
"""The constants that move the figures most, for choosing with one plant left out."""


class Outcome(NamedTuple):
    kind: str
    named: bool
    halved: bool
    worse: bool


@dataclass
class Score:
    in_alarm: list[float] = field(default_factory=list)
    spoilt: list[float] = field(default_factory=list)
    faults: list[Outcome] = field(default_factory=list)

    def __add__(self, other: "Score") -> "Score":
        return Score(
            self.in_alarm + other.in_alarm, self.spoilt + other.spoilt, self.faults + other.faults
        )

    def share(self, what: str, kind: str | None = None) -> float:
        return float(np.mean([getattr(f, what) for f in self.faults if kind in (None, f.kind)]))

    def merit(self) -> float:
        """Harm weighs most, then false alarms, then what is named and mended."""
        harm = 10 * np.mean(self.spoilt) + 5 * self.share("worse") + 2 * np.mean(self.in_alarm)
        return float((self.share("named") + self.share("halved")) / 2 - harm)

    def __str__(self) -> str:
        healthy = f"in alarm {np.mean(self.in_alarm):.1%}, spoilt {np.mean(self.spoilt):.1%}"
        shares = ", ".join(f"{what} {self.share(what):.1%}" for what in Outcome._fields[1:])
        return f"{healthy}; of {len(self.faults)} faults {shares}"


@dataclass
class Plant:
    history: Record
    later: Record
    targets: list[str]
    in_event: Marks
    """Rows of `later` in which something really happened, so that an alarm is no mistake."""

    @cached_property
    def channel(self) -> Channel:
        return fitted(self.history)

    @cached_property
    def spread(self) -> Array:
        return np.nanstd(self.history.values, axis=0, ddof=1)

    def score(self, seeds: range) -> Score:
        untouched, readings = publish(self.channel, self.later), self.later.values
        spoilt = np.abs(untouched.value - readings) > MISLEADING * self.spread
        spoilt |= untouched.discarded & ~np.isnan(readings)
        healthy = ~self.in_event
        score = Score([untouched.alarm[healthy].mean()], [spoilt[healthy].any(axis=1).mean()])
        for rng in map(np.random.default_rng, seeds):
            for kind in 2 * KINDS:
                score.faults += self._try(kind, rng, untouched)
        return score

    def _try(self, kind: str, rng: np.random.Generator, untouched: Published) -> Iterator[Outcome]:
        faulty = self.later.values.copy()
        placed = list(self._place(kind, rng, faulty))
        result = publish(self.channel, replace(self.later, values=faulty))
        for j, rows in placed:
            truth = np.where(self.in_event, np.nan, self.later.values[:, j])
            error, judged = faulty[:, j] - truth, slice(rows.start, rows.stop + AFTERMATH)
            left = root_mean_square((result.value[:, j] - truth)[judged])
            left /= root_mean_square(error[judged])
            misleads = np.abs(error[rows]) > MISLEADING * self.spread[j]
            blame = (result.blamed & ~untouched.blamed)[rows][misleads].mean(axis=0)
            named = blame[j] >= 0.5 and np.delete(blame, j).max() < 0.25
            yield Outcome(kind, named, left <= 0.5, left > 1.1)

    def _place(
        self, kind: str, rng: np.random.Generator, values: Array
    ) -> Iterator[tuple[int, slice]]:
        """Spoil each target for an eighth of the rows, each in a stretch of its own."""
        stretch, length = len(values) // len(self.targets), len(values) // 8
        for turn, name in enumerate(rng.permutation(self.targets)):
            first = turn * stretch + rng.integers(length // 2, stretch - length - AFTERMATH)
            j, rows = self.later.names.index(name), slice(first, first + length)
            truth, size = values[rows, j], rng.choice([-1, 1]) * self.spread[j]
            if np.mean(self.in_event[rows] | np.isnan(truth)) <= 0.5:
                error = _error(kind, truth, size, np.nanmin(self.history.values[:, j]))
                if root_mean_square(error) >= MISLEADING * self.spread[j]:
                    values[rows, j] = (truth + error).round(10)
                    yield j, rows


def _error(kind: str, truth: Array, size: float, lowest: float) -> Array:
    above = truth - min(lowest, np.nanmin(truth))
    return {
        "bias": np.full(len(truth), size),
        "drift": np.linspace(0, 2 * size, len(truth)),
        "gain": max(size / root_mean_square(above), -0.7) * above,
        "stuck": truth[np.isfinite(truth).argmax()] - truth,
    }[kind]


def _plants(data: Path) -> dict[str, Plant]:
    folder, plants = data / "records", {}
    events = json.loads((folder / "events.json").read_text())
    for name, targets in json.loads((folder / "targets.json").read_text()).items():
        record = Record.read(folder / f"{name}.csv")
        in_event, split = np.zeros(len(record.values), bool), 2 * len(record.values) // 5
        for event in events.get(name, []):
            in_event[event["from"] : event["to"] + AFTERMATH] = True
        plants[name] = Plant(record.rows(0, split), record.rows(split), targets, in_event[split:])
    return plants


def _table(scores: dict[str, Score]) -> str:
    total = sum(scores.values(), Score())
    kinds = [f"{k} {total.share('named', k):.0%}/{total.share('halved', k):.0%}" for k in KINDS]
    lines = [total, *(f"{name}: {score}" for name, score in scores.items())]
    return "\n    ".join(map(str, [*lines, f"named/halved: {', '.join(kinds)}"]))


def at_defaults(data: Path) -> str:
    return _table({name: plant.score(SEEDS) for name, plant in _plants(data).items()})


def left_out(data: Path) -> str:
    """Score each plant with the setting that does best on the others."""
    plants, scores = _plants(data), {}
    settings = [(name, value) for name, values in ALTERNATIVES.items() for value in values]
    for setting in [("SIGNIFICANT", tuning.SIGNIFICANT), *settings]:
        with patch.object(tuning, *setting):
            scores[setting] = {name: plant.score(SEEDS[:1]) for name, plant in plants.items()}
    chosen = {}
    for name in plants:
        on_others = {
            setting: sum((score for other, score in own.items() if other != name), Score())
            for setting, own in scores.items()
        }
        best = max(on_others, key=lambda setting: on_others[setting].merit())
        chosen[f"{name}, with {best[0]} = {best[1]}"] = scores[best][name]
    return _table(chosen)
