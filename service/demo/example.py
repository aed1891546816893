"""The tutorial's two exports: the simulated station while healthy, and a week with two faults."""

import csv
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from detectors.kernel import Array
from service.demo.station import Compressor, Cooler, Pump, Sump

HISTORY, THIS_WEEK = "history.csv", "this-week.csv"
TRUTH = (
    "P101.flow reads 12 m³/h too high from 2026-03-21 09:00",
    "E201.oil_out drifts up by 0.6 °C a day from 2026-03-17 00:00",
)
_START, _PERIOD = datetime(2026, 3, 2), timedelta(minutes=5)
_DAY = timedelta(days=1) // _PERIOD
_HEALTHY_ROWS, _ROWS = 14 * _DAY, 21 * _DAY


def write_example(folder: Path) -> list[Path]:
    """No file that is there already is replaced."""
    stretches = {
        folder / HISTORY: range(_HEALTHY_ROWS),
        folder / THIS_WEEK: range(_HEALTHY_ROWS, _ROWS),
    }
    for path in stretches:
        if path.exists():
            raise ValueError(f"{path}: expected no such file yet; remove it or name another folder")
    folder.mkdir(parents=True, exist_ok=True)
    columns, units = _simulate()
    for path, rows in stretches.items():
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            writer.writerows([["Time", *columns], ["", *units]])
            for row in rows:
                cells = (f"{column[row]:.5g}" for column in columns.values())
                writer.writerow([_START + row * _PERIOD, *cells])
    return list(stretches)


def _simulate() -> tuple[dict[str, Array], list[str]]:
    """The readings by tag, and the tags' units."""
    machines = {"P101": Pump(1), "E201": Cooler(2), "K301": Compressor(3), "T401": Sump(4)}
    columns: dict[str, Array] = {}
    for name, machine in machines.items():
        readings = np.array([machine.read() for _ in range(_ROWS)])
        columns |= zip((f"{name}.{tag}" for tag in machine.tags), readings.T, strict=True)
    days = np.arange(_ROWS) / _DAY
    columns["P101.flow"] += 12 * (days >= 19 + 9 / 24)
    columns["E201.oil_out"] += 0.6 * np.maximum(days - 15, 0)
    return columns, [tag.unit for machine in machines.values() for tag in machine.tags.values()]
