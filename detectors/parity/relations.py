"""The relations that a detector runs, scaled so that their healthy residuals are N(0, I)."""

import numpy as np

from detectors.calibration import chi2_threshold, tail_for_interval
from detectors.kernel import Array, floats
from detectors.model import StateSpace
from detectors.parity.design import ModelSet, Ranking, noise_response, observability, rank_relations


class Relations:
    """`weights` are what each value of a window adds to each residual. The window has, oldest
    first, the outputs and then the inputs of each sample. `noise` follows from them if it is None.
    """

    def __init__(self, weights: Array, noise: Array | None, model: StateSpace, order: int) -> None:
        self.weights, self._noise, self.model, self.order = weights, noise, model, order
        self._thresholds: dict[float, float] = {}

    @property
    def noise(self) -> Array:
        """Orthonormal rows: how the residuals depend on the white noises of the window."""
        if self._noise is not None:
            return self._noise
        G = floats(self.by_sample[:, : len(self.model.C)].reshape(-1, self.count).T)
        return np.linalg.qr((G @ noise_response(self.model, self.order)).T)[0].T

    @property
    def count(self) -> int:
        return int(self.weights.shape[1])

    @property
    def hold(self) -> int:
        """Quiet samples that end a condition."""
        return 16 + self.order

    @property
    def by_sample(self) -> Array:
        """The weights as samples × signals × relations."""
        return self.weights.reshape(self.order + 1, -1, self.count)

    def threshold(self, interval: float) -> float:
        """The level that raises a condition once in `interval` samples; windows overlap."""
        if interval not in self._thresholds:
            noise = self.noise
            tail = tail_for_interval(
                [noise], noise.shape[1] // (self.order + 1), interval, self.hold
            )
            self._thresholds[interval] = float(chi2_threshold(self.count, tail))
        return self._thresholds[interval]

    def state_jump(self, lag: int) -> Array:
        """What a jump of each state, this many samples ago, adds to each residual."""
        outputs = self.by_sample[self.order - lag :, : len(self.model.C)]
        return np.asarray(observability(self.model, lag).T @ outputs.reshape(-1, self.count))


def choose_relations(plants: ModelSet, order: int, count: int | None = None) -> Relations:
    """The best `count` relations; left out, as many as are worth having.

    Their scale allows for the noise and for the model error of the worst of the plants.
    """
    ranking = rank_relations(plants, order)
    if not len(ranking.costs):
        raise ValueError(f"order: the model has no relation of order {order}; try a higher one")
    if count is not None and count > len(ranking.costs):
        raise ValueError(f"count: expected at most {len(ranking.costs)} at order {order}")
    H, input_errors = plants.mean_input_response(order), plants.input_errors(plants.models, order)
    noises = [noise_response(model, order) for model in plants.models]
    errors = [
        np.hstack([plants.directions(model, order), driven]) * (not plants.is_certain)
        for model, driven in zip(plants.models, input_errors, strict=True)
    ]
    G = ranking.relations[:count] if count else _worthwhile(plants, ranking, errors, noises[0])

    healthy = [G @ np.hstack(parts) for parts in zip(errors, noises, strict=True)]
    vectors, sigma, _ = np.linalg.svd(np.hstack(healthy), full_matrices=False)
    whitening = (vectors / sigma).T
    G = whitening @ G / max(np.linalg.norm(whitening @ each, 2) for each in healthy)

    by_sample = [part.reshape(len(G), order + 1, -1) for part in (G, -G @ H)]  # (18)
    weights = np.concatenate(by_sample, axis=2).reshape(len(G), -1).T
    return Relations(floats(weights), None, plants.models[0], order)


def _worthwhile(plants: ModelSet, ranking: Ranking, errors: list[Array], noise: Array) -> Array:
    G = ranking.relations
    if plants.is_certain:
        return G
    if plants.failed:
        helpful = ranking.costs < -1e-9 * np.abs(ranking.costs).max()
        if not helpful.any():
            raise ValueError(
                "failure: no relation grows enough with it; try a higher failure_weight"
            )
        return np.asarray(G[helpful])
    model_error = np.max([np.linalg.norm(G @ error, axis=1) for error in errors], axis=0)
    relative = model_error / np.linalg.norm(G @ noise, axis=1)
    # A direction that the state moves freely in is no relation, however little it moves.
    free = np.linalg.matrix_rank(errors[0][:, : len(plants.models[0].A)])
    relative[max(len(G) - free, 1) :] = np.inf
    return np.asarray(G[relative <= max(relative.min(), 1.0)])
