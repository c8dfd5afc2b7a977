"""A few rows of a design that stand for all in the covariance of the statistics and in their derivatives."""

from collections.abc import Sequence

import numpy as np

from ...arrays import FloatArray, IntArray
from ...model.population.population import NO_VARIANCE, Population
from ...model.population.views import Bins
from ...model.strata import representatives
from .statistics import score_moments

#: The rows are chosen from this many strata, which give the mean of a smooth function to about 1%.
_CANDIDATES = 1_000
#: Rows are added until every feature's mean is this near its own. Errors of either sign cancel in the chi-square.
_TOLERANCE = 0.04
#: Whatever the error, there are no more rows than this,
_MOST_ROWS = 16
#: plus this many for each term.
_ROWS_PER_TERM = 6
#: A bin rarer than this is ruled out, and has no relative error.
_POSSIBLE = 1e-12


def representative_rows(
    population: Population, bins: Sequence[Bins], terms: FloatArray
) -> tuple[IntArray, FloatArray]:
    """Return a few of the population's strata, and their shares. ``terms`` (stratum, term) are standardised.

    As the nodes of a quadrature do, they give chosen functions about their right means: each bin's probability,
    and the scores' variances times each other and times the terms. So a rare level or a large exposure is kept.
    """
    design, weights = population.strata
    # A stratum's chance grows with the exponential of each of these, and so with its leverage.
    sizes = np.hstack([population.etas(design), np.log1p(terms**2)])
    candidates, shares = representatives(weights, sizes, _CANDIDATES)
    in_bins = population.row_shares([own.starts for own in bins], design[candidates])
    features = _features(in_bins, bins, terms[candidates], shares)
    chosen, own_shares = _matching(features, shares, _MOST_ROWS + _ROWS_PER_TERM * terms.shape[1])
    return candidates[chosen], own_shares


def _features(
    in_bins: Sequence[FloatArray], bins: Sequence[Bins], terms: FloatArray, shares: FloatArray
) -> FloatArray:
    """Return the functions (stratum, feature), each in units in which an error of 0.01 is one of 1%."""

    def relative(values: FloatArray, least: float) -> FloatArray:
        means = shares @ values
        return np.asarray(values[:, means > least] / means[means > least])

    spreads = relative(score_moments(in_bins, bins)[1], NO_VARIANCE)
    first, second = np.triu_indices(terms.shape[1])
    return np.column_stack(
        [
            np.ones(len(shares)),
            relative(np.hstack(in_bins), _POSSIBLE),
            spreads,
            relative(spreads**2, 0),
            terms,
            terms[:, first] * terms[:, second],
            *(spreads * term[:, None] for term in terms.T),
        ]
    )


def _matching(features: FloatArray, shares: FloatArray, most: int) -> tuple[IntArray, FloatArray]:
    """Add the row that best mends the features' means, and weigh the rows anew, until the means are near."""
    from scipy.optimize import nnls

    wanted = shares @ features
    directions = features / np.linalg.norm(features, axis=1, keepdims=True)
    chosen, weights, error = np.empty(0, dtype=np.intp), np.empty(0), wanted
    # A step may also drop rows, so there can be more steps than rows.
    for _ in range(2 * most):
        chosen = np.union1d(chosen, (directions @ error).argmax())
        weights = nnls(features[chosen].T, wanted)[0]
        chosen, weights = chosen[weights > 0], weights[weights > 0]
        error = wanted - weights @ features[chosen]
        if len(chosen) == most or np.abs(error).max() < _TOLERANCE:
            break
    return chosen, weights / weights.sum()
