"""The distribution of a sum of items, which are independent at each node of an integral over the factors."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...arrays import Array, BoolArray, FloatArray, IntArray, in_runs
from ...model.population.nodes import normal_nodes, normal_weights
from ...model.population.population import HasNormalFactors, Population

#: The nodes of one standard normal. Their step suits a test with a reliability of 0.99.
_GRID = np.linspace(-6, 6, 121)
#: The number of nodes where the items have several factors.
_NODES = 1024
#: A direction with less than this share of the strongest one is rounding.
_RANK_TOLERANCE = 1e-8
#: A term of a probability with a smaller log is lost in rounding.
_LOG_NEGLIGIBLE = -42
#: One pass over the probabilities serves this many frequencies.
_FREQUENCIES_AT_ONCE = 16


class Scale:
    """Some columns of one group and their factor k, over nodes that span all the factors that move them."""

    def __init__(
        self, population: Population, k: int, columns: Sequence[int], starts: Sequence[IntArray]
    ) -> None:
        assert isinstance(population, HasNormalFactors)
        self._population, self.columns, self.starts = population, list(columns), starts
        self.centre = population.normal_factors()
        directions = np.vstack([self.centre.etas[self.columns], self.centre.root[k]])
        _, sizes, axes = np.linalg.svd(directions, full_matrices=False)
        axes = axes[sizes > _RANK_TOLERANCE * sizes[0]]
        one_axis: tuple[FloatArray, FloatArray] = _GRID[None], normal_weights(_GRID)
        nodes, self.weights = normal_nodes(len(axes), _NODES) if len(axes) > 1 else one_axis
        along = directions @ axes.T @ nodes
        #: At each node, how far the columns' etas and the factor are from their means.
        self._etas, self.factor = along[:-1], along[-1]

    def probabilities(self, design: FloatArray | None = None) -> FloatArray:
        """Return the probabilities (item, category, node), padded with 0, in one row of a design or at its centre."""
        row = self._population.normal_factors(None if design is None else design[None])
        table = np.zeros((len(self.columns), max(map(len, self.starts)), len(self.weights)))
        for item, (j, starts) in enumerate(zip(self.columns, self.starts, strict=True)):
            etas = row.shifts[0, j] + self._etas[item]
            table[item, : len(starts)] = self._population.bin_probabilities(
                j, starts, etas, row.offsets[:, j]
            )
        return table


def sum_distribution(probabilities: FloatArray, values: Sequence[IntArray]) -> FloatArray:
    """Return P(sum | node) for the sums from 0 up, by the recursion of Lord and Wingersky (1984)."""
    sums = np.ones((1, probabilities.shape[-1]))
    for of_item, item_values in zip(probabilities, values, strict=True):
        before, sums = sums, np.zeros((len(sums) + item_values.max(), sums.shape[1]))
        for p, value in zip(of_item, item_values.tolist(), strict=False):
            sums[value : value + len(before)] += p * before
    return sums


def joint_with_sum(
    probabilities: FloatArray, weights: FloatArray, scores: IntArray, answered: BoolArray, sums: IntArray
) -> FloatArray:
    """Return P(the item is in the category, and the row's answered items have its sum) as (row, item, category).

    ``scores`` (item, category) are what is summed. Rows answer different items, and the recursion would have to be run
    for each row less each item. A sum's characteristic function is a product of the items', from which any can be
    divided out, so one product of matrices at each frequency serves them all. The error is about 1e-16.
    """
    patterns, pattern = np.unique(answered, axis=0, return_inverse=True)
    # With an odd number of frequencies, the second half are the conjugates of the first.
    n_sums = int(scores.max(axis=1).sum()) + 1
    size = n_sums if n_sums % 2 else n_sums + 1
    joint = np.zeros((len(sums), scores.size))
    frequencies = 2 * np.pi / size * np.arange(size // 2 + 1)
    for frequency, phases, (real, imaginary) in _characteristic_functions(probabilities, scores, frequencies):
        log_sizes = np.log(np.maximum(real**2 + imaginary**2, np.finfo(float).eps ** 2)) / 2
        log_products = patterns @ log_sizes + np.log(weights)
        # In a long test the product is next to 0 at most frequencies and nodes, whichever item is divided out.
        live = log_products.max(axis=0) - log_sizes.min(axis=0) > _LOG_NEGLIGIBLE
        angles = np.arctan2(imaginary[:, live], real[:, live])
        products = np.exp(log_products[:, live] + 1j * (patterns @ angles))
        inverses = np.exp(-log_sizes[:, live] - 1j * angles)
        at_live = probabilities if live.all() else probabilities[:, :, live]
        by_pattern = (_over_nodes(products, inverses, at_live) * phases).reshape(len(patterns), -1)
        joint += (2 if frequency else 1) * (
            by_pattern[pattern] * np.exp(-1j * frequency * sums)[:, None]
        ).real
    return np.maximum(joint / size, 0).reshape(len(sums), *scores.shape) * answered[:, :, None]


def _characteristic_functions(
    probabilities: FloatArray, scores: IntArray, frequencies: FloatArray
) -> Iterator[tuple[float, Array, tuple[FloatArray, FloatArray]]]:
    """Yield each frequency, the categories' phases, and the real and imaginary parts (item, node) of their mean."""
    for run in in_runs(len(frequencies), _FREQUENCIES_AT_ONCE):
        angles = frequencies[run, None] * scores[:, None]
        real, imaginary = np.cos(angles) @ probabilities, np.sin(angles) @ probabilities
        for i, frequency in enumerate(frequencies[run].tolist()):
            yield frequency, np.exp(1j * angles[:, i]), (real[:, i], imaginary[:, i])


def _over_nodes(by_pattern: Array, by_item: Array, probabilities: FloatArray) -> Array:
    """Return the sum over the nodes of the three's product (pattern, item, category), the smaller pair first."""
    n_items, n_categories, n_nodes = probabilities.shape
    if len(by_pattern) < n_categories:
        pairs = by_item[:, :, None] * by_pattern.T
        # As pairs of real numbers, they need no complex copy of the probabilities.
        sums: FloatArray = probabilities @ np.ascontiguousarray(pairs).view(float)
        return sums.view(complex).transpose(2, 0, 1)
    pairs = (probabilities * by_item[:, None]).reshape(n_items * n_categories, n_nodes)
    return np.asarray(by_pattern @ pairs.T).reshape(-1, n_items, n_categories)
