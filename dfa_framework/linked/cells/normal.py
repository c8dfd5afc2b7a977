"""Normal columns, whose rows are multivariate normal, so that nothing needs integrating.

With B the intercepts and effects, and L the slopes, a row in units of eta has the mean B @ features and the covariance
L @ L.T + diag(variances). Rows that lack the same cells count through their sums of products alone.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from ...arrays import FloatArray
from ...contracts.family import ContinuousFamily
from ...model.patterns import collapse, weigh
from .local import Layout, Local
from .rows import ColumnSet

#: The step of central differences by a column's own coordinates.
_STEP = 1e-5
#: The closed form serves while a Hessian takes fewer multiplications than this.
_MOST_WORK = 4e9


class Products:
    """One group's rows, by the cells that they have."""

    def __init__(self, layout: Layout) -> None:
        self.layout, rows = layout, layout.rows
        answered = rows.codes < rows.lengths[:, None] - 1
        self._patterns, examples = collapse(list(answered.astype(np.intp)), [2] * len(answered))
        #: (pattern, column), and each pattern's weight.
        self.answered, self.counts = answered[:, examples].T, weigh(self._patterns, rows.weights)
        self.pairs = self.answered[:, :, None] & self.answered[:, None]

    @cached_property
    def sums(self) -> FloatArray:
        """(pattern, column or feature, column or feature). Answers are taken from the mean at coordinates of 0."""
        rows = self.layout.rows
        answers = np.empty(rows.codes.shape)
        for columns in rows.sets:
            origin = _moments(columns, np.zeros((1, len(columns.places), columns.components[0].size)))[0]
            given = columns.low[rows.codes[columns.places] + columns.firsts[:, None]]
            log_exposure = rows.geometry.by_column(rows.log_exposures, columns.places)
            answers[columns.places] = (given - origin.T) / columns.units[:, None] - log_exposure
        both = np.hstack([np.where(self.answered[self._patterns], answers.T, 0), rows.features])
        by_pattern = sparse.csr_array((rows.weights, (self._patterns, np.arange(len(both)))))
        return np.stack([by_pattern @ (both * column[:, None]) for column in both.T], axis=1)


def closed_form(layouts: Sequence[Layout]) -> list[Products] | None:
    """Return each group's sums of products, or None unless all the columns are normal and that is the faster way."""
    geometry = layouts[0].rows.geometry
    families = [own.component.family for own in geometry.components]
    are_normal = all(isinstance(family, ContinuousFamily) and family.is_normal for family in families)
    if not are_normal or layouts[0].response.keeps_margins or layouts[0].rows.is_wide:
        return None
    d, size = len(families), geometry.coordinates.size
    if size**2 * d**2 > _MOST_WORK:
        return None
    groups = [Products(layout) for layout in layouts]
    return groups if size * d**3 * sum(len(group.counts) for group in groups) < _MOST_WORK else None


class MultivariateNormal:
    """One group's distribution at a point."""

    def __init__(self, products: Products, z: FloatArray) -> None:
        self.products, self.local = products, Local(products.layout, z)
        layout, d = products.layout, len(self.local.slopes)
        intercepts, variances = np.empty((2, d))
        #: The variances' derivatives (column, local parameter).
        self._by_own = np.zeros((d, layout.size))
        for columns, spans, own in zip(layout.rows.sets, layout.spans, self.local.own, strict=True):
            steps = _STEP * np.eye(own.shape[1])[columns.stepped, None]
            stepped = _moments(columns, np.concatenate([own[None], own + steps, own - steps]))[1]
            here, up, down = np.split(stepped / columns.units**2, [1, 1 + len(steps)])
            intercepts[columns.places], variances[columns.places] = own[:, columns.intercept], here[0]
            places = np.ix_(columns.places, np.array([span.start for span in spans[:-1]], dtype=np.intp))
            self._by_own[places] = (up - down).T / (2 * _STEP)
        self._means = np.column_stack([intercepts, self.local.matrices.effects])
        self._covariance = self.local.slopes @ self.local.slopes.T + np.diag(variances)
        self._of_means = slice(layout.eta.start, layout.eta.start + layout.n_features)

    def log_likelihood(self) -> tuple[float, FloatArray]:
        """Return it, and its gradient. A singular covariance raises `LinAlgError`."""
        products, d = self.products, len(self._covariance)
        # A missing cell stands apart with a variance of 1, and is then left out of the inverse.
        covariances = np.where(products.pairs, self._covariance, np.eye(d))
        log_sizes = 2 * np.log(np.linalg.cholesky(covariances).diagonal(axis1=1, axis2=2)).sum(axis=1)
        inverses = np.linalg.inv(covariances) * products.pairs
        to_residuals = np.hstack([np.eye(d), -self._means])
        weighted = inverses @ (to_residuals @ products.sums)
        squares = weighted @ to_residuals.T
        constants = products.answered @ np.log(2 * np.pi * self.local.matrices.units**2)
        value = -(products.counts @ (log_sizes + constants) + np.trace(squares.sum(axis=0))) / 2
        by_covariance = ((squares @ inverses).sum(axis=0) - np.tensordot(products.counts, inverses, 1)) / 2
        by_local = self._by_own * by_covariance.diagonal()[:, None]
        by_local[:, self._of_means] = weighted[:, :, d:].sum(axis=0)
        by_local[:, self._of_means.stop :] = 2 * by_covariance @ self.local.slopes
        return float(value), self.local.pulled(by_local)

    def information(self) -> FloatArray:
        """Return the expected information if no cell were missing: one term for the means, one for the covariances."""
        (d, size), products = self._by_own.shape, self.products
        jacobian = self.local.pulled(np.eye(d * size).reshape(d, size, -1)).reshape(-1, d, size)
        by_covariance = jacobian[:, :, self._of_means.stop :] @ self.local.slopes.T
        by_covariance = by_covariance + by_covariance.swapaxes(1, 2)
        by_covariance[:, range(d), range(d)] += np.vecdot(jacobian, self._by_own)
        whitening = np.linalg.inv(np.linalg.cholesky(self._covariance))
        by_means = whitening @ jacobian[:, :, self._of_means]
        by_covariance = (whitening @ by_covariance @ whitening.T).reshape(len(jacobian), -1)
        of_means = np.tensordot(by_means @ products.sums[:, d:, d:].sum(axis=0), by_means, ((1, 2), (1, 2)))
        return np.asarray(of_means + by_covariance @ by_covariance.T * products.counts.sum() / 2)


def _moments(columns: ColumnSet, z: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the means and variances (step, column) at coordinates (step, column, coordinate)."""
    moments = columns.component.family.moments(**columns.values(z))
    assert moments is not None
    return np.asarray(moments[0]), np.asarray(moments[1])
