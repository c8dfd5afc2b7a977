"""The fit of each row: Snijders' (2001) lz*, for any number of categories and factors.

With l the log-probability of an answer at the row's score, and s its derivative by eta,

    W = sum over the answers of (l - E[l] - b * s)

where b comes from the regression of the sum of l on the derivatives by the factors. So W does not change, to the first
order, with the score at which it is taken, and its moments are those at the true factors. In a short test two things
remain. The score is fitted to the answers, which moves W's mean by -E[w * s**2] / 2 times the posterior variance of eta
for each term w. And W is skewed, so Wilson and Hilferty's cube root makes it standard normal.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray, IntArray
from ...indicators.rows import Rows
from ...model.population.population import HasNormalFactors, Population
from .bins import bin_starts, in_bins

#: Eta is rounded to this, so that a long column needs few curves; and the step of its differences.
_ROUNDING, _STEP = 1 / 256, 1e-5
#: A smaller probability has lost its digits.
_LEAST_PROBABILITY = 1e-14
#: It lets the regression pass over a factor of which the row has no answer.
_RIDGE = 1e-9
#: A row with less variance than this has too few answers to disagree with each other.
_NO_VARIANCE = 1e-6
#: The cube root divides by the skewness, which is kept this far from 0.
_LEAST_SKEWNESS = 1e-4


class _Terms(NamedTuple):
    """Of each answer: l less its mean, s, and the means of their products. All are 0 where there is no answer."""

    log: FloatArray
    slope: FloatArray
    ll: FloatArray
    ls: FloatArray
    ss: FloatArray
    lll: FloatArray
    lls: FloatArray
    lss: FloatArray
    sss: FloatArray


def person_fit(population: Population, rows: Rows, scores: FloatArray) -> FloatArray:
    """Return the statistic of rows with these scores (row, factor). It is NaN unless the factors are normal."""
    model, statistic = population.model, np.full(len(scores), np.nan)
    groups = model.design.group_of(rows.design)
    starts, coded = [bin_starts(model, j) for j in range(len(model.names))], model.coded(rows).values
    for group, of_group in enumerate(population.groups):
        members = groups == group
        if not (members.any() and isinstance(of_group, HasNormalFactors)):
            continue
        factors = of_group.normal_factors(rows.design[members])
        etas = factors.shifts + (scores[members] - factors.means) @ factors.loadings.T
        by_column = [
            _column_terms(of_group, j, starts[j], coded[members, j], eta, factors.offsets[:, j])
            for j, eta in enumerate(etas.T)
        ]
        statistic[members] = _standardized(
            _Terms(*np.stack(by_column, axis=2)), factors.loadings @ factors.root
        )
    return statistic


def _column_terms(
    population: HasNormalFactors,
    j: int,
    starts: IntArray,
    values: FloatArray,
    eta: FloatArray,
    offsets: FloatArray,
) -> FloatArray:
    """Return the fields of `_Terms` (field, row) for one column."""
    # Complex numbers are pairs that NumPy can sort.
    points, point = np.unique(np.round((eta + 1j * offsets) / _ROUNDING) * _ROUNDING, return_inverse=True)
    p, beside = (
        population.bin_probabilities(j, starts, points.real + step, points.imag) for step in (0, _STEP)
    )
    log = np.log(np.maximum(p, _LEAST_PROBABILITY))
    slope = (np.log(np.maximum(beside, _LEAST_PROBABILITY)) - log) / _STEP
    log -= (p * log).sum(axis=0)
    squares = p * np.array([log * log, log * slope, slope * slope])
    means = np.vstack([squares.sum(axis=1), (squares * log).sum(axis=1), (squares[2] * slope).sum(axis=0)])
    category = in_bins(starts, values)
    return np.where(
        category >= 0, np.vstack([log[category, point], slope[category, point], means[:, point]]), 0
    )


def _standardized(terms: _Terms, loadings: FloatArray) -> FloatArray:
    """``loadings`` are those on independent standard normals."""
    size = loadings.shape[1]
    products = (loadings[:, :, None] * loadings[:, None]).reshape(len(loadings), size * size)
    information = (terms.ss @ products).reshape(len(terms.ss), size, size) + _RIDGE * np.eye(size)
    b = np.linalg.solve(information, (terms.ls @ loadings)[:, :, None])[:, :, 0] @ loadings.T
    variance = (terms.ll - 2 * b * terms.ls + b**2 * terms.ss).sum(axis=1)
    sd = np.sqrt(np.where(variance > _NO_VARIANCE, variance, np.nan))
    third = (terms.lll - b * (3 * terms.lls - b * (3 * terms.lss - b * terms.sss))).sum(axis=1)
    skewness = np.copysign(np.maximum(np.abs(third / sd**3), _LEAST_SKEWNESS), third)
    eta_variances = np.linalg.inv(information + np.eye(size)).reshape(len(b), -1) @ products.T
    z = (terms.log - b * terms.slope + eta_variances * (terms.lss - b * terms.sss) / 2).sum(axis=1) / sd
    return np.asarray(6 / skewness * (np.cbrt(1 + skewness * z / 2) - 1) + skewness / 6)
