"""Faultwatch, through its commands."""

import csv
import json
import shutil
import tempfile
import weakref
from pathlib import Path
from typing import Any

import numpy as np
from typer.testing import CliRunner

from benchmarks.scoreboard.records import Record, Training
from service.cli import app


class Faultwatch:
    def __init__(self, training: Training) -> None:
        self._folder = Path(tempfile.mkdtemp())
        weakref.finalize(self, shutil.rmtree, self._folder)
        self._channel = self._folder / "channel.yaml"
        flags = {
            "--ignore": ",".join(training.ignore),
            "--inputs": ",".join(training.inputs),
            "--validate": training.validation and training.validation.write(self._folder / "v.csv"),
            "--false-alarm-rate": training.rate,
        }
        given = [part for flag in flags.items() if flag[1] for part in flag]
        _run("fit", training.record.write(self._folder / "fit.csv"), "-o", self._channel, *given)

    def __call__(self, record: Record) -> np.ndarray:
        return self.replay(record)[0]

    def replay(self, record: Record) -> tuple[np.ndarray, list[dict[str, Any]]]:
        """The trace's `alarm` column, and the events."""
        data, trace = record.write(self._folder / "data.csv"), self._folder / "trace.csv"
        lines = _run("replay", self._channel, data, "--json", "--trace", trace).splitlines()
        with trace.open(newline="") as file:
            alarm = np.array([float(row["alarm"]) > 0 for row in csv.DictReader(file)])
        if len(alarm) != len(record.values):
            raise RuntimeError(f"expected {len(record.values)} rows of trace, got {len(alarm)}")
        return alarm, [json.loads(line) for line in lines]


def _run(*arguments: object) -> str:
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    if result.exit_code:
        raise RuntimeError(result.output)
    return result.stdout
