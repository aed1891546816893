"""Sensors that really failed, against what their owners made of the readings."""

import json
from pathlib import Path

import numpy as np

from benchmarks.scoreboard.published import AFTERMATH, MISLEADING, fitted, publish
from benchmarks.scoreboard.records import Record
from detectors.health.screen import GOOD

GROSS = {"dead", "stuck", "error_code", "spike"}
FIGURES = "gross caught", "subtle caught", "in alarm", "spoilt"


def _score(folder: Path) -> list[float]:
    history, record, truth = (Record.read(folder / f"{n}.csv") for n in ("train", "test", "truth"))
    result, spread = publish(fitted(history), record), np.nanstd(history.values, axis=0, ddof=1)
    truth = np.column_stack([truth.column(name) for name in record.names])
    read_off, published_off = (np.abs(x - truth) / spread for x in (record.values, result.value))
    wrong = ~np.isnan(record.values) & ~(read_off <= MISLEADING)
    misleading = published_off > MISLEADING
    caught = result.discarded | ((result.quality != GOOD) & ~misleading)
    spoilt = (read_off < MISLEADING / 2) & (misleading | result.discarded)
    healthy, gross, subtle = np.ones(len(truth), bool), [], []
    for fault in json.loads((folder / "faults.json").read_text()):
        cells = slice(fault["from"], fault["to"] + 1), record.names.index(fault["signal"])
        healthy[fault["from"] : fault["to"] + 1 + AFTERMATH] = False
        if fault["kind"] != "minor" and wrong[cells].any():
            (gross if fault["kind"] in GROSS else subtle).append(caught[cells][wrong[cells]].mean())
    shares = gross, subtle, result.alarm[healthy], spoilt.any(axis=1)
    return [np.mean(share) if len(share) else np.nan for share in shares]


def caught(data: Path) -> str:
    scores = {path.parent.name: _score(path.parent) for path in data.glob("faults/*/faults.json")}
    rows = {"mean": np.nanmean(list(scores.values()), axis=0), **dict(sorted(scores.items()))}
    return "\n    ".join(
        f"{name}: "
        + ", ".join(f"{what} {x:.1%}" for what, x in zip(FIGURES, row, strict=True) if x >= 0)
        for name, row in rows.items()
    )
