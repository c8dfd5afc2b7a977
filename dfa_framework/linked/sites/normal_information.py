"""The expected information of normal columns with no missing cell.

They are then a multivariate normal, and classical factor analysis takes its standard errors from this matrix.
"""

import numpy as np

from ...arrays import FloatArray
from ...contracts.family import ContinuousFamily
from ..parameters.geometry import Geometry
from ..parameters.matrices import Matrices
from .integrand import Patterns
from .pieces import Pieces

#: The step of central differences, near the cube root of the machine's precision.
_STEP = 1e-5


def is_multivariate_normal(pieces: Pieces) -> bool:
    """Say whether all the columns are normal, and answered in every row."""
    families = [own.component.family for own in pieces.groups[0].components]
    if not all(isinstance(family, ContinuousFamily) and family.is_normal for family in families):
        return False
    return all(
        (cells.codes[:-1] < len(cells.low) - 1).all() for own in pieces.patterns for cells in own.cells
    )


def expected_information(pieces: Pieces, z: FloatArray) -> FloatArray:
    """Return the information on the coordinates, which is one term for the means and one for the covariances."""
    information = np.zeros((len(z), len(z)))
    for group, geometry in enumerate(pieces.groups):
        products = sum(
            _feature_products(own)
            for own, g in zip(pieces.patterns, pieces.group_of, strict=True)
            if g == group
        )
        whitening = np.linalg.inv(np.linalg.cholesky(_moments(geometry, z)[1]))
        by_means, by_covariances = [], []
        for step in _STEP * np.eye(len(z)):
            means, covariance = (
                (up - down) / (2 * _STEP)
                for up, down in zip(_moments(geometry, z + step), _moments(geometry, z - step), strict=True)
            )
            by_means.append(whitening @ means)
            by_covariances.append(whitening @ covariance @ whitening.T)
        information += np.tensordot(np.array(by_means) @ products, by_means, ((1, 2), (1, 2)))
        information += (
            np.tensordot(by_covariances, by_covariances, ((1, 2), (1, 2))) * np.asarray(products)[0, 0] / 2
        )
    return information


def _feature_products(patterns: Patterns) -> FloatArray:
    """Return the weighted sums of products of 1 and the rows' features."""
    offsets, strata = patterns.offsets, patterns.cells[0].strata
    assert offsets is not None and strata is not None
    features = offsets.features[strata[patterns.table_rows[:, 0] - patterns.tables.firsts[0]]]
    features = np.column_stack([np.ones(len(features)), features])
    return np.asarray((features.T * patterns.weights) @ features)


def _moments(geometry: Geometry, z: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the means' coefficients (column, 1 and the features) and the covariances, in units of eta."""
    matrices = Matrices(geometry, z)
    intercepts, variances = np.empty((2, len(geometry.components)))
    for j, unit in enumerate(matrices.units):
        own, coordinates = matrices.own(j)
        moments = own.component.family.moments(**own.values_of_one(coordinates))
        assert moments is not None
        # The mean's coordinate is the mean itself, less a centre that would cost its differences their digits.
        intercepts[j], variances[j] = coordinates[own.labels.index(own.linked.name)], moments[1] / unit**2
    return np.column_stack([intercepts, matrices.effects]), matrices.etas @ matrices.etas.T + np.diag(
        variances
    )
