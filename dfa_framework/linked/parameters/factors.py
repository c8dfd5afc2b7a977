"""The factors' own parameters: the correlations of those with no parent, and the loadings of the others.

Every factor has variance 1. Together they are a root R times independent standard normals, so their
correlation matrix is R R'. A free correlation has a partial correlation as its coordinate: any values
then give a valid matrix, and a singular one is an edge. A constrained one has its own value as coordinate.
A factor with no parent is called a *top*.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from graphlib import TopologicalSorter
from itertools import combinations

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...contracts.parameters import INSIDE
from ...optimiser.blocks import Address, Node, ParameterSet
from .columns import LOADING, loading_labels
from .scales import Correlation, angle_of, correlation_at

CORRELATION = "correlation"
#: Rounding may take a share of variance this far past 1. More than that is no valid matrix.
_ROUNDING = 1e-6
#: A valid matrix is looked for by this many alternating projections, which aim this far inside the valid ones.
_MOST_PROJECTIONS, _LEAST_EIGENVALUE = 300, 0.05
#: Each projection multiplies the free loadings of factors on factors by this.
_SHRINKING = 0.9


class FactorParameters(ParameterSet):
    """The correlations, and then the loadings of factors on factors.

    Parameters
    ----------
    names
        Each factor's name, in the order of the root's rows.
    parents
        The factors directly above each factor.
    correlated
        Says whether two factors with no parent, by name, have a correlation to estimate.
    constrained
        The parameters that are fixed, tied or profiled.
    """

    def __init__(
        self,
        names: Mapping[Node, str],
        parents: Mapping[Node, Sequence[Node]],
        correlated: Callable[[str, str], bool],
        constrained: Collection[Address],
    ) -> None:
        self.factors = list(names)
        place = {factor: k for k, factor in enumerate(names)}
        tops = [factor for factor in names if not parents[factor]]
        self._tops = [place[factor] for factor in tops]
        self._aliases: list[list[Address]] = []
        #: For each coordinate, the two factors that it joins; for a loading, the member first.
        self.ends: list[tuple[int, int]] = []
        #: For two tops, the later first: the coordinate of their correlation, or -1 where it is 0.
        self._coordinate = np.full((len(tops), len(tops)), -1)
        self._is_partial = np.zeros(self._coordinate.shape, dtype=bool)
        for (i, a), (j, b) in combinations(enumerate(tops), 2):
            if correlated(names[a], names[b]):
                named = [(a, f"{CORRELATION}[{names[b]}]"), (b, f"{CORRELATION}[{names[a]}]")]
                self._coordinate[j, i] = len(self.ends)
                self._is_partial[j, i] = named[0] not in constrained
                self._aliases.append([*named, (a, CORRELATION), (b, CORRELATION)])
                self.ends.append((place[a], place[b]))
        self._n_correlations = len(self.ends)
        #: Each factor with a parent, after those parents, with their rows and the coordinates of its loadings.
        self._members: list[tuple[int, list[int], slice]] = []
        for factor in TopologicalSorter({factor: parents[factor] for factor in names}).static_order():
            if above := parents[factor]:
                span = slice(len(self.ends), len(self.ends) + len(above))
                self._members.append((place[factor], [place[parent] for parent in above], span))
                for parent, label in zip(above, loading_labels([names[p] for p in above]), strict=True):
                    others = [(factor, LOADING), (factor, f"{LOADING}[{names[parent]}]")]
                    self._aliases.append([(factor, label), *others])
                    self.ends.append((place[factor], place[parent]))
        # The parameters belong to several nodes, so they are labelled by their place, and `address` names them.
        super().__init__([Correlation(str(i)) for i in range(len(self.ends))])

    def address(self, node: Node, label: str) -> Address:
        return self._aliases[int(label)][0]

    def aliases(self, node: Node, label: str) -> list[Address]:
        return self._aliases[int(label)]

    def has_own_coordinate(self, label: str) -> bool:
        # The first factor's partial correlations have nothing to be partial on.
        return not self._is_partial[:, 1:][self._coordinate[:, 1:] == int(label)].any()

    def values(self, z: FloatArray) -> dict[str, FloatArray]:
        values = correlation_at(z)
        if self._n_correlations:
            root = self.root(z)
            a, b = np.transpose(self.ends[: self._n_correlations])
            values[:, : self._n_correlations] = (root @ root.swapaxes(1, 2))[:, a, b]
        return dict(zip(self.labels, values.T, strict=True))

    def coordinates(self, values: Mapping[str, FloatArray], count: int) -> FloatArray:
        sines = np.array([values[label] for label in self.labels]).reshape(self.size, count).T.copy()
        root = self._top_root(sines, np.zeros_like(self._is_partial))
        unexplained = np.sqrt(np.maximum(1 - (root**2).cumsum(axis=2) + root**2, INSIDE))
        sines[:, self._coordinate[self._is_partial]] = (root / unexplained)[:, self._is_partial]
        return angle_of(sines)

    def root(self, z: FloatArray) -> FloatArray:
        """Return R (row of z, factor, source), with NaN where the parameters give no valid matrix."""
        sines, size = correlation_at(z), len(self.factors)
        root = np.zeros((len(z), size, size))
        tops = np.array(self._tops, dtype=np.intp)
        root[:, tops[:, None], tops] = self._top_root(sines, self._is_partial)
        for factor, parents, span in self._members:
            root[:, factor] = (sines[:, None, span] @ root[:, parents])[:, 0]
            root[:, factor, factor] = complement((root[:, factor] ** 2).sum(axis=1))
        return root

    def loadings(self, z: FloatArray) -> FloatArray:
        """Return each factor's loadings (..., factor, parent)."""
        loadings = np.zeros((*z.shape[:-1], len(self.factors), len(self.factors)))
        for factor, parents, span in self._members:
            loadings[..., factor, parents] = correlation_at(z[..., span])
        return loadings

    def top_correlations(self, z: FloatArray) -> FloatArray:
        """Return the correlations (row of z, factor, factor) of the tops, and none for any other factor."""
        root, tops = self._top_root(correlation_at(z), self._is_partial), np.array(self._tops, dtype=np.intp)
        correlations = np.tile(np.eye(len(self.factors)), (len(z), 1, 1))
        correlations[:, tops[:, None], tops] = root @ root.swapaxes(1, 2)
        return correlations

    def valid_near(self, values: FloatArray, held: FloatArray) -> FloatArray | None:
        """Return valid coordinates near these values that keep those ``held`` (NaN where free), if any are found."""
        is_held, count = ~np.isnan(held), self._n_correlations
        values = np.where(is_held, correlation_at(held), values)
        pairs = self._coordinate >= 0
        # A pair with no correlation has the coordinate -1, which picks the entry appended here and below.
        free = pairs & ~np.append(is_held, True)[self._coordinate]
        for _ in range(_MOST_PROJECTIONS):
            by_label = dict(zip(self.labels, values[:, None], strict=True))
            z = np.where(is_held, held, self.coordinates(by_label, 1)[0])
            lower = np.where(pairs, np.append(values, 0)[self._coordinate], 0)
            eigenvalues, axes = np.linalg.eigh(lower + lower.T + np.eye(len(lower)))
            if eigenvalues.min(initial=0) > -_ROUNDING and np.isfinite(self.root(z[None])).all():
                return z
            # The free correlations move toward a valid matrix, and the free loadings shrink.
            nearest = axes * np.maximum(eigenvalues, _LEAST_EIGENVALUE) @ axes.T
            values[self._coordinate[free]] = nearest[free].clip(-1, 1)
            values[count:] *= np.where(is_held[count:], 1, _SHRINKING)
        return None

    def members_first(self) -> list[int]:
        """Return the factors, each before its parents."""
        return [*(factor for factor, _, _ in reversed(self._members)), *self._tops]

    def _top_root(self, sines: FloatArray, is_partial: BoolArray) -> FloatArray:
        """Return the Cholesky factor of the tops' correlations, column by column."""
        count, size = len(sines), len(self._tops)
        if not self._n_correlations:
            return np.tile(np.eye(size), (count, 1, 1))
        given = np.append(sines, np.zeros((count, 1)), axis=1)[:, self._coordinate]
        root, unexplained = np.zeros((count, size, size)), np.ones((count, size))
        for j in range(size):
            later = slice(j + 1, size)
            root[:, j, j] = unexplained[:, j]
            partial = given[:, later, j]
            if not is_partial[later, j].all():
                residual = partial - (root[:, later, :j] @ root[:, j, :j, None])[:, :, 0]
                implied = residual / (root[:, j, j, None] * unexplained[:, later])
                partial = np.where(is_partial[later, j], partial, implied)
            root[:, later, j] = partial * unexplained[:, later]
            unexplained[:, later] *= complement(partial**2)
        return root


def complement(explained: FloatArray) -> FloatArray:
    """Return the standard deviation that is left of 1."""
    return np.where(explained < 1 + _ROUNDING, np.sqrt(np.maximum(1 - explained, INSIDE)), np.nan)
