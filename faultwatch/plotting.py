"""A panel a signal: its reading, what the others say, the published value, and its alarms."""

from typing import Any, NamedTuple

import numpy as np

from faultwatch.extras import optional
from faultwatch.frames import Style
from schemas.alarm import Alarm
from service.tables.names import unit_in
from service.tables.numbers import Array

_LINES = {
    "measured": {"label": "reading", "color": "#3b4252", "linewidth": 0.8},
    "virtual": {
        "label": "what the others say",
        "color": "#2b8cbe",
        "linewidth": 0.8,
        "zorder": 1.5,
    },
    "value": {"label": "corrected or estimated", "color": "#1a9850", "linewidth": 1.0},
}
_ALARM = {"label": "alarm", "color": "#d73027", "alpha": 0.12, "linewidth": 0}


class Panel(NamedTuple):
    signal: str
    unit: str | None
    curves: dict[str, Array]
    alarms: list[Alarm]


def draw(panels: list[Panel], style: Style) -> Any:
    pyplot = optional("matplotlib.pyplot")
    size = (10, 0.8 + 1.8 * len(panels))
    figure = pyplot.figure(figsize=size, layout="constrained")
    axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for one, panel in zip(axes, panels, strict=True):
        _draw_panel(one, panel, style)
    if style.calendar:
        dates = optional("matplotlib.dates")
        locator = axes[-1].xaxis.get_major_locator()
        axes[-1].xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    axes[-1].set_xlabel(style.zone if style.calendar else "seconds")
    key = {
        label: handle
        for one in axes
        for handle, label in zip(*one.get_legend_handles_labels(), strict=True)
    }
    figure.legend(key.values(), key, loc="outside upper center", ncols=4, frameon=False)
    # A notebook would show an open figure a second time.
    if "inline" in pyplot.get_backend():
        pyplot.close(figure)
    return figure


def _draw_panel(axes: Any, panel: Panel, style: Style) -> None:
    on_the_wall = Style(calendar=style.calendar, zone=style.zone, naive=True)

    def placed(t: Array) -> Any:
        return on_the_wall.times(t).to_numpy(zero_copy_only=False)

    t = panel.curves["t"]
    for part, look in _LINES.items():
        curve = panel.curves.get(f"{part}.{panel.signal}")
        if curve is not None and np.isfinite(curve).any():
            axes.plot(placed(t), np.where(np.isfinite(curve), curve, np.nan), **look)
    for alarm in panel.alarms:
        end = t.max(initial=alarm.raised_at) if alarm.active else alarm.cleared_at
        axes.axvspan(*placed(np.array([alarm.raised_at, end], float)), **_ALARM)
    stated = panel.unit in (None, unit_in(panel.signal))
    title = panel.signal if stated else f"{panel.signal} ({panel.unit})"
    axes.set_title(title, loc="left", fontsize=10, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
