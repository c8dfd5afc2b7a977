"""The means and covariances of one group of normal columns: the model's, and the saturated model's."""

import copy
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...arrays import FloatArray, IntArray
from ...indicators.design import centred_terms
from ...indicators.rows import Rows
from ...model.population.population import HasNormalFactors, Population
from ...model.population.views import NormalMoments
from ...optimiser.blocks import Node, Point
from .group import Dependences, Group, Work
from .normal_rows import NormalRows, Regression

#: A term is dropped if the others leave less than this share of it, as when it is constant in the group.
_COLLINEAR = 1e-8
#: A statistic is dropped if the others leave less than this share of its information.
_REDUNDANT = 1e-10
#: EM passes over each row's matrix about this many times.
_USUAL_ITERATIONS = 25


class NormalGroup(Group):
    """Columns and terms are standardised. A vector holds the coefficients, and then the covariances of `pairs`."""

    def __init__(self, population: Population, rows: Rows, is_only_group: bool) -> None:
        from scipy.linalg import qr

        self.population = population
        #: The columns that the group has answers to. The others have no statistic here.
        self._columns = np.flatnonzero(~np.isnan(rows.values).all(axis=0))
        rows = rows.with_values(rows.values[:, self._columns])
        present = ~np.isnan(rows.values)
        self._answers = rows.weights @ present
        self._centre = rows.weights @ np.nan_to_num(rows.values) / self._answers
        variance = rows.weights @ np.nan_to_num(rows.values - self._centre) ** 2 / self._answers
        #: Whether every column has answers that differ. Otherwise the saturated model has no maximum.
        self.varies = bool((variance > 0).all())
        self._sd = np.sqrt(np.where(variance > 0, variance, 1))
        terms = _terms(population, rows)
        self.rows = NormalRows(terms, (rows.values - self._centre) / self._sd, rows.weights)
        # The means are linear in the terms, so one row for each term gives their coefficients.
        chosen = qr(terms.T, mode="r", pivoting=True)[1][: terms.shape[1]]
        assert isinstance(population, HasNormalFactors)
        self._normal = population.as_normal(rows.design[chosen])
        self._from_means = np.linalg.inv(terms[chosen])
        self._n_coefficients = terms.shape[1] * len(self._sd)
        # By convention the means count in the SRMR where there are groups or missing cells.
        self._with_means = not (is_only_group and self.rows.is_complete)
        self.fitted = self._at(population.point)

    @property
    def size(self) -> int:
        return int(self._n_coefficients) + len(self.rows.pairs[0])

    @property
    def n(self) -> float:
        return self.rows.n

    def work(self, with_derivatives: bool) -> Work:
        n_rows = self.rows.n_rows
        return Work(
            entries=_USUAL_ITERATIONS * n_rows * len(self._sd) ** 2,
            products=self.size**2 * (n_rows + self.size) if with_derivatives else 0,
        )

    @cached_property
    def saturated(self) -> tuple[Regression, float]:
        """The maximum with free coefficients and covariances, and its log-likelihood."""
        return self.rows.saturated(self.fitted)

    def chi_square(self) -> float:
        """Return the likelihood ratio of the model to the saturated one."""
        return max(2 * (self.saturated[1] - self.rows.evaluated(self.fitted).value), 0)

    def baseline(self) -> tuple[float, int]:
        """Return the same for columns that are independent of each other and of the terms, and its df."""
        # Each standardised answer then adds minus a half to the log-likelihood.
        return 2 * self.saturated[1] + float(self._answers.sum()), self.size - 2 * len(self._sd)

    def srmr(self) -> float:
        """Return the root mean square of the standardised residuals, among the columns and the terms."""
        observed, fitted = self._with_terms(self.saturated[0]), self._with_terms(self.fitted)
        sd = np.sqrt(observed.diagonal())
        tested = np.triu(np.ones(observed.shape, dtype=bool))
        tested[: len(self._sd), : len(self._sd)] = False
        tested[self.rows.pairs] = True
        gaps = ((observed - fitted) / np.outer(sd, sd))[tested]
        if self._with_means:
            of_means = np.zeros(len(sd))
            of_means[: len(self._sd)] = self.saturated[0].coefficients[0] - self.fitted.coefficients[0]
            gaps = np.append(gaps, of_means / sd)
        return float(np.sqrt(np.mean(gaps**2)))

    def expected(self, point: Point) -> FloatArray:
        return self._vector(self._at(point))

    def cross_loadings(self) -> Iterator[tuple[int, Node, FloatArray]]:
        for j, factor, derivative in self._normal.cross_loadings():
            yield j, factor, self._vector(self._standardised(derivative))

    def dependences(self) -> Dependences:
        """A dependence is a covariance of two columns' errors."""
        columns = self.population.model.columns
        units = np.array([columns.component(j).eta_unit for j in self._columns.tolist()])
        pairs = np.column_stack(self.rows.pairs)
        places = np.flatnonzero(pairs[:, 0] != pairs[:, 1])
        pairs = pairs[places]
        return Dependences(
            pairs=self._columns[pairs],
            places=self._n_coefficients + places,
            slopes=(units / self._sd)[pairs].prod(axis=1),
            units=units[pairs].prod(axis=1),
        )

    def whitened(self, changes: FloatArray) -> FloatArray:
        lower, order, size = self._root
        return np.asarray((lower[np.argsort(order)] * size[:, None]).T @ changes)

    def whitened_residuals(self) -> FloatArray:
        return self.whitened_sums(self._score()[:, None], np.empty(0))[:, 0]

    def row_statistics(self, run: slice) -> FloatArray:
        """They are the scores of the saturated model."""
        return self.rows.row_scores(self.fitted, run)

    def whitened_sums(self, sums: FloatArray, n: FloatArray) -> FloatArray:
        from scipy.linalg import solve_triangular

        lower, order, size = self._root
        rank = lower.shape[1]
        return np.asarray(solve_triangular(lower[:rank], (sums / size[:, None])[order[:rank]], lower=True))

    def at_saturated(self) -> "NormalGroup":
        """Return the group with the saturated model as its fit."""
        group = copy.copy(self)
        group.fitted = self.saturated[0]
        vars(group).pop("_root", None)
        return group

    @cached_property
    def _root(self) -> tuple[FloatArray, IntArray, FloatArray]:
        """A triangular root of the standardised expected information, the order of its statistics, and their scales."""
        from scipy.linalg.lapack import dpstrf

        information = self.rows.information(self.fitted.covariance)
        size = np.sqrt(np.where(information.diagonal() > 0, information.diagonal(), 1))
        lower, pivots, rank, _ = dpstrf(information / np.outer(size, size), tol=_REDUNDANT, lower=True)
        return np.tril(lower)[:, :rank], pivots - 1, size

    def _score(self) -> FloatArray:
        """Return the derivative of the log-likelihood by the vector."""
        by_coefficients, by_covariance = self.rows.evaluated(self.fitted).slopes
        # A covariance is two entries of the matrix.
        return self._vector(Regression(by_coefficients, by_covariance * (2 - np.eye(len(self._sd)))))

    def _at(self, point: Point) -> Regression:
        return self._standardised(self._normal.moments(point), self._centre)

    def _standardised(self, moments: NormalMoments, centre: FloatArray | float = 0) -> Regression:
        columns, sd = self._columns, self._sd
        means, covariance = moments.means[:, columns] - centre, moments.covariance[np.ix_(columns, columns)]
        return Regression(self._from_means @ means / sd, covariance / np.outer(sd, sd))

    def _vector(self, regression: Regression) -> FloatArray:
        return np.append(regression.coefficients, regression.covariance[self.rows.pairs])

    def _with_terms(self, regression: Regression) -> FloatArray:
        """Return the covariance of the columns and then the terms."""
        slopes, of_terms = regression.coefficients[1:], self.rows.products[1:, 1:] / self.rows.n
        across = of_terms @ slopes
        return np.block([[regression.covariance + slopes.T @ across, across.T], [across, of_terms]])


def _terms(population: Population, rows: Rows) -> FloatArray:
    """Return 1, and the standardised terms of either kind that are not collinear in these rows."""
    design, shares = population.model.design, rows.weights / rows.weights.sum()
    named = design.terms
    kept = np.ones((len(shares), 1))
    for term in centred_terms(list(named.values()), rows.design).T:
        if np.ptp(term):
            centred = term - shares @ term
            more = np.column_stack([kept, centred / np.sqrt(shares @ centred**2)])
            if np.linalg.eigvalsh((more.T * shares) @ more)[0] > _COLLINEAR:
                kept = more
    return kept
