"""A linked model of normal columns, which is classical factor analysis."""

from collections.abc import Iterator

import numpy as np

from ...arrays import FloatArray
from ...model.population.views import NormalMoments, NormalPopulation
from ...model.structure import Structure
from ...optimiser.blocks import Node, Point
from ..parameters.layout import LinkedLayout
from ..parameters.matrices import Matrices


class NormalLinked(NormalPopulation):
    """Each column is its own normal plus its eta."""

    def __init__(self, model: LinkedLayout, structure: Structure, point: Point, design: FloatArray) -> None:
        self._model, self._structure, self._point, self._design = model, structure, point, design
        self._whole = model.matrices(structure, point)
        self._own = np.array([_own_moments(self._whole, j) for j in range(len(model.names))])

    def moments(self, point: Point) -> NormalMoments:
        moved = {block: z for block, z in point.items() if z.tobytes() != self._point[block].tobytes()}
        whole = self._whole.changed(moved)
        own = self._own.copy()
        for j in (block.node for block in moved if isinstance(block.node, int)):
            own[j] = _own_moments(whole, j)
        etas = whole.etas * whole.units[:, None]
        means = own[:, 0] + whole.offsets(self._design) * whole.units
        return NormalMoments(means, etas @ etas.T + np.diag(own[:, 1]))

    def cross_loadings(self) -> Iterator[tuple[int, Node, NormalMoments]]:
        whole, structure, d = self._whole, self._structure, len(self._own)
        factor_means = whole.factor_means(self._design)
        for k, factor in enumerate(structure.factors):
            with_factor = whole.units * (whole.etas @ whole.root[k]) * whole.sd[k]
            for j in sorted(set(range(d)).difference(structure.members[factor])):
                step = whole.units * (np.arange(d) == j)
                half = np.outer(step, with_factor)
                yield j, factor, NormalMoments(np.outer(factor_means[:, k], step), half + half.T)


def _own_moments(whole: Matrices, j: int) -> FloatArray:
    """Return a column's mean and variance where its eta is 0."""
    own, z = whole.own(j)
    return np.array(own.component.family.moments(**own.values_of_one(z)), dtype=float)
