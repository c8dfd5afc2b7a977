"""The distribution of a sum of items, which are independent at each node of an integral over the factors."""

from collections.abc import Sequence

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from ...model.population.nodes import normal_nodes, normal_weights
from ...model.population.population import HasNormalFactors, Population

#: The nodes of one standard normal. Their step suits a test with a reliability of 0.99.
_GRID = np.linspace(-6, 6, 121)
#: The number of nodes where the items have several factors.
_NODES = 1024
#: A direction with less than this share of the strongest one is rounding.
_RANK_TOLERANCE = 1e-8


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
    for frequency in 2 * np.pi / size * np.arange(size // 2 + 1):
        terms = probabilities * np.exp(1j * frequency * scores)[:, :, None]
        of_items = terms.sum(axis=1)
        of_items[of_items == 0] = np.finfo(float).eps
        of_patterns = np.exp(patterns @ np.log(of_items)) * weights
        by_pattern = of_patterns @ (terms / of_items[:, None]).reshape(scores.size, -1).T
        joint += (2 if frequency else 1) * (
            by_pattern[pattern] * np.exp(-1j * frequency * sums)[:, None]
        ).real
    return np.maximum(joint / size, 0).reshape(len(sums), *scores.shape) * answered[:, :, None]
