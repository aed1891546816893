"""python -m benchmarks.papers [FOLDER]: print the tables of docs/papers.md and draw its plots."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.papers import plots, power, tank, tracker
from detectors.glr.compensation import Mode
from detectors.hagglund import r_tail

Rows = Iterator[tuple[str, ...]]

_TABLE_I: dict[Mode, tuple[str, str]] = {
    "none": ("54 (44–71)", "49 (39–61)"),
    "direct": ("34 (10–57)", "34 (10–81)"),
    "gain": ("22 (12–39)", "16 (4–40)"),
    "both": ("–", "–"),
}


def tracker_design() -> Rows:
    design = tracker.design(10.6)
    yield "", "Paper", "Here"
    yield "10σ position jump, ft", "1320", f"{tracker.jump_of(0)[0]:.0f}"
    yield "P_F at 10.6", "0.005", f"{design.false_alarm_probability(0, 11):.6f}"
    for state, name in enumerate(tracker.MODEL.states):
        found = design.detection_probability(0, tracker.jump_of(state), 11)
        yield f"P_D, {name} jump", "over 0.9", f"{found:.4f}"


def tracker_responses() -> Rows:
    yield "Jump", "Compensation", "Paper, threshold 10.6", "Here, 10.6", "Here, 20"
    for state, name in enumerate(tracker.MODEL.states):
        for mode, theirs in _TABLE_I.items():
            ours = []
            for threshold in 10.6, 20:
                times = [tracker.run(s, state, mode, threshold).response_time for s in range(200)]
                ours.append(f"{np.mean(times):.1f} ({min(times):g}–{max(times):g})")
            yield name, mode, theirs[state], *ours


def tank_figures() -> Rows:
    plain, quick = ([tank.run(seed, increase) for seed in range(60)] for increase in (False, True))
    delays = [run.delay for run in quick if run.delay is not None]

    def extra_loss(runs: list[tank.Run]) -> float:
        before = np.mean([run.loss[tank.LEAK_AT - 1] for run in runs])
        return float(np.mean([run.loss[-1] for run in runs]) / before - 2)

    def catching_up(runs: list[tank.Run]) -> float:
        old, new = tank.true_parameter(0), tank.true_parameter(tank.LEAK_AT)
        covered = [(run.estimate[tank.LEAK_AT :] - old) / (new - old) >= 0.8 for run in runs]
        return float(np.median([np.argmax([*each, True]) for each in covered]))

    yield "", "Paper", "Here"
    yield "P(r > 0.5) with no fault", "0.001 (Gaussian)", f"{r_tail(0.5, 0.95):.5f} (eq. 4.1)"
    yield "Leaks found", "1 run shown", f"{len(delays)} of {len(quick)}"
    yield "Median delay, samples", "–", f"{np.median(delays):g}"
    speeds = f"{catching_up(plain):g} → {catching_up(quick):g}"
    yield "Median samples until â has gone 80 % of the way, plain → gain increase", "faster", speeds
    losses = f"{extra_loss(plain):.1%} → {extra_loss(quick):.1%}"
    yield "Extra loss after the leak, plain → gain increase", "plotted", losses


def power_knees() -> Rows:
    yield "Sensors", "p", "Relations with J*(s) < 0.1", "J* there", "J* of one more"
    for order in 6, 4:
        for sensors in power.SENSORS:
            j_star = power.j_star(sensors, order)
            knee = int(np.sum(j_star < 0.1))
            yield sensors, str(order), str(knee), f"{j_star[knee - 1]:.3g}", f"{j_star[knee]:.3g}"


def power_robustness() -> Rows:
    runs = [power.scores(seed, power.BIAS) for seed in range(50)]
    yield "Design", "Healthy samples over the threshold", "On the worst plant", "Faulty samples"
    for design in power.DESIGNS:
        over = np.array([run[design] for run in runs]) > 1
        healthy, faulty = over[:, : power.FAULT_AT], over[:, power.FAULT_AT + power.ORDER :]
        worst = healthy.mean(axis=1).max()
        yield design, f"{healthy.mean():.3%}", f"{worst:.2%}", f"{faulty.mean():.1%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("docs/images"))
    folder = parser.parse_args().folder
    for table in tracker_design, tracker_responses, tank_figures, power_knees, power_robustness:
        heading, *rows = table()
        for row in heading, ["---"] * len(heading), *rows:
            print("|", " | ".join(row), "|")
        print()
    plots.draw(folder)


if __name__ == "__main__":
    main()
