"""The three labelled sets. Every row is scored as it was judged at the time."""

import csv
from pathlib import Path

import numpy as np

from benchmarks.scoreboard.records import Method, Record, Training

TEP_ONSET = 160
SKAB_TRAINING = 400


def tep(data: Path, method: Method, *, validate: bool = True) -> str:
    healthy, validation = (Record.read(data / "tep" / name) for name in ("d00.csv", "d00_te.csv"))
    detect = method(Training(healthy, validation=validation if validate else None, rate=0.01))
    alarms = np.array([detect(Record.read(data / f"tep/d{i:02}_te.csv")) for i in range(1, 22)])
    found = alarms[:, TEP_ONSET:].mean(axis=1)
    worst = ", ".join(f"{i + 1}: {found[i]:.2f}" for i in np.argsort(found)[:4])
    return (
        f"detection {found.mean():.3f} at {alarms[:, :TEP_ONSET].mean():.2%} false alarms "
        f"(worst faults {worst})"
    )


def skab(data: Path, method: Method) -> str:
    alarms, labels = [], []
    for path in sorted(data.glob("skab/*.csv")):
        record = Record.read(path)
        if "anomaly" in record.names:
            training = Training(record.rows(0, SKAB_TRAINING), ignore=("anomaly", "changepoint"))
            alarms.append(method(training)(record)[SKAB_TRAINING:])
            labels.append(record.column("anomaly")[SKAB_TRAINING:] > 0)
    alarm, label = np.concatenate(alarms), np.concatenate(labels)
    f1 = 2 * (alarm & label).sum() / (alarm.sum() + label.sum())
    return f"F1 {f1:.3f} at {alarm[~label].mean():.1%} false alarms ({len(alarms)} files)"


def batadal(data: Path, method: Method) -> str:
    detect = method(Training(Record.read(data / "batadal/normal.csv"), ignore=("ATT_FLAG",)))
    alarm = detect(Record.read(data / "batadal/attacked.csv"))
    label, delays = np.zeros(len(alarm), dtype=bool), []
    for attack in csv.DictReader((data / "batadal/attacks.csv").read_text().splitlines()):
        rows = slice(int(attack["first_row"]), int(attack["last_row"]) + 1)
        label[rows], during = True, alarm[rows]
        delays.append(during.argmax() / len(during) if during.any() else 1.0)
    found, false = alarm[label].mean(), alarm[~label].mean()
    score = (1 - np.mean(delays)) / 2 + (found + 1 - false) / 4
    return f"S {score:.3f} (delay {np.mean(delays):.3f}, TPR {found:.3f}, TNR {1 - false:.3f})"
