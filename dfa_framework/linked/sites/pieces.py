"""All the rows of a part, with a piece for each group."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...model.sample import Sample
from ..cubature import TARGET_ERROR
from ..likelihood import rows_by_group
from ..parameters.geometry import Geometry
from .curvature import hessian
from .directions import Sites
from .exact import Exact, exact, exact_hessian
from .grid import Grid
from .integrand import Approximation, Integrand, Patterns, evaluate


class Approximated(NamedTuple):
    """The approximate log-likelihood at a point, and each piece's approximation."""

    z: FloatArray
    log_likelihood: float
    gradient: FloatArray
    approximations: Sequence[Approximation]


class Pieces:
    """The sample's rows in the columns ``indicators``. ``groups`` has the geometry of each group that has some."""

    def __init__(self, sample: Sample, indicators: Sequence[int], groups: Sequence[Geometry]) -> None:
        self._weights, self._cells = sample.weights, [sample.cells[j] for j in indicators]
        self.groups = list(map(Sites, groups))
        #: Each group's rows of the sample.
        self.rows = rows_by_group(sample, len(groups))
        self.patterns = [
            Patterns(sites, self._cells, sample.weights, rows)
            for sites, rows in zip(self.groups, self.rows, strict=True)
        ]
        self.n_patterns = sum(len(own.weights) for own in self.patterns)
        self.table_size = sum(own.tables.size for own in self.patterns)
        self.n = float(sum(own.weights.sum() for own in self.patterns))

    @cached_property
    def pooled(self) -> Patterns:
        """The rows of all the groups, as if they were the first, which serve the starts."""
        if len(self.groups) == 1:
            return self.patterns[0]
        return Patterns(self.groups[0], self._cells, self._weights, slice(None))

    def evaluate(self, z: FloatArray, near: Approximated | None, grid: Grid) -> Approximated:
        """Return the log-likelihood by expectation propagation, from a point nearby or else on this grid."""
        starts = near.approximations if near else [Approximation.blank(own, grid) for own in self.patterns]
        total, gradient, settled = 0.0, np.zeros(len(z)), []
        for patterns, start in zip(self.patterns, starts, strict=True):
            found = evaluate(patterns, z, start)
            if not np.isfinite(found.log_likelihood):
                return Approximated(z, -np.inf, np.zeros(len(z)), starts)
            total, gradient = total + found.log_likelihood, gradient + found.gradient
            settled.append(found.approximation)
        return Approximated(z, total, gradient, settled)

    def integrands(self, found: Approximated) -> Iterator[Integrand]:
        """Yield each piece with its approximation settled. One at a time, their tables fit in memory."""
        return (
            Integrand(own, found.z, start)
            for own, start in zip(self.patterns, found.approximations, strict=True)
        )

    def hessian(self, found: Approximated, stride: int) -> FloatArray:
        """Return the approximation's second derivatives, from one pattern in so many."""
        whole = np.zeros((len(found.z), len(found.z)))
        for integrand in self.integrands(found):
            weights = integrand.patterns.weights
            chosen = np.arange(0, len(weights), stride)
            whole += hessian(integrand, chosen) * weights.sum() / weights[chosen].sum()
        return whole

    def exact(
        self, found: Approximated, seed: int, effort: float, with_gradient: bool, target: float = TARGET_ERROR
    ) -> Exact:
        """Return what the exact integral adds. The pieces share the effort and the error by their size."""
        own = [
            exact(integrand, seed + i, effort * share, with_gradient, target * math.sqrt(share))
            for i, (integrand, share) in enumerate(zip(self.integrands(found), self._shares, strict=True))
        ]
        gradients = [piece.gradients for piece in own if piece.gradients is not None]
        return Exact(
            sum(piece.total for piece in own),
            math.hypot(*(piece.error for piece in own)),
            np.sum(gradients, axis=0) if gradients else None,
        )

    def exact_hessian(
        self, found: Approximated, seed: int, free: BoolArray, budget: float
    ) -> FloatArray | None:
        """Return the exact log-likelihood's second derivatives, if the budget pays for them."""
        whole = np.zeros((len(free), len(free)))
        for integrand, share in zip(self.integrands(found), self._shares, strict=True):
            if (own := exact_hessian(integrand, seed, free, budget * share)) is None:
                return None
            whole += own
        return whole

    @property
    def _shares(self) -> list[float]:
        return [len(own.weights) / self.n_patterns for own in self.patterns]
