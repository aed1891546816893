"""The figures of docs/papers.md."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.papers import power, tank, tracker

_GREY, _BLUE, _ORANGE = "#8a8f98", "#1f5fa8", "#d9730d"


def draw(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, figure in {"tracker": _tracker(), "tank": _tank(), "power": _power()}.items():
        figure.savefig(folder / f"papers-{name}.png", dpi=80, metadata={"Software": None})


def _panels(*titles: str) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(4.0 * len(titles), 3.2), layout="constrained")
    panels = list(figure.subplots(1, len(titles)))
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(title, loc="left", fontsize=10)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _limit(axes: Axes, level: float) -> None:
    axes.axhline(level, color="black", linestyle="--", linewidth=0.8)


def _tracker() -> Figure:
    titles = "Innovations, ft (their fig. 2a)", "l(k; θ) (their fig. 2b)", "Position error, in σ"
    figure, (innovations, likelihood, error) = _panels(*titles)
    shown = 80
    minutes = tracker.PERIOD * np.arange(shown)
    alone, helped = tracker.run(1, 0, "none"), tracker.run(1, 0, "both")
    innovations.plot(minutes, alone.innovation[:shown], color=_BLUE)
    likelihood.plot(minutes, alone.statistic[:shown], color=_BLUE)
    _limit(likelihood, 10.6)
    error.plot(minutes, alone.error[:shown, 0], color=_GREY, label="no compensation")
    error.plot(minutes, helped.error[:shown, 0], color=_BLUE, label="both")
    error.legend(frameon=False)
    for axes in figure.axes:
        axes.set_xlabel("minutes; the position jumps at 5")
    return figure


def _tank() -> Figure:
    titles = "â(t) (their figs. 6.2, 6.4)", "r(t) (their figs. 6.3, 6.5)", "Loss (their fig. 6.6)"
    figure, (estimate, r, loss) = _panels(*titles)
    for increase, colour, label in (False, _GREY, "plain"), (True, _BLUE, "with gain increase"):
        run = tank.run(0, increase)
        estimate.plot(run.estimate, color=colour)
        r.plot(run.r, color=colour, linewidth=0.9)
        loss.plot(run.loss, color=colour, label=label)
    truth = [tank.true_parameter(t) for t in range(tank.SAMPLES)]
    estimate.plot(truth, color="black", linestyle="--", linewidth=0.8)
    estimate.set_ylim(0.9983, 0.9987)
    _limit(r, tank.THRESHOLD)
    loss.legend(frameon=False)
    for axes in figure.axes:
        axes.set_xlabel(f"samples; the leak begins at {tank.LEAK_AT}")
    return figure


def _power() -> Figure:
    figure, (curves, scores) = _panels("J*(s) (their fig. 4)", "Score under model error")
    figure.set_figwidth(12)
    for sensors, colour in ("C¹", _BLUE), ("C²", _ORANGE):
        for order, style in (6, "-"), (4, "--"):
            j_star = power.j_star(sensors, order)
            s = np.arange(1, len(j_star) + 1)
            curves.plot(s, j_star, style, marker=".", color=colour, label=f"{sensors}, p = {order}")
    curves.set(xlabel="s, the number of relations", ylim=(-0.3, 10), xticks=range(1, 19, 2))
    curves.set_xlim(0.5, 18)
    curves.legend(frameon=False)
    run = power.scores(3, power.BIAS)
    for design, colour in ("nominal", _GREY), ("ranges", _BLUE):
        scores.semilogy(run[design].clip(0.01), color=colour, linewidth=0.5, label=design)
    _limit(scores, 1)
    scores.set_xlabel(f"samples; a sensor gains a bias at {power.FAULT_AT}")
    scores.legend(frameon=False, ncols=2, loc="upper left")
    return figure
