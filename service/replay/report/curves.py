"""A trace of any length, thinned to what a chart can show without losing a peak."""

import numpy as np

from schemas.state import QUALITIES
from service.tables.numbers import Array

_MOST_VALUES = 600_000
_MOST_POINTS, _FEWEST_POINTS = 40_000, 2000
_CORRECTED = (QUALITIES.index("compensated"), QUALITIES.index("estimated"))


class Curves:
    """Keeps `t`, the scores, `measured.*`, `virtual.*`, and `value.*` where it is corrected."""

    def __init__(self, share: float = 1.0) -> None:
        """`share` is this trace's part of the memory that one page may take."""
        self._values = _MOST_VALUES * share
        self.names: list[str] = []
        self.rows_per_pair = 2
        """How many rows two neighbouring points stand for, as their lowest and highest."""
        self._points = self._pending = np.empty((0, 0))

    def add(self, columns: list[str], trace: Array, /) -> None:
        if not self.names:
            self.names = [name for name in columns if _is_drawn(name)]
            self._points = self._pending = np.empty((0, len(self.names)))
        place = {name: index for index, name in enumerate(columns)}
        rows = trace[:, [place[name] for name in self.names]]
        for index, name in enumerate(self.names):
            if name.startswith("value."):
                quality = trace[:, place["quality." + name.removeprefix("value.")]]
                rows[~np.isin(quality, _CORRECTED), index] = np.nan
        rows = np.concatenate([self._pending, rows])
        whole = len(rows) - len(rows) % self.rows_per_pair
        self._points = np.concatenate([self._points, _extremes(rows[:whole], self.rows_per_pair)])
        self._pending = rows[whole:]
        limit = np.clip(self._values // len(self.names), _FEWEST_POINTS, _MOST_POINTS)
        while len(self._points) > limit:
            whole = len(self._points) - len(self._points) % 4
            self._points = np.vstack([_extremes(self._points[:whole], 4), self._points[whole:]])
            self.rows_per_pair *= 2

    def by_name(self) -> dict[str, Array]:
        """In order of time, with a break across each long gap."""
        rest = self._pending
        points = np.vstack([self._points, _extremes(rest, len(rest)) if len(rest) > 2 else rest])
        points = points[np.argsort(points[:, 0], kind="stable")]
        steps = np.diff(points[:, 0])
        if len(steps):
            gaps = np.flatnonzero(steps > 20 * np.quantile(steps, 0.75))
            breaks = np.full((len(gaps), points.shape[1]), np.nan)
            breaks[:, 0] = points[gaps, 0] + steps[gaps] / 2
            points = np.insert(points, gaps + 1, breaks, axis=0)
        return dict(zip(self.names, points.T, strict=True))


def _is_drawn(name: str) -> bool:
    part, _, rest = name.partition(".")
    if part in ("state", "state_std", "quality", "innovation", "virtual_std"):
        return False
    return part in ("t", "score", "measured", "value", "virtual") or rest == "score"


def _extremes(rows: Array, size: int) -> Array:
    """For each group of `size` rows, every column's lowest and highest, in the order they came."""
    if size == 2:
        return rows
    groups = rows.reshape(-1, size, rows.shape[1])
    missing = np.isnan(groups)
    lowest = np.where(missing, np.inf, groups).argmin(axis=1)
    highest = np.where(missing, -np.inf, groups).argmax(axis=1)
    picks = np.sort(np.stack([lowest, highest], axis=1), axis=1)
    return np.take_along_axis(groups, picks, axis=1).reshape(-1, rows.shape[1])
