"""The rows' posteriors, from each cell's own curve."""

from collections.abc import Iterator

import numpy as np

from ...arrays import FloatArray
from ..posterior import NODES, WEIGHTS, PartPosterior, WithoutCell
from .curves import Curves
from .gaussians import row_step, settled
from .integral import Cubature, Nodes, Posterior
from .local import Layout, Local

#: A draw from a posterior is chosen among at least so many nodes, which are shifted at random for each row.
_PROPOSALS = 64
#: Without a cell, a Gaussian keeps at least the prior's precision along that column.
_LEAST_PRECISION = 1.0


class CellPosterior(PartPosterior):
    """Draws need rows that were kept apart."""

    def __init__(self, layout: Layout, z: FloatArray, seed: int) -> None:
        impossible = Local(layout, z).impossible_cells()
        self._local, self._seed = Local(layout.without(impossible) if impossible.any() else layout, z), [seed]
        self.patterns, self.impossible = layout.rows.patterns, impossible.T

    def moments(self, exact: bool) -> tuple[FloatArray, FloatArray, FloatArray]:
        curves, cubature = Curves(self._local), Cubature(self._local, None, self._seed, exact)
        if exact:
            cubature.refine(curves)
        moments = [posterior.moments for posterior in self._posteriors(curves, cubature)]
        means, covariances = map(np.concatenate, zip(*moments, strict=True))
        return cubature.log_likelihoods(curves, precise=False)[0], means, covariances

    def draws(self, rng: np.random.Generator) -> FloatArray:
        curves, runs = Curves(self._local), []
        cubature = Cubature(self._local, None, self._seed, is_exact=False)
        for run, proposal, count in zip(
            self._local.layout.rows.runs, cubature.proposals, cubature.counts, strict=True
        ):
            nodes = Nodes.around(proposal, max(count, _PROPOSALS), rng.integers(1 << 62, size=1).tolist())
            weights = Posterior(curves, run, nodes).weights
            chosen = (np.log(weights) + rng.gumbel(size=weights.shape)).argmax(axis=0)
            runs.append(nodes.sources[chosen, :, range(len(chosen))])
        return np.vstack(runs)[self.patterns]

    def without_each_cell(self) -> Iterator[WithoutCell]:
        local, layout = self._local, self._local.layout
        if layout.rows.is_wide:
            yield from self._cavities()
            return
        # Nodes around the posterior may miss the wider one that a cell's absence leaves.
        for place, direction in enumerate(local.matrices.directions):
            hidden = Local(layout.without(np.arange(len(local.slopes))[:, None] == place), local.z)
            for posterior in self._posteriors(
                Curves(hidden), Cubature(hidden, None, self._seed, is_exact=True)
            ):
                patterns = np.arange(len(layout.rows.weights))[posterior.run.rows]
                yield WithoutCell(patterns, place, (direction @ posterior.sources).T, posterior.weights.T)

    def _cavities(self) -> Iterator[WithoutCell]:
        """Yield each row's Gaussian less the parabola that one cell gives it."""
        local, curves = self._local, Curves(self._local)
        gaussians, numbers = settled(curves, None), np.arange(len(local.layout.rows.weights))
        for run in local.layout.rows.runs:
            step = row_step(curves, run, gaussians.of(run.rows), order=0)
            for tile, (_, (first,), ((second,),)) in zip(run.tiles, step.cells, strict=True):
                for place, pull, bend in zip(tile.places.tolist(), first, second, strict=True):
                    slope, direction = local.matrices.slopes[place], local.matrices.directions[place]
                    precision = 1 / (step.after.covariance @ direction @ direction) + slope**2 * bend
                    variance = np.nan_to_num(1 / np.maximum(precision, _LEAST_PRECISION))
                    mean = step.after.mean @ direction - variance * slope * pull
                    yield WithoutCell(
                        numbers[run.rows], place, mean[:, None] + np.outer(variance**0.5, NODES), WEIGHTS
                    )

    @staticmethod
    def _posteriors(curves: Curves, cubature: Cubature) -> Iterator[Posterior]:
        runs = curves.local.layout.rows.runs
        return (Posterior(curves, run, cubature.nodes(number)) for number, run in enumerate(runs))
