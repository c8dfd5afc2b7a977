"""What the fit indices need of one group of rows. Without a design, that is the sample."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from ...model.population.population import Population
from ...optimiser.blocks import Node, Point


class Work(NamedTuple):
    """How much there is to compute: entries of tables of probabilities, and multiplications in matrix products."""

    entries: int = 0
    products: int = 0


class Dependences(NamedTuple):
    """The pairs of columns that a residual dependence could join. Each moves one statistic, and no other."""

    #: (pair, 2).
    pairs: IntArray
    #: The place of each pair's statistic, and its derivative by the dependence.
    places: IntArray
    slopes: FloatArray
    #: What turns an estimate of each dependence into the units that are reported.
    units: FloatArray


class Group(ABC):
    """Statistics of one group's rows. Without clusters, they are independent of the other groups'."""

    population: Population

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of statistics."""

    @property
    @abstractmethod
    def n(self) -> float:
        """The number of rows, with which the chi-square of a given misfit grows."""

    @abstractmethod
    def work(self, with_derivatives: bool) -> Work:
        """Return what the indices take to compute."""

    @abstractmethod
    def expected(self, point: Point) -> FloatArray:
        """Return the statistics' expectations near the fitted point, exactly enough to difference."""

    @abstractmethod
    def cross_loadings(self) -> Iterator[tuple[int, Node, FloatArray]]:
        """Yield each indicator and factor that a loading could join, and the expectations' derivative by it."""

    @abstractmethod
    def dependences(self) -> Dependences:
        """Return the residual dependences that the statistics can test."""

    @abstractmethod
    def whitened(self, changes: FloatArray) -> FloatArray:
        """Return changes (statistic, change) in units in which the statistics are independent, with variance 1."""

    @abstractmethod
    def whitened_residuals(self) -> FloatArray:
        """Return the statistics less their expectations, in those units."""

    @abstractmethod
    def row_statistics(self, run: slice) -> FloatArray:
        """Return what each of some rows adds to the statistics (row, statistic), with NaN for those that it lacks."""

    def whitened_sums(self, sums: FloatArray, n: FloatArray) -> FloatArray:
        """Whiten sums (statistic, sum) of those. ``n`` is the weight of all the rows that give each statistic."""
        return self.whitened(sums / n[:, None])

    @abstractmethod
    def baseline(self) -> tuple[float, int]:
        """Return the chi-square of independent columns, and its degrees of freedom."""

    @abstractmethod
    def srmr(self) -> float:
        """Return the root mean square of the standardised residuals; NaN if there are none."""


def answer_patterns(present: BoolArray) -> tuple[BoolArray, IntArray]:
    """Return the distinct patterns (pattern, indicator) of answered cells, and the number of each row's."""
    packed = np.ascontiguousarray(np.packbits(present, axis=1))
    _, examples, codes = np.unique(
        packed.view(f"V{packed.shape[1]}")[:, 0], return_index=True, return_inverse=True
    )
    return present[examples], codes
