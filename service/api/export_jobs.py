"""What another process does with an uploaded export. It imports this module and not the API."""

import numpy as np

from detectors.kernel import Array
from schemas.export import ExportPreview, FoundPlant, FoundUnit, SignalEnvelope, SkippedStretch
from schemas.fit import FitOptions
from service.tables import ReadOptions, Table, read_table
from service.tables.table import ArrayTable
from service.wording import span_text

_SPANS = 400
"""Of a preview: about two pixels each."""


def preview(body: bytes, reading: ReadOptions) -> bytes:
    table = read_table(body, reading)
    t, values = table.read()
    minima, maxima = _envelope(t, values)
    signals = [
        SignalEnvelope(name=name, unit=table.units.get(name), minimum=low, maximum=high)
        for name, low, high in zip(table.signals, minima.T.tolist(), maxima.T.tolist(), strict=True)
    ]
    found = ExportPreview(
        rows=len(t),
        has_time=table.has_time,
        start=t.min(),
        end=t.max(),
        signals=signals,
        notes=table.notes,
    )
    return found.model_dump_json().encode()


def fit(
    body: bytes, reading: ReadOptions, options: FitOptions, span: tuple[float, float], split: bool
) -> bytes:
    from service.fitting.vouching import sensor_checks
    from service.plant import PlantFit, fit_plant, fit_table, plant_warnings
    from service.plant.unit import NAME_LISTS, named_signals

    table = read_table(body, reading)
    names = {field: named_signals(getattr(options, field), table, field) for field in NAME_LISTS}
    period = options.period or (None if table.has_time else table.period)
    options = FitOptions(**options.model_dump(exclude_unset=True) | names | {"period": period})
    healthy = _between(table, *span)
    plant = fit_plant(healthy, options) if split else PlantFit([fit_table(healthy, options)])
    found = FoundPlant(
        rows=healthy.rows,
        units=[
            FoundUnit(channel=unit.channel, sensors=sensor_checks(unit.channel), notes=unit.notes)
            for unit in plant.units
        ],
        unused=plant.unused,
        skipped=[SkippedStretch(**stretch._asdict()) for stretch in plant.stretches],
        warnings=plant_warnings(plant),
    )
    return found.model_dump_json(exclude_none=True).encode()


def _envelope(t: Array, values: Array) -> tuple[Array, Array]:
    """The least and the greatest value of each column in equal spans of time, or NaN."""
    spans = min(_SPANS, len(t))
    span = np.minimum((t - t.min()) / (np.ptp(t) or 1) * spans, spans - 1).astype(np.intp)
    known = np.where(np.isfinite(values), values, np.nan)
    minima, maxima = np.full((2, spans, values.shape[1]), np.nan)
    np.fmin.at(minima, span, known)
    np.fmax.at(maxima, span, known)
    return minima, maxima


def _between(table: Table, start: float, end: float) -> Table:
    t, values = table.read()
    kept = (t >= start) & (t <= end)
    if not kept.any():
        whole = span_text(t.min(), t.max())
        raise ValueError(
            f"expected rows in the healthy stretch, got none; the file is from {whole}"
        )
    part = ArrayTable(t[kept] if table.has_time else None, values[kept], table.signals)
    part.units = table.units
    return part
