"""What is kept of each reading's difference from its virtual sensor."""

from typing import NamedTuple

import numpy as np

from detectors.diagnosis.tuning import BLOCK_WIDTHS, BLOCKS
from detectors.kernel import Array, step

COUNT, WEIGHT, ERROR, VIRTUAL, SQUARE, PRODUCT = range(6)


class Blocks(NamedTuple):
    """One sensor's evidence in stretches of rows, oldest first. Rows are counted as the stage's."""

    start: Array
    stop: Array
    count: Array  # type: ignore[assignment]
    weight: Array
    """1 where the virtual sensor was as good as usual, and less where it knew less."""
    error: Array
    """The reading less the virtual sensor."""
    virtual: Array
    square: Array
    product: Array
    """Sums about the block's means: of the virtual sensor squared, and times the error."""

    def part(self, chosen: np.ndarray) -> "Blocks":
        return Blocks(*(column[chosen] for column in self))

    def mean(self, by_block: Array) -> float:
        weights = self.weight * self.count
        return float(by_block @ weights / weights.sum())

    @property
    def mean_error(self) -> float:
        return self.mean(self.error)

    @property
    def latest_error(self) -> float:
        """In the last quarter."""
        return float(self.error[-max(len(self.error) // 4, 1) :].mean())

    def improvement(self, correction: Array | float) -> float:
        """By how much a correction lowers the mean square of the errors."""
        return self.mean(self.error**2 - (self.error - correction) ** 2)


def new_history(signals: int) -> Array:
    """Rings of sums: signals × block widths × blocks × sums."""
    return np.zeros((signals, len(BLOCK_WIDTHS), BLOCKS, 6))


@step
def open_blocks(history: Array, now: int) -> None:
    for ring in range(len(BLOCK_WIDTHS)):
        if now % BLOCK_WIDTHS[ring] == 0:
            for j in range(len(history)):
                for part in range(history.shape[3]):
                    history[j, ring, now // BLOCK_WIDTHS[ring] % BLOCKS, part] = 0.0


@step
def add_evidence(rings: Array, now: int, weight: float, error: float, virtual: float) -> None:
    for ring in range(len(BLOCK_WIDTHS)):
        sums = rings[ring, now // BLOCK_WIDTHS[ring] % BLOCKS]
        sums[COUNT] += 1.0
        sums[WEIGHT] += weight
        sums[ERROR] += weight * error
        sums[VIRTUAL] += weight * virtual
        sums[SQUARE] += weight * virtual * virtual
        sums[PRODUCT] += weight * virtual * error


def blocks_of(rings: Array, ring: int, now: int) -> Blocks:
    """Those with values, among the rows before `now`."""
    width = BLOCK_WIDTHS[ring]
    numbers = (now - 1) // width + np.arange(1 - BLOCKS, 1)
    numbers = numbers[rings[ring, numbers % BLOCKS, WEIGHT] > 0]
    count, weight, error, virtual, square, product = rings[ring, numbers % BLOCKS].T
    return Blocks(
        start=1.0 * width * numbers,
        stop=np.minimum(width * (numbers + 1.0), now),
        count=count,
        weight=weight / count,
        error=error / weight,
        virtual=virtual / weight,
        square=np.maximum(square - virtual**2 / weight, 0.0),
        product=product - virtual * error / weight,
    )


def ring_for(rows: float) -> int:
    """The finest ring that reaches back so far, with some room."""
    reach = 0.75 * BLOCKS * np.array(BLOCK_WIDTHS)
    return min(int(np.searchsorted(reach, rows)), len(BLOCK_WIDTHS) - 1)


def blocks_since(rings: Array, since: float, now: int) -> Blocks:
    blocks = blocks_of(rings, ring_for(now - since), now)
    return blocks.part(blocks.start >= since)


def discard_since(rings: Array, since: float, now: int) -> None:
    for ring, width in enumerate(BLOCK_WIDTHS):
        numbers = (now - 1) // width + np.arange(1 - BLOCKS, 1)
        rings[ring, numbers[width * (numbers + 1) > since] % BLOCKS] = 0.0
