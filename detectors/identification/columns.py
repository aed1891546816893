"""What can be said of each column by itself."""

import numpy as np
from numpy.typing import NDArray

from detectors.health.freeze import resolution
from detectors.kernel import Array, floats, kernel
from detectors.series import independent_values

FEWEST_SWINGS = 10
"""With fewer independent values than this, a record does not show a signal's usual level."""
FOLLOW = np.array([1, 1 / 2, 1 / 4, 1 / 8, 1 / 16])


def bridged(x: Array) -> Array:
    """With straight lines across what is missing."""
    came = np.flatnonzero(~np.isnan(x))
    return np.interp(np.arange(len(x)), came, x[came]) if len(came) else np.zeros(len(x))


def rounded_to(x: Array) -> float | None:
    """The step of a signal that is rounded coarsely enough for that to show in its noise."""
    x, step = x[~np.isnan(x)], resolution(x)
    changes = np.abs(np.diff(x))
    smallest = np.sum((changes > 0) & (changes < 1.5 * step))
    return step if smallest >= max(0.25 * np.count_nonzero(changes), 5) else None


def outliers(x: Array) -> NDArray[np.bool_]:
    """A few values that are far from their neighbours, or very far from all the rest."""
    found = np.zeros(len(x), dtype=bool)
    came = np.flatnonzero(~np.isnan(x))
    values = x[came]
    if len(values) < 10 or np.quantile(np.abs(values), 0.9) == 0:  # seldom on is not wrong
        return found
    if np.isin(values, (0, 1)).all():
        return found
    around = np.lib.stride_tricks.sliding_window_view(np.pad(values, 2, mode="reflect"), 5)
    smooth = np.median(around, axis=1)
    usual = float(np.quantile(np.abs(np.diff(values)), 0.9))
    reach = 3.5 * usual if usual else 10 * np.ptp(smooth)
    far = np.abs(values - smooth) > reach
    low, middle, high = np.quantile(values, [0.02, 0.5, 0.98])
    remote = (np.abs(values - middle) > 20 * (high - low)) & (high > low)
    found[came[remote | far if far.sum() <= max(3, 0.02 * len(values)) else remote]] = True
    return found


def counts(x: Array) -> bool:
    """Whether a signal only goes up but for resets, as totals and running hours do."""
    changes = np.diff(x[~np.isnan(x)])
    up, down = np.sum(changes > 0), np.sum(changes < 0)
    return bool(up >= 20 and down <= 0.01 * up and independent_values(x) < FEWEST_SWINGS)


def drifts(x: Array, drivers: Array) -> bool:
    """Whether a signal wanders by more than the record can show, and than `drivers` explain."""
    if independent_values(x) >= FEWEST_SWINGS:
        return False
    if not drivers.size:
        return True
    came = ~np.isnan(x)
    fit = np.linalg.lstsq(drivers[came], x[came] - x[came].mean(), rcond=1e-6)[0]
    return independent_values(x - drivers @ fit) < FEWEST_SWINGS


def responses(inputs: Array) -> Array:
    """What first-order lags of several lengths make of the inputs, centred."""
    centred = inputs - inputs.mean(axis=0)
    shares = [4.0**-k for k in range(5) if 4**k < len(inputs) / 10]
    lags = [centred - deviations(centred, np.full(inputs.shape[1], share)) for share in shares]
    columns = np.nan_to_num(np.hstack([centred, *lags]))
    scaled: Array = (columns - columns.mean(axis=0)) / np.maximum(columns.std(axis=0), 1e-300)
    return scaled


def best_follow(x: Array) -> float:
    """The gain of the moving baseline that keeps closest to a drifting signal."""
    tried = deviations(np.repeat(x[:, None], len(FOLLOW), axis=1), FOLLOW)
    return float(FOLLOW[np.nansum(tried**2, axis=0).argmin()])


def deviations(values: Array, follow: Array) -> Array:
    """Each column less a baseline that follows it; the baseline is 0 where `follow` is."""
    result = floats(values).copy()
    _subtract_baselines(result, floats(follow))
    return result


@kernel
def _subtract_baselines(values: Array, follow: Array) -> None:
    for j in range(len(follow)):
        baseline = np.nan
        for row in range(len(values) if follow[j] > 0.0 else 0):
            value = values[row, j]
            values[row, j] = value - baseline
            if np.isnan(baseline):
                baseline = value
            elif not np.isnan(value):
                baseline += follow[j] * (value - baseline)


def is_command(x: Array) -> bool:
    """Whether a signal is set, not measured: it rests at both ends, or holds and then leaps."""
    x = x[~np.isnan(x)]
    changes, levels = np.abs(np.diff(x)), len(np.unique(x))
    held = np.r_[False, changes == 0]
    low, high = (np.mean(held & (x == end)) for end in (x.min(), x.max()))
    if levels <= 3 or (min(low, high) > 0.001 and low + high > 0.1):
        return True
    # A rounded or deadbanded measurement holds too, but mostly moves by its smallest step.
    moves = changes[changes > 0]
    creeps = np.mean(moves < 1.5 * moves.min()) >= 0.25 and levels > 8
    return bool(held.mean() > 0.9 and not creeps)
