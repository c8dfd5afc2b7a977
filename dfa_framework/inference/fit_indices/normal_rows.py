"""The likelihood of a multivariate normal regression with missing cells, and its unconstrained maximum."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import BoolArray, FloatArray, in_runs
from .group import answer_patterns

#: Rows are taken in runs whose precision matrices hold this many numbers, which bounds memory.
_NUMBERS_AT_ONCE = 1 << 21
#: EM stops when a step gains less log-likelihood than this, or after so many steps.
_SETTLED, _MOST_STEPS = 1e-8, 2_000
#: A covariance of standardised columns is singular if it has a smaller eigenvalue.
_SINGULAR = 1e-8


class Regression(NamedTuple):
    """The coefficients (term, column) of the means, and the covariance around them."""

    coefficients: FloatArray
    covariance: FloatArray


class Evaluated(NamedTuple):
    """The log-likelihood without its constant, and its derivative by each entry of a `Regression`."""

    value: float
    slopes: Regression


class NormalRows:
    """Rows of terms, of which the first is 1, and of values, with NaN for no answer."""

    def __init__(self, terms: FloatArray, values: FloatArray, weights: FloatArray) -> None:
        self._all_terms, self._all_values = terms, values
        present, q = ~np.isnan(values), terms.shape[1]
        rows = np.hstack([terms, np.nan_to_num(values)]) * np.sqrt(weights)[:, None]
        patterns, pattern = answer_patterns(present)
        # Only sums of products matter, so the many rows of a pattern are replaced by their triangular factor.
        kept = [
            np.linalg.qr(own, mode="r") if len(own) > rows.shape[1] else own
            for own in np.split(rows[np.argsort(pattern, kind="stable")], np.bincount(pattern).cumsum()[:-1])
        ]
        self._present = np.repeat(patterns, list(map(len, kept)), axis=0)
        self._terms, self._values = np.hsplit(np.vstack(kept), [q])
        self._weights = self._terms[:, 0] ** 2
        self.n, self.products = float(weights.sum()), self._terms.T @ self._terms
        self.is_complete, self.n_rows = bool(present.all()), len(self._terms)
        #: The pairs of columns, a column with itself included, that some row answers.
        self.pairs = np.nonzero(np.triu(self._present.T @ self._present))

    def evaluated(self, at: Regression) -> Evaluated:
        """Return the log-likelihood and its derivatives."""
        value, by_means, by_covariance = 0.0, np.zeros_like(at.coefficients), np.zeros_like(at.covariance)
        for run, precisions, log_determinants in self._precisions(at.covariance):
            terms, weights = self._terms[run], self._weights[run]
            residuals = self._values[run] - terms @ at.coefficients
            scaled = (precisions @ residuals[:, :, None])[:, :, 0]
            value -= (weights @ log_determinants + np.vdot(scaled, residuals)) / 2
            by_means += terms.T @ scaled
            by_covariance += (scaled.T @ scaled - np.tensordot(weights, precisions, 1)) / 2
        return Evaluated(float(value), Regression(by_means, by_covariance))

    def row_scores(self, at: Regression, run: slice) -> FloatArray:
        """Return some rows' derivatives by the coefficients, and then by the covariances of the `pairs`."""
        terms, values, (i, j) = self._all_terms[run], self._all_values[run], self.pairs
        precisions = _precisions_of(~np.isnan(values), at.covariance)[0]
        scaled = (precisions @ np.nan_to_num(values - terms @ at.coefficients)[:, :, None])[:, :, 0]
        of_pairs = (scaled[:, i] * scaled[:, j] - precisions[:, i, j]) * np.where(i == j, 0.5, 1)
        return np.hstack([(terms[:, :, None] * scaled[:, None]).reshape(len(terms), -1), of_pairs])

    def saturated(self, at: Regression) -> tuple[Regression, float]:
        """Return the maximum by EM from a start, and its log-likelihood: infinite if unbounded, NaN if not reached."""
        previous = -np.inf
        for _ in range(_MOST_STEPS):
            if np.linalg.eigvalsh(at.covariance)[0] < _SINGULAR:
                return at, np.inf
            value, slopes = self.evaluated(at)
            if value - previous < _SETTLED:
                return at, value
            # The expected sums of products are the present ones plus the derivatives times the covariance.
            move = np.linalg.solve(self.products, slopes.coefficients @ at.covariance)
            change = 2 * at.covariance @ slopes.covariance @ at.covariance - move.T @ self.products @ move
            covariance = at.covariance + (change + change.T) / (2 * self.n)
            at, previous = Regression(at.coefficients + move, covariance), value
        return at, np.nan

    def information(self, covariance: FloatArray) -> FloatArray:
        """Return the expected information on the coefficients, row by row, and then on the `pairs`."""
        from scipy.linalg import block_diag

        (i, j), d, q = self.pairs, len(covariance), self._terms.shape[1]
        upper, place = np.triu_indices(d), np.zeros((d, d), dtype=np.intp)
        place[upper] = place[upper[::-1]] = np.arange(len(upper[0]))
        of_means, products = np.zeros((q, q, d, d)), np.zeros((len(upper[0]), len(upper[0])))
        for run, precisions, _ in self._precisions(covariance):
            terms, entries = self._terms[run], precisions[:, upper[0], upper[1]]
            of_means += np.tensordot(terms[:, :, None] * terms[:, None], precisions, (0, 0))
            products += (entries.T * self._weights[run]) @ entries
        of_pairs = products[place[np.ix_(i, i)], place[np.ix_(j, j)]]
        of_pairs += products[place[np.ix_(i, j)], place[np.ix_(j, i)]]
        # A variance is one entry of the matrix, and a covariance is two.
        halves = np.where(i == j, 0.5, 1)
        of_pairs *= np.outer(halves, halves)
        return np.asarray(block_diag(of_means.transpose(0, 2, 1, 3).reshape(q * d, q * d), of_pairs))

    def _precisions(self, covariance: FloatArray) -> Iterator[tuple[slice, FloatArray, FloatArray]]:
        """Yield runs of rows, each with what `_precisions_of` gives."""
        for run in in_runs(self.n_rows, max(_NUMBERS_AT_ONCE // covariance.size, 1)):
            yield run, *_precisions_of(self._present[run], covariance)


def _precisions_of(present: BoolArray, covariance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return each row's precision, with 0 for missing cells, and its covariance's log-determinant."""
    is_new = np.append(True, (present[1:] != present[:-1]).any(axis=1))
    both, pattern = present[is_new, :, None] & present[is_new, None], is_new.cumsum() - 1
    padded = np.where(both, covariance, np.eye(len(covariance)))
    return (np.linalg.inv(padded) * both)[pattern], np.linalg.slogdet(padded)[1][pattern]
