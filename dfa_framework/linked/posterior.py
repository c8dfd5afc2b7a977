"""What the answers in one part say of each row, whichever way the factors are integrated out."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..model.population.nodes import normal_weights

#: The nodes of a standard normal. An unbounded count's second moment lies far out, and a steep rating needs
#: short steps.
NODES = np.linspace(-9, 9, 73)
WEIGHTS = normal_weights(NODES)


class WithoutCell(NamedTuple):
    """What the other cells of some patterns say of the direction along which a column's eta lies."""

    patterns: IntArray
    column: int
    #: Values of that standard normal, and their weights (pattern, node).
    nodes: FloatArray
    weights: FloatArray


class PartPosterior(ABC):
    """The rows of a part in one group, at a point. An impossible cell counts as no answer."""

    #: Each row's pattern, and which cells (pattern, column) are impossible.
    patterns: IntArray
    impossible: BoolArray

    @abstractmethod
    def moments(self, exact: bool) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return each pattern's log-likelihood, and the means and covariances of its sources."""

    @abstractmethod
    def draws(self, rng: np.random.Generator) -> FloatArray:
        """Return a draw of the sources from each row's posterior."""

    @abstractmethod
    def without_each_cell(self) -> Iterator[WithoutCell]:
        """Yield what every cell's row says without it."""
