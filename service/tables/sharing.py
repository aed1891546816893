"""One pass over a table that serves several channels."""

from collections.abc import Iterator, Sequence

import numpy as np

from schemas.channel import Channel
from service.tables.numbers import Array
from service.tables.table import Table

_BATCH_VALUES = 4_000_000
_BATCH_ROWS = 8192


def signals_of(channels: Sequence[Channel]) -> list[str]:
    return list(dict.fromkeys(name for channel in channels for name in channel.columns))


def batches(table: Table) -> Iterator[tuple[Array, Array]]:
    """Blocks that are long enough to be worth a call for each channel. Rows count as 1 s each."""
    rows, held = min(_BATCH_VALUES // len(table.signals) + 1, _BATCH_ROWS), []
    for block in table.blocks():
        held.append(block)
        if sum(len(t) for t, _ in held) >= rows:
            yield _joined(held)
            held = []
    if held:
        yield _joined(held)


def share_of(
    table: Table, batch: tuple[Array, Array], signals: Sequence[str], period: float
) -> tuple[Array, Array]:
    """One channel's part of a batch, less the rows that only other channels' signals made."""
    t, values = batch
    if list(signals) != table.signals:
        values = np.take(values, [table.signals.index(name) for name in signals], axis=1)
        sent = ~np.isinf(values).all(axis=1)
        t, values = t[sent], values[sent]
    return t if table.has_time else t * period, values


def _joined(blocks: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    t, values = zip(*blocks, strict=True)
    return np.concatenate(t), np.concatenate(values)
