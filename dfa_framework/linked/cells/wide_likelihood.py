"""The likelihood of a table with many parameters, or whose exact integral is too rough to climb.

The variational bound is maximised. The exact integral corrects its value and, where that matters, its gradient.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from ...arrays import FloatArray
from ...optimiser.coordinates import MARGIN
from ...optimiser.likelihood import Hints, Maximum, Start, VastLikelihood
from ...optimiser.uncertainty import Examined
from ..likelihood import Progress
from .curves import Curves
from .gaussians import Options
from .integral import Cubature, Posterior
from .likelihood import (
    CLIMBED,
    CONVERGED,
    FIRST_STARTS,
    FURTHER_STARTS,
    MOST_SWEEPS,
    CellLikelihood,
    CellProgress,
    summed,
)
from .local import Layout, Local
from .newton import Climbed, Position, Swept, climb, wide_covariance
from .starts import margins_alone

#: A fit is slow from this many cells. Below the second, the exact integral corrects a search's candidate too.
_SLOW_CELLS, _FEW_CELLS = 1_000_000, 50_000
#: The bound's maximum may be off if the square of its error, for each individual, is above this. Its gradient is
#: then corrected while that gains, up to so many times. A correction holds only nearby, for so many sweeps.
_SUSPECT_ERROR, _MOST_TILTS, _TILTED_SWEEPS = 5e-2, 6, 20
#: A coordinate is put on its edge if that is near, and loses less log-likelihood than this.
_NO_LOSS = 1e-3


class WideLikelihood(CellLikelihood, VastLikelihood):
    """The value is the bound, with what the exact integral adds at its maximum."""

    def __init__(self, layouts: Sequence[Layout], seed: int, progress: Progress) -> None:
        super().__init__(layouts, seed, progress)
        self.is_slow, self.precision = self.n_cells > _SLOW_CELLS, CLIMBED
        self.resolution.by_bound = True

    def starts(self, hints: Hints) -> list[Start]:
        self.resolution.climbed = self._maxima(self._with_margins(self.coordinates.held), FIRST_STARTS)[0]
        return [Start(self.resolution.climbed.position.z)]

    def further_starts(self, z: FloatArray) -> list[Start]:
        known = self.resolution.climbed
        if self.resolution.warm_start is not None or self.resolution.checked is not None:
            return []
        best = self.resolution.climbed = self._maxima(
            self._with_margins(self.coordinates.held), FURTHER_STARTS, known
        )[0]
        return [] if best is known else [Start(best.position.z)]

    def value_and_gradient(self, z: FloatArray) -> tuple[float, FloatArray]:
        progress = self.resolution
        with np.errstate(all="ignore"):
            position = self._position(z, progress.climbed and progress.climbed.position)
            swept = Swept.at(self.layouts, position, [Options()] * len(self.layouts))
        return self._corrected(swept.bound, z), -swept.gradient - progress.tilt

    def climbed(self, z: FloatArray, held: FloatArray) -> Maximum:
        progress, free, fold = self.resolution, np.isnan(held), self.coordinates.fold
        end, is_usual = progress.climbed, np.array_equal(free, self.coordinates.free)
        is_known = end is not None and np.allclose(fold(end.position.z), fold(z))
        if end is None or not (is_known and is_usual and end.is_finished):
            with np.errstate(all="ignore"):
                if end and is_known:
                    start = end.onward if end.onward and is_usual else end.position
                else:
                    start = self._position(z, end and end.position)
                free = np.isnan(self._with_margins(held))
                most = _TILTED_SWEEPS if np.any(progress.tilt) else MOST_SWEEPS
                end = climb(self.layouts, start, free, CLIMBED, most, tilt=progress.tilt)
            if is_usual:
                end = progress.climbed = self._turned_end(end)._replace(is_finished=True)
        value = self._corrected(end.bound, end.position.z)
        return Maximum(end.position.z, value, value, end.promise < CONVERGED)

    def refined(self, maximum: Maximum, final: bool) -> Self | None:
        progress, known = self.resolution, self.resolution.climbed
        assert known is not None
        z, is_worth_checking = known.position.z, final or (self.n_cells < _FEW_CELLS and not progress.gap)
        if progress.checked is z or not is_worth_checking:
            return None
        before = progress.before_tilt
        cubatures = self._laid(z, known.position, exact=before is not None)
        log_likelihood, error = summed(self.layouts, cubatures, z, precise=final)
        gap, gain = log_likelihood - known.bound, np.inf
        if before and before.climbed:
            if not (gain := log_likelihood - before.climbed.bound - before.gap) > 0:
                return type(self)(self.layouts, self._seed, before)
            # Whether it has converged is known from the first climb, which had all the sweeps that it needed.
            known = known._replace(promise=before.climbed.promise)
        finer = replace(progress, climbed=known, gap=gap, gap_error=error, before_tilt=None)
        if final:
            finer = replace(finer, checked=z, rounds=progress.rounds + 1)
            is_suspect = gap**2 > _SUSPECT_ERROR * self.n and progress.warm_start is None
            if is_suspect and gain > CONVERGED and progress.rounds < _MOST_TILTS:
                tilt = self._tilt(
                    known.position, cubatures if before else self._laid(z, known.position, exact=True)
                )
                finer = replace(
                    finer, tilt=tilt, climbed=known._replace(is_finished=False), before_tilt=finer
                )
        return type(self)(self.layouts, self._seed, finer)

    def warm_start(self, z: FloatArray) -> Progress:
        return CellProgress(**vars(super().warm_start(z)), by_bound=True)

    def resumed(self, z: FloatArray) -> FloatArray:
        return self.resolution.climbed.position.z if self.resolution.climbed else z

    def accurate_around(self, z: FloatArray, value: float) -> Self:
        """The estimates are the exact maximum, so the tilt cancels the bound's gradient there."""
        with np.errstate(all="ignore"):
            # Under steep loadings the rows' covariances settle slowly, and what they still gain would widen the limits.
            none_free = np.zeros(len(z), dtype=bool)
            position = climb(
                self.layouts, self._position(z, None), none_free, CLIMBED**2, MOST_SWEEPS
            ).position
            swept = Swept.at(self.layouts, position, [Options()] * len(self.layouts))
        here = Climbed(position, swept.bound, 0.0)
        return type(self)(
            self.layouts, self._seed, replace(self.resolution, climbed=here, checked=z, tilt=-swept.gradient)
        )

    def examined(self, maximum: Maximum) -> Examined:
        coordinates, known = self.coordinates, self.resolution.climbed
        assert known is not None
        z = coordinates.fold(known.position.z)
        with np.errstate(all="ignore"):
            options = [Options(for_errors=True)] * len(self.layouts)
            swept = Swept.at(self.layouts, known.position._replace(z=z), options)
        edge = np.where(z - coordinates.edges[0] < coordinates.edges[1] - z, *coordinates.edges)
        loss = np.abs(swept.gradient * (edge - z))
        on_edge = (
            coordinates.free
            & (np.abs(edge - z) < MARGIN)
            & (swept.curvatures * (edge - z) ** 2 + loss < _NO_LOSS)
        )
        return Examined(
            np.where(on_edge, edge, z),
            maximum.value,
            known.promise < CONVERGED,
            on_edge,
            wide_covariance(swept, coordinates.free & ~on_edge),
            np.empty((len(z), 0)),
        )

    @property
    def fits_margins_first(self) -> bool:
        """Whether the margins are estimated with no factor, and then held (Joe and Xu, 1996).

        Otherwise so many columns outweigh the factors' normal distribution. They shrink the factors to a point, to
        use the margins as any other shape, and their means become absurd.
        """
        return self.layouts[0].response.keeps_margins and not self.groups[0].has_effects

    def _corrected(self, bound: float, z: FloatArray) -> float:
        """Return the value at a point where the bound is this high."""
        progress = self.resolution
        moved = 0 if progress.checked is None else z - progress.checked
        return -bound - progress.gap - float(np.sum(progress.tilt * moved))

    def _with_margins(self, held: FloatArray) -> FloatArray:
        if not self.fits_margins_first:
            return held
        if self.resolution.margins is None:
            with np.errstate(all="ignore"):
                self.resolution.margins = margins_alone(self.layouts, self.coordinates.held)
        return np.where(np.isnan(held), self.resolution.margins, held)

    def _tilt(self, position: Position, cubatures: Sequence[Cubature]) -> FloatArray:
        """Return what the exact integral adds to the bound's gradient."""
        gradient, options = np.zeros(len(position.z)), []
        with np.errstate(all="ignore"):
            for layout, cubature in zip(self.layouts, cubatures, strict=True):
                curves, residuals = Curves(Local(layout, position.z)), []
                gradient -= cubature.noise(layout)
                for number, run in enumerate(layout.rows.runs):
                    by_local, by_sources = Posterior(curves, run, cubature.nodes(number)).first_derivatives()
                    gradient += curves.local.pulled(by_local @ run.weights)
                    residuals.append(by_sources)
                # The gradient by the sources is 0 but for noise, and a push the other way takes that noise out.
                options.append(Options(push=-np.vstack(residuals)))
            return np.asarray(gradient - Swept.at(self.layouts, position, options).gradient)
