"""What each fault does to a filter in steady state, by lag: (A3) and (A4) with a constant gain."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.glr.hypotheses import Entry
from detectors.kernel import Array
from detectors.model import StateSpace


class Responses(NamedTuple):
    """Of the hypotheses that have the same number of sizes, which are worked out together."""

    hypotheses: list[int]
    errors: Array
    """Φ − F: hypotheses × window × states × sizes."""
    signatures: Array
    """V^−½ G: hypotheses × window × outputs × sizes."""

    @property
    def information(self) -> Array:
        """C(k; θ): hypotheses × window × sizes × sizes."""
        return np.cumsum(self.signatures.mT @ self.signatures, axis=1)

    @property
    def ranks(self) -> NDArray[np.intp]:
        """Of C(k; θ): hypotheses × window."""
        information = self.information
        lengths = np.sqrt(np.diagonal(information, axis1=2, axis2=3))
        lengths = np.where(lengths > 0, lengths, 1.0)
        correlation = information / lengths[..., :, None] / lengths[..., None, :]
        return np.asarray(np.sum(np.linalg.eigvalsh(correlation) > 1e-10, axis=2))


def responses_to(
    entries: Sequence[Entry], model: StateSpace, K: Array, whitener: Array, window: int
) -> list[Responses]:
    by_sizes: dict[int, list[int]] = {}
    for index, entry in enumerate(entries):
        by_sizes.setdefault(entry.jump.shape[1], []).append(index)
    responses = []
    for alike in by_sizes.values():
        prior, push, offset, ramp = map(np.array, zip(*(entries[i] for i in alike), strict=True))
        errors = np.empty((window, *prior.shape))
        rows = offset + np.arange(window)[:, None, None, None] * ramp
        for error, row in zip(errors, rows, strict=True):
            row += model.C @ prior  # (A3)
            np.subtract(prior, K @ row, out=error)  # (A4)
            prior = model.A @ error + push
        signatures = np.ascontiguousarray((whitener @ rows).swapaxes(0, 1))
        responses.append(Responses(alike, errors.swapaxes(0, 1), signatures))
    return responses
