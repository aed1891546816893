"""The instrument list as CSV, and its head as lines for a terminal."""

import csv
import io
from collections import Counter
from collections.abc import Sequence

from schemas.instrument import Instrument
from service.tables.names import as_text

NEED_A_VISIT = ("failed", "faulty", "drifting", "suspect")


def instruments_csv(instruments: Sequence[Instrument]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(Instrument.model_fields)
    for row in instruments:
        cells = (row.model_dump() | {"vouched_by": ", ".join(row.vouched_by)}).values()
        writer.writerow(as_text(cell) if isinstance(cell, str) else cell for cell in cells)
    return text.getvalue()


def verdict_counts(instruments: Sequence[Instrument]) -> str:
    counts = Counter(row.verdict.replace("_", " ") for row in instruments)
    return ", ".join(f"{count:,} {verdict}" for verdict, count in counts.items()) or "none"
