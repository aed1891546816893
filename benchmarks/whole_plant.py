"""How well `fit -o FOLDER/` finds a plant's units, whether a drift heads the instrument list, and
what a large export costs: python -m benchmarks.whole_plant [grouping] [drift] [large]

`record FILE` compares one channel with a channel for each unit, on a real export."""

import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import faultwatch
from benchmarks.units import pair_f1, simulate
from schemas.fit import FitOptions
from service.files import read_channels
from service.instruments import NEED_A_VISIT, by_need
from service.plant import fit_plant
from service.plant.dependence import find_links
from service.plant.grouping import find_units
from service.replay.plant import PlantReplay
from service.tables.output import header_line, number_lines
from service.tables.sharing import signals_of
from service.tables.table import ArrayTable

SEEDS = range(100, 105)
"""Not those with which the constants were chosen."""
PERIOD = 300.0
CONDITIONS = {
    "5,000 rows": {},
    "1,000 rows": {"rows": 1000},
    "noise of 40 %": {"noise": 0.4},
    "weather as strong as a unit's own movement": {"shared": 1},
    "weather three times as strong": {"shared": 3},
    "6 units in that first weather": {"shared": 1, "units": 6},
}


def grouping():
    for name, conditions in CONDITIONS.items():
        scores = []
        for seed in SEEDS:
            export = simulate(seed=seed, **conditions)
            z = (export.values - export.values.mean(axis=0)) / export.values.std(axis=0)
            units = find_units(find_links(z.astype(np.float32)))
            scores.append(
                pair_f1([[export.names[j] for j in unit] for unit in units], export.units)
            )
        print(f"{name}: pair F1 {np.mean(scores):.2f}, at worst {min(scores):.2f}")


def table_of(export, values, rows):
    return ArrayTable(1.7e9 + PERIOD * np.arange(len(values))[rows], values[rows], export.names)


def instruments(channels, table):
    replay = PlantReplay(channels, table.select(signals_of(channels)))
    list(replay.run({}))
    return replay.instruments()


def drift(history=5000):
    """One sensor drifts through the last three quarters, to a share of its tolerance."""
    results = {(rows, share): [] for rows in (3000, 12_000) for share in (0.6, 3.0)}
    false = []
    for seed in SEEDS[-2:]:
        export = simulate(rows=history + 12_000, seed=seed)
        channels = fit_plant(table_of(export, export.values, slice(history)), FitOptions()).channels
        for rows in (3000, 12_000):
            later = slice(history, history + rows)
            healthy = instruments(channels, table_of(export, export.values, later))
            false.append(sum(row.verdict in NEED_A_VISIT for row in healthy))
            sound = [row for row in healthy if row.verdict == "sound"]
            for pick in np.random.default_rng(seed).choice(len(sound), 4, replace=False):
                sensor = sound[pick]
                own = [channel for channel in channels if channel.id == sensor.channel]
                others = [row for row in healthy if row.channel != sensor.channel]
                for share in (0.6, 3.0):
                    values, error = export.values.copy(), share * sensor.tolerance
                    ramp = np.maximum(np.linspace(-1 / 3, 1, rows), 0)
                    values[later, export.names.index(sensor.signal)] += error * ramp
                    listed = by_need(others + instruments(own, table_of(export, values, later)))
                    row = next(row for row in listed if row.signal == sensor.signal)
                    trend = (row.trend or np.nan) * 0.75 * rows * PERIOD / 86_400
                    shown = row.verdict in NEED_A_VISIT
                    results[rows, share].append(
                        (shown, row is listed[0], row.error / error, trend / error)
                    )
    print(f"healthy sensors listed for a visit: {false} of {len(healthy)}")
    for (rows, share), cases in results.items():
        shown, first, error, trend = np.transpose(cases)
        print(
            f"{rows} rows, to {share} tolerances: shown {shown.sum():.0f}, first {first.sum():.0f} "
            f"of {len(cases)}; median error {np.median(error):.2f} and trend "
            f"{np.nanmedian(trend):.2f} of the true ones"
        )


def large():
    export = simulate(units=200, rows=50_000, seed=SEEDS[0], shared=0.5)
    with tempfile.TemporaryDirectory() as folder:
        data, plant = Path(folder, "export.csv"), Path(folder, "plant")
        with data.open("wb") as file:
            file.write(header_line(["t", *export.names]))
            for t, values in table_of(export, export.values, slice(None)).blocks():
                file.write(number_lines(np.column_stack([t, values.round(4)])))
        print(f"{data.stat().st_size / 1e6:.0f} MB")
        measure("fit", data, "-o", f"{plant}/")
        found = [channel.columns for channel in read_channels(plant)]
        print(f"pair F1 {pair_f1(found, export.units):.3f}")


def record(path):
    """Learned from the first third, and replayed on the rest."""
    data = faultwatch.read(path)
    history, later = data[: len(data) // 3], data[len(data) // 3 :]
    whole = faultwatch.replay(faultwatch.fit(history), later)
    print(f"as one channel: {whole.trace['alarm'].mean():.0%} of the time in alarm")
    plant = faultwatch.fit_plant(history)
    result = faultwatch.replay(plant, later)
    for id_, channel in plant.items():
        share = result.trace_of(id_)["alarm"].mean()
        print(f"{id_}, {len(channel.columns)} signals: {share:.0%} of the time in alarm")
    print(result)


def measure(*arguments):
    before, started, peak = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic(), 0
    process = psutil.Popen([sys.executable, "-m", "service", *arguments], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(p.memory_info().rss for p in [process, *process.children()]))
        time.sleep(0.2)
    assert process.returncode == 0
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    print(
        f"{arguments[0]}: {time.monotonic() - started:.0f} s, {seconds:.0f} s of processor time, "
        f"{peak / 1e9:.2f} GB in all processes"
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["record"]:
        record(sys.argv[2])
    for part in (grouping, drift, large):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
