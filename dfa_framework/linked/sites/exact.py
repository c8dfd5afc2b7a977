"""From the approximation to the exact integral, by importance sampling from it.

A row's likelihood is its approximation times the mean, under that approximation, of a product of one ratio
for each site: the true likelihood over its replacement. Each ratio alone has a known mean. Dividing by its
mean over the same nodes removes most of the noise.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from ..cubature import TARGET_ERROR, shifted_nodes
from .integrand import Integrand, Run, evaluate

#: In evaluations of a site, of which a second pays for 20 million: what is spent whatever the error, and
#: the most that is spent to reach the target.
FREE_EFFORT, _MOST_EFFORT = 3e6, 1e9
#: The nodes of each of a row's two rules: at least this many, and this many for each dimension. More than the
#: third gain nothing that could be seen, and the last bounds memory.
_FEWEST_NODES, _NODES_PER_DIMENSION, _PLENTY, _MOST_NODES = 23, 2, 2000, 50_000
#: Beyond this many dimensions no grid is affordable and more nodes gain little, so they get this share of it.
_MOST_FOR_A_GRID, _LATTICE_SHARE = 3, 0.2
#: This many make a grid in two dimensions, and the second one that is exact to rounding.
_PLANE_NODES, _PLANE_PLENTY = 112, 300
#: A row that was seen often gets up to this many times plenty.
_HEAVY_ROWS = 2
#: A gradient is noisier than a value, and gets at least this many nodes.
_GRADIENT_NODES = 96
#: The step of its differences is long, to stand clear of what the sweeps leave unsettled.
_HESSIAN_STEP = 0.01
#: The Python calls of one gradient take as long as this many evaluations of a site.
_CALL_EFFORT = 80_000


class Exact(NamedTuple):
    """What the exact log-likelihood adds to the approximate one."""

    total: float
    error: float
    #: Two independent estimates (2, coordinate) of what it adds to the gradient, if that was asked for.
    gradients: FloatArray | None


class Weighted(NamedTuple):
    """A run's sources at the nodes (row, source, rule and node), and the nodes' weights (row, rule, node)."""

    sources: FloatArray
    sites: FloatArray
    weights: FloatArray
    #: The weights (row, site, rule, node) that each site's ratio gives alone.
    site_weights: FloatArray
    #: What each row's log-likelihood gains: from both rules together, and from each (row, rule).
    gain: FloatArray
    gains: FloatArray


def exact(
    integrand: Integrand, seed: int, effort: float, with_gradient: bool, target: float = TARGET_ERROR
) -> Exact:
    """Return the correction, from as many nodes as ``effort`` pays for or as the target error needs."""
    count = max(node_count(integrand, effort), _GRADIENT_NODES if with_gradient else 0)
    multiples, ceiling = _multiples(integrand), _plenty(integrand) * _HEAVY_ROWS
    per_node = 2 * int(multiples.sum()) * len(integrand.tangent.directions)
    most = int(min(_MOST_EFFORT / per_node, _MOST_NODES))
    while True:
        nodes = np.minimum(count * multiples, max(count, ceiling))
        found = _with_nodes(integrand, np.random.default_rng(seed), nodes, with_gradient)
        if not found.error > target or count >= most:
            return found
        # At worst the error falls as the root of the count. Aiming lower saves a third round.
        count = min(int(count * max(1.5 * (found.error / target) ** 2, 2)), most)


def exact_hessian(integrand: Integrand, seed: int, free: BoolArray, budget: float) -> FloatArray | None:
    """Return the exact log-likelihood's second derivatives, by differences, if the budget pays for them.

    The budget is in evaluations of a site.
    """
    patterns, count = integrand.patterns, max(node_count(integrand, 0), _GRADIENT_NODES)
    effort = 2 * count * len(patterns.weights) * len(integrand.tangent.directions) + _CALL_EFFORT
    if 2 * free.sum() * effort > budget:
        return None

    def gradient(z: FloatArray) -> FloatArray:
        found = evaluate(patterns, z, integrand.start)
        if not np.isfinite(found.log_likelihood):
            return np.full(len(z), np.nan)
        nodes, rng = np.full(len(patterns.weights), count), np.random.default_rng(seed)
        added = _with_nodes(Integrand(patterns, z, found.approximation), rng, nodes, with_gradient=True)
        assert added.gradients is not None
        return np.asarray(found.gradient + added.gradients.mean(axis=0))

    hessian = np.zeros((len(free), len(free)))
    steps = _HESSIAN_STEP * np.eye(len(free))[free]
    for place, step in zip(np.flatnonzero(free), steps, strict=True):
        hessian[place, free] = (gradient(integrand.z + step) - gradient(integrand.z - step))[free] / (
            2 * _HESSIAN_STEP
        )
    return (hessian + hessian.T) / 2 if np.isfinite(hessian).all() else None


def node_count(integrand: Integrand, effort: float) -> int:
    """Return the nodes of each rule that this effort pays for."""
    n_sites, n_sources = integrand.tangent.directions.shape
    if n_sources > _MOST_FOR_A_GRID:
        effort *= _LATTICE_SHARE
    affordable = int(min(effort / (2 * _multiples(integrand).sum() * n_sites), _plenty(integrand)))
    return max(
        affordable, _PLANE_NODES if n_sources <= 2 else _FEWEST_NODES, _NODES_PER_DIMENSION * n_sources
    )


def weighted_nodes(run: Run, directions: FloatArray, rng: np.random.Generator, count: int) -> Weighted:
    """Return the importance sample of a run, from two rules of about ``count`` nodes for each row."""
    beliefs, (n_sites, n_sources), rows = run.beliefs, directions.shape, len(run.weights)
    rules = [shifted_nodes(rng, rows, n_sources, count) for _ in range(2)]
    standard = np.concatenate([nodes for nodes, _ in rules], axis=2)
    log_weights = np.stack([logs for _, logs in rules], axis=1)
    away = np.linalg.cholesky(beliefs.covariance) @ standard
    distance = directions @ away
    sites = beliefs.site_mean[:, :, None] + distance
    log = run.curves.at(run.curves.numbers, sites)
    log -= distance * (beliefs.pull[:, :, None] - beliefs.precision[:, :, None] / 2 * distance)
    log = (log - beliefs.log_ratio[:, :, None]).reshape(rows, n_sites, 2, -1)
    weights, joint = _normalised(log.sum(axis=1) + log_weights)
    site_weights, alone = _normalised(log + log_weights[:, None])
    # The mean of a site whose cavity was raised is not known, so it controls nothing.
    alone[beliefs.raised] = 0

    def pooled(logs: FloatArray) -> FloatArray:
        return np.asarray(np.logaddexp(logs[..., 0], logs[..., 1]) - np.log(2))

    # Each of these means shares the error of the weights' own sum, so that is put back.
    controls = np.where(beliefs.raised, 0, 1).sum(axis=1)
    total = _normalised(log_weights)[1]
    gains = joint - alone.sum(axis=1) + (controls - 1)[:, None] * total
    # The log of a mean is biased. Pooling two rules halves that bias, which shows how to remove it.
    gain = 2 * (pooled(joint) - pooled(alone).sum(axis=1) + (controls - 1) * pooled(total)) - gains.mean(
        axis=1
    )
    return Weighted(beliefs.mean[:, :, None] + away, sites, weights, site_weights, gain, gains)


def _plenty(integrand: Integrand) -> int:
    return _PLANE_PLENTY if integrand.tangent.directions.shape[1] <= 2 else _PLENTY


def _multiples(integrand: Integrand) -> IntArray:
    """Return how many times the usual nodes each pattern gets. Its error counts as often as it was seen."""
    weights = integrand.patterns.weights
    return np.asarray(2 ** np.log2(np.maximum(weights / np.median(weights), 1)).round().astype(int))


def _runs(integrand: Integrand, counts: IntArray) -> Iterator[tuple[Run, int]]:
    """Yield runs of patterns that get the same number of nodes, with that number."""
    for count in np.unique(counts).tolist():
        for run in integrand.runs(
            2 * count * len(integrand.tangent.directions), np.flatnonzero(counts == count)
        ):
            yield run, count


def _with_nodes(
    integrand: Integrand, rng: np.random.Generator, nodes: IntArray, with_gradient: bool
) -> Exact:
    directions, weights = integrand.tangent.directions, integrand.patterns.weights
    by_row, variance = np.zeros(len(weights)), 0.0
    counts, by_direction = np.zeros((2, *integrand.table.shape)), np.zeros((2, *directions.shape))
    for run, count in _runs(integrand, nodes):
        sample = weighted_nodes(run, directions, rng, count)
        by_row[run.rows] = sample.gain
        variance += float(run.weights**2 @ np.diff(sample.gains)[:, 0] ** 2) / 4
        if not with_gradient:
            continue
        # The approximation's gradient is that of each site alone, so only the difference is sampled.
        excess = sample.weights[:, None] - sample.site_weights
        parts = zip(np.split(sample.sites, 2, axis=2), np.split(sample.sources, 2, axis=2), strict=True)
        for rule, (sites, sources) in enumerate(parts):
            counts[rule] += run.counts(excess[:, :, rule], sites)
            pulls = excess[:, :, rule] * run.curves.at(run.curves.numbers, sites, derivative=True)
            by_direction[rule] += np.tensordot(run.weights, pulls @ sources.swapaxes(1, 2), 1)
    gradients = np.array(list(map(integrand.chain, counts, by_direction))) if with_gradient else None
    return Exact(float(weights @ by_row), float(np.sqrt(variance)), gradients)


def _normalised(log: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return weights that sum to 1 along the last axis, and the log of the sum that they had."""
    largest = log.max(axis=-1, keepdims=True)
    # The floor keeps clear of subnormal numbers, which are slow.
    weights = np.exp(np.maximum(log - largest, -300))
    total = weights.sum(axis=-1, keepdims=True)
    return weights / total, (largest + np.log(total))[..., 0]
