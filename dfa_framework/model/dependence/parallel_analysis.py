"""Whether the columns' correlations hold one more factor than shuffled columns would seem to."""

import numpy as np

from ...arrays import FloatArray
from ...normal_scores import normal_scores
from .ranks import histogram, score_correlation

#: Its time grows with the cube of the columns. Beyond so many, the largest eigenvalue's limiting distribution serves.
MOST_SHUFFLED_COLUMNS = 200
#: An eigenvalue is beyond chance if it tops all of this many shuffles, which is a test at the 1% level.
_SHUFFLES = 99
#: A shuffle has at most this many rows. Its correlations are scaled to the sample's own size.
_MOST_SHUFFLED_ROWS = 1000
#: The unique variances are improved this many times, and stay above the second.
_ROUNDS, _LEAST_UNIQUE = 30, 0.05


class ParallelAnalysis:
    """The correlations of the columns' normal scores, and the largest eigenvalue that shuffling them gives."""

    def __init__(self, values: FloatArray, weights: FloatArray, seed: int) -> None:
        correlation, n = score_correlation(values, weights, normal_scores)
        self._correlation = np.nan_to_num(correlation)
        np.fill_diagonal(self._correlation, 1)
        size = int(np.clip(weights.sum(), 2, _MOST_SHUFFLED_ROWS))
        scores = np.array([_evenly_spaced_scores(histogram(column, weights), size) for column in values.T])
        # A correlation of shuffled columns has the variance 1 / (n - 1).
        to_sample_size = np.where(n > 2, np.sqrt((size - 1) / np.maximum(n - 1, 1)), 0)
        rng, self._by_chance = np.random.default_rng(seed), 0.0
        for _ in range(_SHUFFLES):
            shuffled = rng.permuted(scores, axis=1)
            by_chance = shuffled @ shuffled.T * to_sample_size
            np.fill_diagonal(by_chance, 1)
            self._by_chance = max(self._by_chance, float(np.linalg.eigvalsh(by_chance)[-1]))

    def supports(self, count: int) -> bool:
        """Say whether what ``count - 1`` factors leave of the correlations is beyond chance.

        The correlations are scaled by the unique variances of a normal model with those factors. If it held,
        their eigenvalues from place ``count`` on would be 1, as those of independent columns are.
        """
        unique, kept = np.ones(len(self._correlation)), count - 1
        for _ in range(_ROUNDS if kept else 1):
            eigenvalues, axes = np.linalg.eigh(self._correlation / np.sqrt(np.outer(unique, unique)))
            eigenvalues, axes = eigenvalues[::-1], axes[:, ::-1]
            communality = unique * (axes[:, :kept] ** 2 @ np.maximum(eigenvalues[:kept] - 1, 0))
            unique = np.maximum(1 - communality, _LEAST_UNIQUE)
        return bool(kept < len(unique) and eigenvalues[kept] > self._by_chance)


def _evenly_spaced_scores(counts: FloatArray, size: int) -> FloatArray:
    """Return ``size`` scores with a column's distribution, centred and of length 1 unless they are all equal."""
    places = np.searchsorted(counts.cumsum(), (np.arange(size) + 0.5) / size * counts.sum())
    scores = normal_scores(counts)[places]
    scores -= scores.mean()
    return np.asarray(scores / np.linalg.norm(scores)) if places[0] < places[-1] else np.zeros(size)
