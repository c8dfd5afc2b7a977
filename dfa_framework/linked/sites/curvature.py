"""The Hessian of the approximate log-likelihood, in one pass over the rows.

It has three terms. Within a site, Louis's formula gives the curvature in the columns' own parameters. The
normal approximation gives that in the directions. The third is the linear response: a parameter moves the
mean and variance of its site, and through them every other site of the row.
"""

from collections.abc import Sequence

import numpy as np

from ...arrays import FloatArray, IntArray, in_runs
from .grid import Interpolant
from .integrand import Integrand, Run, direction_gradient
from .propagation import Beliefs

#: Sums over rows are large matrix products, which need runs this many times as big as those of a sweep.
_LARGER_RUNS = 12
#: A site's scores are gathered in runs of about this many numbers, which stay in the cache.
_SCORES_AT_ONCE = 1 << 16


def hessian(integrand: Integrand, chosen: IntArray | None = None) -> FloatArray:
    """Return the second derivatives of the log-likelihood by the coordinates, of all patterns or the chosen."""
    patterns, tangent = integrand.patterns, integrand.tangent
    geometry, directions = patterns.geometry, tangent.directions
    d, n_local = tangent.of_columns.shape[:2]
    n_turning = len(geometry.turning)
    sums = _Sums(integrand)
    # The numbers in the largest array that one row needs.
    per_row = len(directions) * max(
        directions.size, 4 * len(directions), 2 * n_turning, 4 * integrand.n_points
    )
    for run in integrand.runs(per_row // _LARGER_RUNS, chosen):
        sums.add(run)
    own, mixed = sums.own, sums.mixed
    for j, block in enumerate(patterns.tables.hessians(integrand.local, integrand.points, sums.counts)):
        span = slice(j * n_local, (j + 1) * n_local)
        own[span, span] += block
    jacobian = tangent.of_directions.reshape(directions.size, n_turning)
    by_local = patterns.tables.gradient(integrand.scores, sums.counts)
    turning = sums.turning + jacobian.T @ sums.of_directions @ jacobian
    turning += geometry.bend(integrand.z, tangent, by_local, sums.by_direction)
    chain = tangent.of_columns.reshape(d * n_local, -1)
    whole = chain.T @ own @ chain
    whole[:, geometry.turning] += chain.T @ mixed
    whole[geometry.turning] += mixed.T @ chain
    whole[np.ix_(geometry.turning, geometry.turning)] += turning
    return np.asarray(np.nan_to_num((whole + whole.T) / 2))


class _Sums:
    """Sums over rows, by the columns' local parameters (``own``), the turning coordinates, and both (``mixed``)."""

    def __init__(self, integrand: Integrand) -> None:
        self._patterns, self._tangent = integrand.patterns, integrand.tangent
        geometry = integrand.patterns.geometry
        directions = integrand.tangent.directions
        grid = integrand.start.grid
        site_of = geometry.site.repeat(geometry.n_local)
        self._places = [np.flatnonzero(site_of == site) for site in range(geometry.n_sites)]
        size, n_turning = len(site_of), len(geometry.turning)
        self.own = np.zeros((size, size))
        self.mixed = np.zeros((size, n_turning))
        self.turning = np.zeros((n_turning, n_turning))
        self.of_directions = np.zeros((directions.size, directions.size))
        #: The gradient by the table's entries and by the directions.
        self.counts = np.zeros(integrand.table.shape)
        self.by_direction = np.zeros(directions.shape)
        self._scores = integrand.scores
        self._interpolant: Interpolant | None = None
        if grid.adaptive:
            self._interpolant = Interpolant(grid, self._scores.reshape(-1, integrand.n_points))

    def add(self, run: Run) -> None:
        """Add some rows."""
        directions, count = self._tangent.directions, len(run.weights)
        self.counts += run.counts(run.beliefs.weights)
        self.by_direction += direction_gradient(run, directions)
        statistics = _statistics(run)
        weighted = statistics * run.beliefs.weights[:, :, None]
        effects = [self._within(run, site, weighted[:, site]) for site in range(len(directions))]
        if len(directions) == 1:
            return
        self.of_directions += _normal_curvature(run, directions)
        # How far the tilted covariance (row, site, 2, 2) of the statistics exceeds a normal's.
        excess = weighted[:, :, 1:] @ statistics[:, :, 1:].swapaxes(2, 3) - np.eye(2)
        amplification, correlation = _response(run.beliefs, directions, excess)
        moved = _moved_statistics(run.beliefs, directions, self._tangent.of_directions)
        by_turning = amplification @ moved
        self._between(effects, run.weights, amplification @ correlation, by_turning)
        by_site = moved.reshape(*excess.shape[:3], len(self.turning))
        shaped = (excess * run.weights[:, None, None, None]) @ by_site
        flat = count * moved.shape[1], len(self.turning)
        self.turning += shaped.reshape(flat).T @ by_turning.reshape(flat)

    def _between(
        self, effects: Sequence[FloatArray], weights: FloatArray, links: FloatArray, by_turning: FloatArray
    ) -> None:
        """Add how each site's parameters act on those of the other sites, and on the turning coordinates."""
        count, width = len(weights), max(map(len, self._places))
        # Sites are padded to one width, so that one call serves all those up to a given one.
        weighted = np.zeros((len(effects), width, count, 2))
        in_use = np.zeros((len(effects), width), dtype=bool)
        for site, own in enumerate(effects):
            weighted[site, : own.shape[2]] = (own * weights[:, None, None]).transpose(2, 0, 1)
            in_use[site, : own.shape[2]] = True
        stacked = weighted.reshape(len(effects), width, 2 * count)
        by_site = links.reshape(count, len(effects), 2, -1).swapaxes(0, 1)
        for site, places in enumerate(self._places):
            pair = slice(2 * site, 2 * site + 2)
            of_turning = by_turning[:, pair].reshape(2 * count, len(self.turning))
            self.mixed[places] += stacked[site, : len(places)] @ of_turning
            responses = by_site[: site + 1, :, :, pair] @ effects[site]
            responses = responses.reshape(site + 1, 2 * count, len(places))
            block = (stacked[: site + 1] @ responses)[in_use[: site + 1]]
            # Only the earlier sites are summed. The Hessian is symmetrised, so those count twice.
            block[: -len(places)] *= 2
            self.own[np.ix_(np.concatenate(self._places[: site + 1]), places)] += block

    def _within(self, run: Run, site: int, weighted: FloatArray) -> FloatArray:
        """Add the covariance of a site's scores. Return theirs with its statistics (row, 2, parameter)."""
        cells = self._patterns.table_rows[run.rows][:, self._patterns.geometry.site == site]
        places, n_local, beliefs = self._places[site], self._scores.shape[1], run.beliefs
        roots = np.sqrt(weighted[:, 0] * run.weights[:, None])
        expected = np.empty((len(cells), 3, len(places)))
        second = np.zeros((len(places), len(places)))
        # A wide site needs long runs, or its products would mostly be spent on adding them up.
        size = max(_SCORES_AT_ONCE // (len(places) * roots.shape[1]), len(places) // 8, 1)
        for rows in in_runs(len(cells), size):
            curves = (cells[rows, :, None] * n_local + np.arange(n_local)).reshape(-1, len(places)).T
            if self._interpolant is None:
                scores = self._scores.reshape(-1, roots.shape[1]).take(curves, axis=0)
            else:
                nodes = beliefs.centre[rows, site, None] + beliefs.scale[rows, site, None] * run.curves.nodes
                scores = self._interpolant(curves[:, :, None], nodes)
            # The scores are (parameter, row, node), so that the sum over rows and nodes is one product.
            expected[rows] = weighted[rows] @ scores.transpose(1, 2, 0)
            scores *= roots[rows]
            second += scores.reshape(len(places), -1) @ scores.reshape(len(places), -1).T
        mean = expected[:, 0]
        self.own[np.ix_(places, places)] += second - (mean.T * run.weights) @ mean
        return expected[:, 1:]


def _statistics(run: Run) -> FloatArray:
    """Return the first three Hermite polynomials (row, site, 3, node) of each standardised site.

    The first is 1. The other two are the site's *statistics*, which carry its mean and its variance.
    """
    beliefs, nodes = run.beliefs, run.curves.powers.T
    sd = np.sqrt(beliefs.tilted_variance)
    a, b = (beliefs.centre - beliefs.tilted_mean) / sd, beliefs.scale / sd
    # Each is a polynomial in the node x, since the standardised site is a + b * x.
    coefficients = np.zeros((*sd.shape, 3, 3))
    coefficients[:, :, 0, 0] = 1
    coefficients[:, :, 1, 0] = a
    coefficients[:, :, 1, 1] = b
    coefficients[:, :, 2] = np.stack([a**2 - 1, 2 * a * b, b**2], axis=2) / np.sqrt(2)
    return np.asarray((coefficients.reshape(-1, 3) @ nodes).reshape(*sd.shape, 3, -1))


def _response(beliefs: Beliefs, directions: FloatArray, excess: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return how the sweeps amplify a push on the statistics, and their correlation between different sites.

    Both are (row, site and statistic, site and statistic).
    """
    n_sites, sd = len(directions), np.sqrt(beliefs.site_variance)
    rho = directions @ beliefs.covariance @ directions.T / (sd[:, :, None] * sd[:, None, :]) - np.eye(n_sites)
    correlation = np.zeros((len(rho), 2 * n_sites, 2 * n_sites))
    # Hermite polynomials of order k in two normals correlate by rho**k, and those of different orders by 0.
    correlation[:, ::2, ::2] = rho
    correlation[:, 1::2, 1::2] = rho**2
    by_site = correlation.reshape(len(rho), n_sites, 2, -1)
    feedback = (excess @ by_site).reshape(correlation.shape).swapaxes(1, 2)
    return np.linalg.inv(np.eye(2 * n_sites) - feedback), correlation


def _moved_statistics(beliefs: Beliefs, directions: FloatArray, moves: FloatArray) -> FloatArray:
    """Return how each coordinate moves the statistics' means (row, site and statistic, coordinate)."""
    count = len(beliefs.mean)
    n_sites, n_sources, n_turning = moves.shape
    with_sources = directions @ beliefs.covariance
    passed = np.eye(n_sites) - with_sources @ directions.T * beliefs.precision[:, None, :]
    sd = np.sqrt(beliefs.site_variance)[:, :, None]
    moved = np.empty((count, n_sites, 2, n_turning))
    of_sites = np.tensordot(beliefs.mean, moves, (1, 1))
    of_sources = np.tensordot(beliefs.pull, moves, 1)
    moved[:, :, 0] = (passed / sd) @ of_sites + (with_sources / sd) @ of_sources
    products = (passed * np.sqrt(2) / sd**2)[:, :, :, None] * with_sources[:, :, None, :]
    of_variance = products.reshape(count * n_sites, -1) @ moves.reshape(n_sites * n_sources, n_turning)
    moved[:, :, 1] = of_variance.reshape(count, n_sites, n_turning)
    return moved.reshape(count, 2 * n_sites, n_turning)


def _normal_curvature(run: Run, directions: FloatArray) -> FloatArray:
    """Return the Hessian (site and source, the same) by the directions, with the replacements held."""
    beliefs, weights = run.beliefs, run.weights[:, None]
    n_sites, n_sources = directions.shape
    pull, mean, precision = beliefs.pull, beliefs.mean, beliefs.precision
    shrinking = precision[:, :, None] * (directions @ beliefs.covariance)
    # The precision of the replacements' means, once the factors are integrated out.
    marginal = (np.eye(n_sites) - shrinking @ directions.T) * precision[:, None, :]

    def summed(left: FloatArray, right: FloatArray) -> FloatArray:
        return (left.reshape(len(left), -1) * weights).T @ right.reshape(len(right), -1)

    by_pairs = summed(pull[:, :, None] * pull[:, None] - marginal, beliefs.covariance)
    by_pairs -= summed(marginal, mean[:, :, None] * mean[:, None])
    pulled = pull[:, :, None] * mean[:, None]
    crosswise = summed(shrinking - pulled, shrinking) - summed(shrinking, pulled)
    whole = by_pairs.reshape(n_sites, n_sites, n_sources, n_sources).transpose(0, 2, 1, 3)
    whole = whole + crosswise.reshape(n_sites, n_sources, n_sites, n_sources).transpose(0, 3, 2, 1)
    return np.asarray(whole.reshape(directions.size, directions.size))
