"""A linked model of normal columns, which is classical factor analysis."""

from collections.abc import Iterator

import numpy as np

from ...arrays import FloatArray
from ...model.population.views import NormalMoments, NormalPopulation
from ...model.structure import Structure
from ...optimiser.blocks import Node, Point
from ..parameters.layout import LinkedLayout
from ..parameters.matrices import Matrices, unit_variances

#: The step of central differences by a loading.
_STEP = 1e-5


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
        for j in np.flatnonzero((whole.own_coordinates != self._whole.own_coordinates).any(axis=1)).tolist():
            own[j] = _own_moments(whole, j)
        return self._moments(whole, own, whole.loadings)

    def cross_loadings(self) -> Iterator[tuple[int, Node, NormalMoments]]:
        for k, factor in enumerate(self._structure.factors):
            for j in sorted(set(range(len(self._own))).difference(self._structure.members[factor])):
                step = np.zeros_like(self._whole.loadings)
                step[j, k] = _STEP
                up, down = (
                    self._moments(self._whole, self._own, self._whole.loadings + s) for s in (step, -step)
                )
                yield (
                    j,
                    factor,
                    NormalMoments(*((a - b) / (2 * _STEP) for a, b in zip(up, down, strict=True))),
                )

    def _moments(self, whole: Matrices, own: FloatArray, loadings: FloatArray) -> NormalMoments:
        """Return the moments with these loadings, and these means and variances (column, 2) of the families."""
        (means, errors), scales, factor_means = own.T, whole.units, whole.factor_means(self._design)
        etas = whole.etas + ((loadings - whole.loadings) * whole.sd) @ whole.root
        if self._model.response.keeps_margins:
            # A normal margin is its latent response, rescaled.
            errors = errors / (1 + unit_variances(etas, loadings, whole.sd, whole.root))
            scales = np.sqrt(errors)
        direct = whole.own_offsets(self._design)
        etas = scales[:, None] * etas
        means = means + direct * whole.units + factor_means @ loadings.T * scales
        return NormalMoments(means, etas @ etas.T + np.diag(errors))


def _own_moments(whole: Matrices, j: int) -> FloatArray:
    """Return a column's mean and variance where its eta is 0."""
    own, z = whole.own(j)
    return np.array(own.component.family.moments(**own.values_of_one(z)), dtype=float)
