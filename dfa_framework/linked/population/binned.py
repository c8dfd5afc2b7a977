"""A linked model's columns in bins. Its latent classes are nodes of an integral over the factors."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray
from ...model.dependence.hermite import hermite_polynomials
from ...model.population.nodes import normal_nodes, normal_weights
from ...model.population.views import BinnedMoments, BinnedPopulation, Bins, LatentClasses
from ...model.structure import Structure
from ...optimiser.blocks import Node, Point
from ..parameters.layout import LinkedLayout
from ..parameters.matrices import Matrices
from ..responses import column_of
from .bin_curves import BinCurves

#: The grid of a standardised eta reaches this far, where a Hermite polynomial times the density is below 1e-9.
_REACH = 9.0
#: Its step suits linear interpolation of a rating's curves, and shrinks for sharper ones down to the second.
_LONGEST_STEP, _SHORTEST_STEP = 0.05, 0.004
#: Nodes over several factors. With these, a test statistic lies within about 0.1% of its limit.
_NODES = 1 << 14
#: The step of central differences by a loading.
_STEP = 1e-5


class _Curves(NamedTuple):
    """A column along its own direction."""

    #: (bin, point of the grid).
    probabilities: FloatArray
    shares: FloatArray
    #: The mean score at each point of the grid, and its coefficient on each Hermite polynomial.
    score: FloatArray
    coefficients: FloatArray


class BinnedLinked(BinnedPopulation):
    """Each column's eta is its slope times a standard normal, so a pair needs only those normals' correlation."""

    def __init__(
        self, model: LinkedLayout, structure: Structure, point: Point, bins: Sequence[Bins], row: FloatArray
    ) -> None:
        self._model, self._structure, self._point, self._bins = model, structure, point, bins
        self._whole = model.matrices(structure, point)
        #: The one row of a design that it describes.
        self._design = row[None]
        self._offsets = self._whole.offsets(self._design)[0]
        self._slopes = np.linalg.norm(self._whole.etas, axis=1)
        self._in_bins = [BinCurves(o, own.starts) for o, own in zip(model.observations, bins, strict=True)]
        # A count of y is likely over a range of 1 / sqrt(y) in eta.
        sharpness = (self._slopes * np.sqrt([own.totals.max(initial=1) for own in self._in_bins])).max()
        step = float(np.clip(0.5 / max(sharpness, 1), _SHORTEST_STEP, _LONGEST_STEP))
        self._grid = step * np.arange(-int(_REACH / step), int(_REACH / step) + 1)
        self._weights = normal_weights(self._grid)
        self._hermite = hermite_polynomials(self._grid) * self._weights
        self._fitted: dict[int, _Curves] = {}
        n_totals = int(np.mean([len(own.totals) for own in self._in_bins]))
        self.n_entries = len(self._grid) * n_totals + len(bins) ** 2
        self.n_classes = _NODES if len(structure.factors) > 1 else len(self._grid)

    def moments(self, point: Point) -> BinnedMoments:
        moved = {block: z for block, z in point.items() if z.tobytes() != self._point[block].tobytes()}
        whole = self._whole.changed(moved)
        return self._moments(
            whole, whole.etas, whole.offsets(self._design)[0], {block.node for block in moved}
        )

    def latent_classes(self) -> Iterator[LatentClasses]:
        for part in self._model.parts(self._structure):
            directions = _directions(self._whole.etas[list(part.indicators)])
            directions = directions[:, directions.any(axis=0)]
            sources, weights = self._grid[None], self._weights
            if directions.shape[1] > 1:
                sources, weights = normal_nodes(directions.shape[1], _NODES)
            elif directions.shape[1] == 0:
                sources, weights = np.empty((0, 1)), np.ones(1)
            probabilities = [
                np.array([np.interp(along, self._grid, p) for p in self._at_estimates(j).probabilities])
                for j, along in zip(part.indicators, directions @ sources, strict=True)
            ]
            yield LatentClasses(part.indicators, weights, probabilities)

    def cross_loadings(self) -> Iterator[tuple[int, Node, BinnedMoments]]:
        whole, structure = self._whole, self._structure
        means = whole.factor_means(self._design)[0]
        for k, factor in enumerate(structure.factors):
            for j in sorted(set(range(len(self._bins))).difference(structure.members[factor])):
                step, shift = np.zeros_like(whole.etas), np.zeros_like(self._offsets)
                step[j], shift[j] = _STEP * whole.sd[k] * whole.root[k], _STEP * means[k]
                up, down = (
                    self._moments(whole, whole.etas + sign * step, self._offsets + sign * shift, {j})
                    for sign in (1, -1)
                )
                derivatives = ((a - b) / (2 * _STEP) for a, b in zip(up, down, strict=True))
                yield j, factor, BinnedMoments(*derivatives)

    def _moments(
        self, whole: Matrices, etas: FloatArray, offsets: FloatArray, moved: set[Node]
    ) -> BinnedMoments:
        slopes, directions = np.linalg.norm(etas, axis=1), _directions(etas)
        # A factor's correlations change the slopes of columns with several loadings, and the others by rounding.
        same = np.isclose(slopes, self._slopes, rtol=1e-14, atol=0) & (offsets == self._offsets)
        curves = [
            self._at_estimates(j) if same[j] and j not in moved else self._curves(whole, j, slope, offsets[j])
            for j, slope in enumerate(slopes.tolist())
        ]
        scores, coefficients = np.array([c.score for c in curves]), np.array([c.coefficients for c in curves])
        # Mehler's formula, a power series in the correlation, by Horner's rule. What its terms leave is added
        # as one more, which is exact at a correlation of 1.
        correlation = directions @ directions.T
        products = (scores * self._weights) @ scores.T - coefficients @ coefficients.T
        for of_order in coefficients.T[::-1]:
            products = products * correlation + of_order[:, None] * of_order
        return BinnedMoments(np.concatenate([c.shares for c in curves]), products)

    def _at_estimates(self, j: int) -> _Curves:
        if j not in self._fitted:
            self._fitted[j] = self._curves(self._whole, j, self._slopes[j], self._offsets[j])
        return self._fitted[j]

    def _curves(self, whole: Matrices, j: int, slope: float, offset: float) -> _Curves:
        column = column_of(whole, j, self._model.observations[j], offset)
        etas = slope * self._grid
        if column.variance is not None:
            # What comes through the factors shifts the latent response, and not the family.
            own = whole.own_offsets(self._design)[0, j]
            variance = column.variance + slope**2 - whole.slopes[j] ** 2
            column, etas = replace(column, offset=own, variance=variance), etas + offset - own
        probabilities = self._in_bins[j](column, etas)
        score = self._bins[j].scores @ probabilities
        return _Curves(probabilities, probabilities @ self._weights, score, self._hermite @ score)


def _directions(etas: FloatArray) -> FloatArray:
    slopes = np.linalg.norm(etas, axis=1, keepdims=True)
    return np.asarray(etas / np.where(slopes == 0, 1, slopes))
