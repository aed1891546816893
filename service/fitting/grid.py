"""Finds a record's period, and puts the record on that grid as the monitor will."""

import numpy as np

from detectors.identification.missing import SEAM
from detectors.kernel import Array, floats
from schemas.channel import Channel


def find_period(t: Array, values: Array) -> float:
    """The usual time between the values of the signals that come most often."""
    sent = ~np.isinf(values) & np.isfinite(t)[:, None]
    counts = sent.sum(axis=0)
    busy = np.flatnonzero(counts >= 0.5 * counts.max())
    steps = np.concatenate([np.diff(np.unique(t[sent[:, j]])) for j in busy])
    if not len(steps):
        raise ValueError("expected times that differ, but all are the same; give the period")
    # Lost samples make steps longer, and jitter spreads them about the period.
    usual = float(np.quantile(steps, 0.5, method="lower"))
    if np.mean(np.abs(steps / usual - 0.5) < 0.05) > 0.2:
        usual /= 2
    near = steps[np.abs(steps / usual - 1) < 0.5]
    period, doubt = float(near.mean()), 3 * float(near.std()) / np.sqrt(len(near))
    tolerance = max(doubt, 0.002 * period)
    whole = [unit * round(period / unit) for unit in (86_400, 3600, 60)]
    short = [float(f"{period:.{digits}g}") for digits in range(1, 5)]
    chosen = next(p for p in whole + short if abs(p - period) <= tolerance)
    return min(max(usual if near.std() == 0 and usual.is_integer() else chosen, 1e-6), 1e9)


def on_grid(channel: Channel, t: Array, values: Array) -> Array:
    """One row a period, with long gaps cut short. What did not come is not finite."""
    from service.monitor.alignment import Aligner, Stretch

    parts = [np.empty((0, values.shape[1]))]
    for piece in Aligner(channel).take(floats(t), floats(values), flush=True):
        skipped = piece.skipped if isinstance(piece, Stretch) else SEAM
        parts.append(np.full((min(skipped, SEAM), values.shape[1]), np.nan))
        if isinstance(piece, Stretch):
            parts.append(piece.values)
    return np.vstack(parts)


def is_sent_on_change(column: Array) -> bool:
    """A switch or a mode that comes seldom, and never twice with the same value."""
    sent = column[np.isfinite(column)]
    seldom = 0 < len(sent) < 0.2 * len(column) and not np.isnan(column).any()
    return seldom and len(np.unique(sent)) <= 8 and bool(np.diff(sent).all())


def looks_sent_on_change(column: Array) -> bool:
    """A measurement that is often away, and has always moved by a deadband when it comes."""
    changes = np.abs(np.diff(column[np.isfinite(column)]))
    often_away = len(changes) < 0.9 * len(column)
    return bool(often_away and np.quantile(changes, 0.01) > 0.3 * np.median(changes))
