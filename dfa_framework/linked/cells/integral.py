"""The exact log-likelihood, by cubature around each row's Gaussian.

A row's likelihood is the integral over the sources u of exp(f), where f is the sum of its cells' log-probabilities
and log phi(u). The nodes of a `Cubature` are laid out at one point, and then shift with the coordinates z as the
posterior means do, by A (z - centre). So the sum is a smooth function of z, and with D = d/dz + A' d/du along a node,

    gradient = E[Df]        Hessian = E[D D f] + Cov[Df]        (Louis, 1982)

under the nodes' weights. The shift takes out of Df the large terms that would otherwise have to cancel.
"""

import copy
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray, in_runs
from ...contracts.response_model import Curve
from ..cell_logs import RULED_OUT
from ..cubature import TARGET_ERROR, is_grid, normal_rule
from .curves import Curves, first_means, node_mean, second_means
from .gaussians import Gaussians, Options, by_row, following, mixed_derivatives, settled, summed_twice, sweep
from .local import Layout, Local
from .rows import Run, Tile

#: The nodes of a grid over one source and over two, the fewest of a lattice, and the most, which bounds memory.
_GRID_NODES, _LATTICE_NODES, _MOST_NODES = (21, 112), 24, 20_000
#: A lattice gets up to this many that are free.
_PLENTY = 1000
#: So many evaluations of a cell are spent whatever the error, on a gradient and on the value that is reported.
#: The third is the most for a value, and a fiftieth of it for a gradient.
_FREE_EFFORT, _FREE_VALUE_EFFORT, _MOST_EFFORT = 5e5, 5e6, 1e9
#: Posterior moments get up to so many evaluations of a cell, and so many nodes.
_MOMENT_EFFORT, _MOMENT_NODES = 2e7, 5000
#: While that effort lasts, the standard errors that a log-likelihood is given over one source and over more.
_SMALL_ERRORS = (1e-4, 0.02)
#: A gradient from few nodes may lose about this much log-likelihood.
_LOSS = 0.01
#: Arrays over nodes, columns and rows hold about this many numbers, which stay in the cache.
_NUMBERS_AT_ONCE = 1 << 15
#: Nodes, and their cells' log-probabilities, are kept for another use if they are fewer numbers than this.
_KEPT_NUMBERS = 1 << 23
#: A Hessian takes no more nodes than this, less those that together have this weight.
_HESSIAN_NODES, _LIGHTEST = 400, 1e-6
#: The nodes' own moments replace a Gaussian so many times, if they differ from it by this share.
_ADAPTATIONS, _ADAPTED = 4, 0.1


class Nodes(NamedTuple):
    """A run's sources (node, source, row), and the logs of their weights (node, row) under the standard normal."""

    sources: FloatArray
    log_weights: FloatArray

    @classmethod
    def around(cls, gaussians: Gaussians, count: int, seed: Sequence[int]) -> "Nodes":
        mean, covariance = gaussians
        standard, log_weights = normal_rule(np.random.default_rng(seed), len(mean), mean.shape[1], count)
        # The symmetric root keeps each axis near one factor, along which a lattice is best.
        sizes, axes = np.linalg.eigh(covariance)
        away = axes * np.sqrt(sizes)[:, None] @ axes.swapaxes(1, 2) @ standard
        # `Posterior` adds log phi(u), and this takes away the log of the Gaussian's density.
        log_weights = log_weights + ((standard**2).sum(axis=1) + np.log(sizes).sum(axis=1, keepdims=True)) / 2
        return cls(np.ascontiguousarray((mean[:, :, None] + away).T), np.ascontiguousarray(log_weights.T))


class Posterior:
    """A run's nodes at a point: each row's log-likelihood, and the nodes' weights (node, row) given its answers."""

    def __init__(self, curves: Curves, run: Run, nodes: Nodes, keeps_logs: bool = False) -> None:
        self.curves, self.run, self.sources = curves, run, nodes.sources
        log = nodes.log_weights - (nodes.sources**2).sum(axis=1) / 2
        self._kept: list[tuple[FloatArray, FloatArray]] = []
        for _, chunk, (curve,), eta in self._chunks(order=0):
            cells = curve(eta)
            log[chunk] += cells.sum(axis=1)
            if keeps_logs:
                self._kept.append((eta, cells))
        largest = log.max(axis=0)
        # The floor keeps clear of subnormal numbers, which are slow.
        self.weights = np.exp(np.maximum(log - largest, -300))
        total = self.weights.sum(axis=0)
        self.weights /= total
        self.log_likelihood = np.where(largest > RULED_OUT / 2, largest + np.log(total), -np.inf)

    @property
    def concentration(self) -> FloatArray:
        """For each row, 1 over the number of nodes that count."""
        return np.asarray((self.weights**2).sum(axis=0))

    @cached_property
    def moments(self) -> Gaussians:
        mean = node_mean(self.sources, self.weights).T
        away = self.sources.T - mean[:, :, None]
        return Gaussians(mean, away * self.weights.T[:, None] @ away.swapaxes(1, 2))

    def thinned(self) -> "Posterior":
        """Return it without each row's lightest nodes, which in a grid are about half."""
        order = np.argsort(-self.weights, axis=0)
        weights = np.take_along_axis(self.weights, order, axis=0)
        count = 1 + int((1 - weights.mean(axis=1).cumsum() > _LIGHTEST).sum())
        if count >= len(weights):
            return self
        thin = copy.copy(self)
        thin.sources, thin._kept = np.take_along_axis(self.sources, order[:count, None], axis=0), []
        thin.weights = weights[:count] / weights[:count].sum(axis=0)
        return thin

    def first_derivatives(self) -> tuple[FloatArray, FloatArray]:
        """Return each row's E[df] by the local parameters (column, parameter, row), and by u (row, source)."""
        local, layout, run = self.curves.local, self.curves.local.layout, self.run
        by_local, size = np.zeros((len(local.slopes), layout.size, len(run.weights))), layout.n_sources
        by_sources = -self.moments.mean
        regressors = np.hstack([run.features, 0 * by_sources])
        for tile, chunk, curves, eta, log in self._with_logs(order=1):
            weights = self.weights[chunk]
            means, by_eta = first_means(curves, eta, log, weights)
            of_tile = by_row(means, regressors, layout.spans[tile.number])
            of_tile[:, layout.size - size :] = _node_sums(by_eta, self.sources[chunk] * weights[:, None])
            by_local[tile.places] += of_tile
            by_sources = by_sources + means[-1].T @ local.slopes[tile.places]
        return by_local, by_sources

    def second_derivatives(self, follows: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the run's Hessian without `Local.bend`, and the gradient by the local parameters that that needs."""
        local, layout, run = self.curves.local, self.curves.local.layout, self.run
        (d, size), (n_nodes, count) = local.slopes.shape, self.weights.shape
        features = np.broadcast_to(run.features.T, (n_nodes, *run.features.T.shape))
        regressors = np.concatenate([features, self.sources], axis=1)
        weighted = regressors * self.weights[:, None]
        by_local, by_sources = np.zeros((d, layout.size, n_nodes, count)), -self.sources
        # Means over the nodes: of the second derivatives by each local parameter and eta, and of the first by eta.
        mixed, by_eta = np.zeros((d, layout.size, count)), np.zeros((d, count))
        blocks = np.zeros((d, layout.size, layout.size))
        feature_products = (run.features * run.weights[:, None])[:, :, None] * run.features[:, None]
        for tile, chunk, curves, eta, log in self._with_logs(order=2):
            spans, places, weights = layout.spans[tile.number], tile.places, self.weights[chunk]
            first, with_eta, others = second_means(curves, len(spans), eta, log, weights)
            for span, once, twice in zip(spans, first, with_eta, strict=True):
                used = slice(span.stop - span.start)
                by_local[places, span, chunk] = once.swapaxes(0, 1)[:, None] * regressors[
                    chunk, used
                ].swapaxes(0, 1)
                sums = _node_sums(twice, weighted[chunk, used])
                mixed[places, span] += sums
                if span is spans[-1]:
                    products = weighted[chunk, :, None] * (regressors[chunk, None] * run.weights)
                    blocks[places, span, span] += np.tensordot(twice, products, ((0, 2), (0, 3)))
                else:
                    by_both = np.einsum(
                        "ckr,rf->cfk",
                        _node_sums(twice, weighted[chunk]),
                        run.features[:, used] * run.weights[:, None],
                    )
                    blocks[places, span, spans[-1]] += by_both
                    blocks[places, spans[-1], span] += by_both.swapaxes(1, 2)
            if len(spans) > 1:
                blocks[places, : spans[-2].stop, : spans[-2].stop] += summed_twice(
                    others, feature_products, spans[:-1]
                )
            by_sources[chunk] += local.slopes[places].T @ first[-1]
            by_eta[places] += node_mean(first[-1], weights)
        by_two_sources = (mixed[:, layout.eta.start].T @ local.slope_products).reshape(
            count, size, size
        ) - np.eye(size)
        # E[D D f] = f_zz + (f_zu + A' f_uu / 2) A + its transpose.
        half = local.pulled(mixed_derivatives(mixed, by_eta, local.slopes))
        half += (follows.swapaxes(0, 1) @ by_two_sources).swapaxes(0, 1) / 2
        crossed = (half * run.weights[:, None]).reshape(len(half), -1) @ follows.reshape(len(half), -1).T
        scores, weights = local.pulled(by_local), self.weights * run.weights
        for k in range(size):
            scores += follows[:, None, :, k] * by_sources[:, k]
        means = np.einsum("psr,sr->pr", scores, self.weights) * np.sqrt(run.weights)
        scores *= np.sqrt(weights)
        scores = scores.reshape(len(half), -1)
        second = local.pulled_twice(blocks) + crossed + crossed.T + scores @ scores.T - means @ means.T
        return second, by_local.reshape(d, layout.size, -1) @ weights.ravel()

    def _chunks(self, order: int) -> Iterator[tuple[Tile, slice, list[Curve], FloatArray]]:
        """Yield each tile with some of the nodes, its curves, and the etas (node, column, row)."""
        for tile in self.run.tiles:
            curves, means = self.curves.at(self.run, tile, order), self.curves.means(self.run, tile)
            slopes = self.curves.local.slopes[tile.places]
            for chunk in in_runs(len(self.sources), max(1, _NUMBERS_AT_ONCE // means.size)):
                eta = slopes @ self.sources[chunk]
                eta += means
                yield tile, chunk, curves, eta

    def _with_logs(self, order: int) -> Iterator[tuple[Tile, slice, list[Curve], FloatArray, FloatArray]]:
        for i, (tile, chunk, curves, eta) in enumerate(self._chunks(order)):
            yield tile, chunk, curves, eta, self._kept[i][1] if self._kept else curves[0](eta)


def _node_sums(cells: FloatArray, regressors: FloatArray) -> FloatArray:
    """Return the sums (column, regressor, row) over the nodes of (node, column, row) times (node, regressor, row)."""
    return np.asarray(np.einsum("scr,skr->ckr", cells, regressors))


class Cubature:
    """One group's nodes, laid out at a point. ``share`` is the group's share of all the cells.

    They are the fewest, or if it ``is_exact`` as many as a gradient needs.
    """

    def __init__(
        self, local: Local, start: Gaussians | None, seed: Sequence[int], is_exact: bool, share: float = 1.0
    ) -> None:
        self.centre, self.is_exact, self._seed, self._share = local.z, is_exact, seed, share
        curves, layout, size = Curves(local), local.layout, local.layout.n_sources
        self._nodes: dict[int, Nodes] = {}
        self._follows: list[FloatArray] = []
        self._noise: FloatArray | None = None
        #: Each run's `Posterior.concentration` at the centre.
        self._concentrations: dict[int, FloatArray] = {}
        self.gaussians = settled(curves, start)
        affordable = min(int(_FREE_EFFORT * share / layout.rows.codes.size), _PLENTY) if is_exact else 0
        fewest = max(_LATTICE_NODES, 4 * size, affordable)
        if size < 2 or (size == 2 and _GRID_NODES[1] * layout.rows.codes.size < _FREE_EFFORT * share):
            fewest = _GRID_NODES[size - 1] if size else 1
        self.counts, self._rules = [fewest] * len(layout.rows.runs), [0] * len(layout.rows.runs)
        self.proposals = [self.gaussians.of(run.rows) for run in layout.rows.runs]
        #: Each run's rows' log-likelihoods at the centre.
        self._logs = [self._adapted(curves, number) for number in range(len(self.counts))]
        if is_exact:
            # Noise e in each row's integral costs each parameter about e**2 / 2.
            error = min(
                math.sqrt(2 * _LOSS * layout.rows.weights.sum() / share / len(local.z)), 3 * TARGET_ERROR
            )
            self.counts, self._logs, _ = self._refined(
                curves, self._logs, error, _FREE_EFFORT, _MOST_EFFORT / 50
            )
        #: Whether a gradient needs more nodes than a Hessian can take, as where steep loadings cut posteriors off.
        self.is_strained = max(self.counts) > max(_HESSIAN_NODES, 2 * affordable)

    def log_likelihoods(self, curves: Curves, precise: bool) -> tuple[FloatArray, float]:
        """Return each row's log-likelihood, and the variance of their sum if it is ``precise``, from more nodes."""
        logs, variance = self._logs, 0.0
        if curves.local.z is not self.centre:
            logs = [posterior.log_likelihood for posterior, _ in self.posteriors(curves)]
        if precise:
            _, logs, variance = self._refined(
                curves, logs, TARGET_ERROR, _FREE_VALUE_EFFORT, _MOST_EFFORT, pooled=True
            )
        return np.concatenate(logs), variance

    def refine(self, curves: Curves) -> None:
        """Take as many nodes at the centre as a precise value has."""
        self.counts, self._logs, _ = self._refined(
            curves, self._logs, TARGET_ERROR, _FREE_VALUE_EFFORT, _MOST_EFFORT
        )
        if curves.local.layout.n_sources > 1:
            # A row's moments do not average out over the rows, as its log-likelihood does.
            affordable = min(int(_MOMENT_EFFORT / curves.local.layout.rows.codes.size), _MOMENT_NODES)
            self.counts = [max(count, affordable) for count in self.counts]
        self._nodes = {}

    def _refined(
        self,
        curves: Curves,
        known: Sequence[FloatArray],
        error: float,
        free_effort: float,
        most_effort: float,
        pooled: bool = False,
    ) -> tuple[list[int], list[FloatArray], float]:
        """Return each run's nodes and its rows' log-likelihoods, with so many nodes that two rules agree to this error.

        Also return the variance of the sum, which is from the first rule, or else ``pooled`` from both.
        """
        rows, size = curves.local.layout.rows, curves.local.layout.n_sources
        counts, logs, total = list(self.counts), list(known), 0.0
        most = min(_MOST_NODES, most_effort * self._share / rows.codes.size)
        for number, run in enumerate(rows.runs if size else ()):
            while True:
                other = self._posterior(curves, number, counts[number], rule=1).log_likelihood
                variance = float(np.nansum((run.weights * (logs[number] - other)) ** 2)) / (
                    4 if pooled else 2
                )
                is_free = 2 * counts[number] * rows.codes.size < free_effort * self._share
                # The runs share the error by their size.
                target = (
                    (_SMALL_ERRORS[size > 1] if is_free else error) ** 2
                    * self._share
                    * len(other)
                    / len(rows.weights)
                )
                if not variance > target or counts[number] >= most:
                    break
                # A grid's error falls exponentially, and a lattice's about as the count.
                growth = 2 if is_grid(size, counts[number]) else np.clip(np.sqrt(variance / target), 2, 8)
                counts[number] = math.ceil(min(counts[number] * growth, most))
                logs[number] = self._posterior(curves, number, counts[number], rule=0).log_likelihood
            total += variance
            if pooled:
                logs[number] = np.logaddexp(logs[number], other) - np.log(2)
        return counts, logs, total

    def _posterior(self, curves: Curves, number: int, count: int, rule: int) -> Posterior:
        mean, covariance = self.proposals[number]
        if curves.local.z is not self.centre:
            mean = mean + np.tensordot(curves.local.z - self.centre, self._follows[number], 1)
        nodes = Nodes.around(
            Gaussians(mean, covariance), count, [*self._seed, number, self._rules[number] + rule]
        )
        return Posterior(curves, curves.local.layout.rows.runs[number], nodes)

    def noise(self, layout: Layout) -> FloatArray:
        """Return what a gradient gains because a lattice's covariance is not quite its Gaussian's."""
        if self._noise is None:
            size, self._noise = layout.n_sources, np.zeros(len(self.centre))
            if size > 1 and not all(is_grid(size, count) for count in self.counts):
                curves, of_nodes = Curves(Local(layout, self.centre)), []
                for number, (mean, covariance) in enumerate(self.proposals):
                    sources, log_weights = self.nodes(number)
                    away = sources.T - mean[:, :, None]
                    log = log_weights.T - (away * np.linalg.solve(covariance, away)).sum(axis=1) / 2
                    weights = np.exp(log - log.max(axis=1, keepdims=True))
                    of_nodes.append(
                        away * (weights / weights.sum(axis=1, keepdims=True))[:, None] @ away.swapaxes(1, 2)
                    )
                exact = Gaussians(*map(np.concatenate, zip(*self.proposals, strict=True)))
                both = exact._replace(covariance=np.concatenate(of_nodes)), exact
                with_nodes, without = (
                    sweep(curves, gaussians, Options(holds_rows=True)).gradient for gaussians in both
                )
                self._noise = curves.local.pulled(with_nodes - without)
        return self._noise

    def nodes(self, number: int, most: float = np.inf) -> Nodes:
        """Return a run's nodes at the centre, or no more than so many."""
        count, proposal = self.counts[number], self.proposals[number]
        if count > most:
            return Nodes.around(proposal, int(most), [*self._seed, number, self._rules[number]])
        nodes = self._nodes.get(number) or Nodes.around(
            proposal, count, [*self._seed, number, self._rules[number]]
        )
        if nodes.sources.size * len(self.counts) < _KEPT_NUMBERS:
            self._nodes[number] = nodes
        return nodes

    def posteriors(self, curves: Curves, most: float = np.inf) -> Iterator[tuple[Posterior, FloatArray]]:
        """Yield each run at any point near the centre, with its A (coordinate, row, source)."""
        layout = curves.local.layout
        if not self._follows:
            at_centre = Curves(Local(layout, self.centre))
            self._follows = [
                following(at_centre, run, self.gaussians.of(run.rows)) for run in layout.rows.runs
            ]
        for number, (run, follows) in enumerate(zip(layout.rows.runs, self._follows, strict=True)):
            sources, log_weights = self.nodes(number, most)
            shifted = Nodes(sources + np.tensordot(curves.local.z - self.centre, follows, 1).T, log_weights)
            keeps_logs = len(sources) * len(run.weights) * len(curves.local.slopes) < _KEPT_NUMBERS
            yield Posterior(curves, run, shifted, keeps_logs), follows

    def narrowing(self, number: int, posterior: Posterior) -> float:
        """Return how many times fewer of a run's nodes count than at the centre, on average."""
        if number not in self._concentrations:
            here = posterior
            if not np.array_equal(posterior.curves.local.z, self.centre):
                curves = Curves(Local(posterior.curves.local.layout, self.centre))
                here = Posterior(curves, posterior.run, self.nodes(number))
            self._concentrations[number] = here.concentration
        return float(np.mean(posterior.concentration / self._concentrations[number]))

    def hessian(self, curves: Curves) -> FloatArray:
        """Return the log-likelihood's second derivatives."""
        local = curves.local
        second, by_local = (
            np.zeros((len(local.z), len(local.z))),
            np.zeros((len(local.slopes), local.layout.size)),
        )
        for posterior, follows in self.posteriors(curves, _HESSIAN_NODES):
            of_run, gradient = posterior.thinned().second_derivatives(follows)
            second, by_local = second + of_run, by_local + gradient
        return second + local.bend(by_local)

    def _adapted(self, curves: Curves, number: int) -> FloatArray:
        """Give a run's proposal the posteriors' own moments where those differ, and return the log-likelihoods.

        The Gaussians of the bound are too narrow.
        """
        for attempt in range(_ADAPTATIONS + 1):
            # Nodes that chose a proposal would be biased on it, so each attempt has a rule of its own.
            self._rules[number] = 2 * attempt
            proposal, posterior = (
                self.proposals[number],
                self._posterior(curves, number, self.counts[number], rule=0),
            )
            mean, covariance = posterior.moments
            variances = proposal.covariance.diagonal(axis1=1, axis2=2)
            gaps = (
                np.abs(covariance.diagonal(axis1=1, axis2=2) + (mean - proposal.mean) ** 2 - variances)
                / variances
            )
            if not gaps.size or not gaps.mean() > _ADAPTED or attempt == _ADAPTATIONS:
                break
            # Few nodes of any weight give poor moments, so the old ones count as a few nodes more.
            n_effective = 1 / posterior.concentration
            trust = (n_effective / (n_effective + mean.shape[1]))[:, None, None]
            self.proposals[number] = Gaussians(mean, trust * covariance + (1 - trust) * proposal.covariance)
        return np.asarray(posterior.log_likelihood)
