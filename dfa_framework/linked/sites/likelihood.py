"""The likelihood of factors that correlate or share columns, as the optimiser sees it.

It is maximised through its approximation by expectation propagation. A final fit is then refined: the exact
integral corrects its value and, where the approximation's maximum is not the exact one, its gradient.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Self

import numpy as np

from ...arrays import FloatArray
from ...optimiser.edges import settle
from ...optimiser.likelihood import Hints, Maximum, Start
from ...optimiser.serial import Evaluation, SerialLikelihood
from ...optimiser.starts import simpler_models
from ..likelihood import (
    RESAMPLE_PRECISION,
    STEPS_PER_HESSIAN,
    Curvature,
    LinkedLikelihood,
    Progress,
    between_and_within,
)
from .correction import Correction
from .exact import FREE_EFFORT
from .grid import Grid
from .integrand import Integrand
from .pieces import Approximated, Pieces
from .starts import first_guess

#: The promised gain at which a run stops: above what the sweeps' tolerance leaves, or with one site, rounding.
_PRECISION, _ONE_SITE_PRECISION = 4e-4, 1e-7
#: A column's table counts as this many cells: its points, and their derivatives.
_CELLS_PER_TABLE = 2 * len(Grid().points)
#: A start that gives the factors little has this share of the usual loadings.
_WEAK = 0.4
#: With many rows, a Hessian costs a step for each so many parameters.
_PARAMETERS_PER_STEP = 15
#: Below this many cells a winner gets further starts, and always a corrected gradient.
_FEW_CELLS = 2000
#: A fit is slow from this many cells times the points of its grid.
_SLOW_CELL_POINTS = 1_500_000
#: The stand-in for the information is taken from about this many rows, or this many for each parameter.
_ENOUGH_ROWS, _ROWS_PER_PARAMETER = 400, 4
#: Within these squared distances, in standard errors, a corrected value and gradient still hold.
_SAME_VALUE, _SAME_GRADIENT = 0.02, 0.2
#: The approximation's maximum may be off if the square of its error, for each individual, is above this.
_SUSPECT_ERROR = 5e-3
#: The approximation's Hessian can be off by a tenth where its value is off by more than this. The exact one is
#: then used if this effort pays for it, which is about a second.
_NEGLIGIBLE_ERROR, _HESSIAN_EFFORT = 0.05, 1e7
#: A profile may need the exact value at hundreds of points.
_PROFILE_EFFORT = FREE_EFFORT / 3
#: The gradient is corrected up to this many times. Each leaves about a tenth of the bias.
_MOST_GRADIENTS = 3
#: Refining ends after this many rounds. It takes two or three, and more only where the sweeps are unstable.
_MOST_ROUNDS = 10


@dataclass
class SiteProgress(Progress):
    """What `Progress` has for a likelihood from sites."""

    grid: Grid = Grid()  # noqa: RUF009
    best: Approximated | None = None
    correction: Correction | None = None
    #: Where the next run begins, if not where the last ended.
    resume: FloatArray | None = None
    edges_settled: bool = False


class SiteLikelihood(LinkedLikelihood, SerialLikelihood[Approximated]):
    """The likelihood of some rows. ``seed`` fixes the nodes of the exact integral."""

    resolution: SiteProgress

    def __init__(self, pieces: Pieces, seed: int, progress: Progress) -> None:
        self.pieces, self._seed, self.resolution = pieces, seed, SiteProgress(**vars(progress))
        #: That of the first group. The others have the same sites.
        self.groups = pieces.groups
        #: A point, and `log_predictive` there for every site.
        self._predictive: tuple[FloatArray, FloatArray] | None = None
        self.geometry, self.coordinates = pieces.groups[0], pieces.groups[0].coordinates
        self.precision = _PRECISION if self.geometry.n_sites > 1 else _ONE_SITE_PRECISION
        if progress.warm_start is not None:
            self.precision = RESAMPLE_PRECISION
        self.n, n_columns = pieces.n, len(self.geometry.components)
        self.n_cells = pieces.n_patterns * self.geometry.n_sites + _CELLS_PER_TABLE * n_columns
        self.is_slow = self.n_cells * len(self.resolution.grid.points) > _SLOW_CELL_POINTS

    def guess(self, sharing: float, given: FloatArray) -> FloatArray:
        return first_guess(self.pieces.pooled, given, _WEAK if sharing < 0 else 1)

    def evaluate(self, z: FloatArray, near: Approximated | None = None) -> Evaluation[Approximated]:
        approximated = self._at(z, near)
        return Evaluation(z, *self.objective(approximated), approximated)

    def renews_information(self, steps: int) -> bool:
        # With few rows an evaluation's time goes to its table, which a Hessian needs only a few times.
        many_rows = self.pieces.n_patterns > self.pieces.table_size
        return steps % max(STEPS_PER_HESSIAN, self.coordinates.size // _PARAMETERS_PER_STEP * many_rows) == 0

    def starts(self, hints: Hints) -> list[Start]:
        return [Start(self.resolution.warm_start)]

    def further_starts(self, z: FloatArray) -> list[Start]:
        if self.n_cells > _FEW_CELLS or self.resolution.warm_start is not None or self.resolution.rounds:
            return []
        starts = [Start(held=held) for held in simpler_models(self.coordinates)]
        weak_loadings = Start(sharing=-1)
        return [weak_loadings, *starts] if len(self.geometry.crossed) else starts

    def refined(self, maximum: Maximum, final: bool) -> Self | None:
        """A final fit goes through four stages, each followed by a new run.

        Its factors are turned the usual way, loadings that run away go to their cap, a Hessian from far off is
        renewed, and the exact integral corrects it until that no longer moves it.
        """
        progress, z = self.resolution, maximum.z
        if not final:
            return self._roughly_corrected(z)
        if progress.rounds > _MOST_ROUNDS:
            return None
        finer = replace(progress, rounds=progress.rounds + 1, resume=None)
        last_round = progress.rounds == _MOST_ROUNDS
        is_approximate = self.geometry.n_sites > 1
        is_turned = np.allclose(self.turned(z), self.coordinates.fold(z))
        if not is_turned and not last_round:
            finer = replace(finer, best=None, curvature=None, correction=None, edges_settled=False)
        elif is_approximate and not progress.edges_settled and self.may_reach_edge(z).any():
            # A correction holds only nearby, so this must come before it.
            finer.resume = settle([self], [maximum])[0].z
            finer.edges_settled = True
        elif not self._hessian_is_near(z) and not last_round:
            finer.curvature = self._curvature(z)
        elif is_approximate and (correction := self._corrected(z, last_round)):
            finer.best, finer.correction = self.resolution.best, correction
        else:
            return None
        return type(self)(self.pieces, self._seed, finer)

    def accurate_around(self, z: FloatArray, value: float) -> Self:
        if self.geometry.n_sites == 1:
            return self
        curvature, gradient = self._curvature(z), self.evaluated(z, self.resolution.best).gradient
        # The estimates are the exact maximum, so the correction's slope cancels the approximation's.
        correction = Correction(
            checked=z, value=0, error=0, centre=z, gradient=np.where(self.coordinates.free, -gradient, 0)
        )
        with np.errstate(all="ignore"):
            second = self.pieces.exact_hessian(
                self._at(z), self._seed, self.coordinates.free, _HESSIAN_EFFORT
            )
        if second is not None and curvature.hessian is not None:
            # This lets the other parameters follow the exact likelihood's ridge.
            both_free = np.outer(self.coordinates.free, self.coordinates.free)
            correction = correction._replace(curvature=np.where(both_free, -second - curvature.hessian, 0))
        return type(self)(
            self.pieces, self._seed, replace(self.resolution, curvature=curvature, correction=correction)
        )

    def exact_value(self, z: FloatArray, value: float) -> float:
        if self.geometry.n_sites == 1 or not np.isfinite(value):
            return value
        found = self.evaluated(z, self.resolution.best)
        # The same nodes serve every point, so that their noise cancels from differences.
        with np.errstate(all="ignore"):
            added = self.pieces.exact(found, self._seed, _PROFILE_EFFORT, with_gradient=False, target=np.inf)
        return -found.log_likelihood - added.total

    def gradient_error(self, z: FloatArray) -> FloatArray | None:
        if self.geometry.n_sites == 1:
            return None
        found = self._at(z)
        if not np.isfinite(found.log_likelihood):
            return np.full(len(z), np.nan)
        with np.errstate(all="ignore"):
            added = self.pieces.exact(found, self._seed, _PROFILE_EFFORT, with_gradient=True, target=np.inf)
        assert added.gradients is not None
        return np.asarray(-found.gradient - added.gradients.mean(axis=0) - self.objective(found)[1])

    def resumed(self, z: FloatArray) -> FloatArray:
        if self.resolution.resume is not None:
            return self.resolution.resume
        return self.turned(z)

    def warm_start(self, z: FloatArray) -> Progress:
        return SiteProgress(**vars(super().warm_start(z)), grid=self.resolution.grid)

    def hessian(self, z: FloatArray) -> FloatArray:
        second, correction = self.resolution.hessian(z, self._curvature), self.resolution.correction
        if correction is not None and abs(correction.value) > _NEGLIGIBLE_ERROR:
            with np.errstate(all="ignore"):
                differenced = self.pieces.exact_hessian(
                    self._at(z), self._seed, self.coordinates.free, _HESSIAN_EFFORT
                )
            second = second if differenced is None else -differenced
        return self.identified(second, z)

    @property
    def error(self) -> float:
        return self.resolution.correction.error if self.resolution.correction else 0.0

    def evaluated(self, z: FloatArray, near: Approximated | None) -> Approximated:
        """Return the approximation at a point, starting from one nearby."""
        progress = self.resolution
        # Folding a coordinate moves it by rounding.
        if near is not None and np.allclose(near.z, z, rtol=0, atol=1e-13):
            return near
        with np.errstate(all="ignore"):
            found = self.pieces.evaluate(z.copy(), near, progress.grid)
        if self.objective(found)[0] < (self.objective(progress.best)[0] if progress.best else np.inf):
            progress.best, progress.grid = found, found.approximations[0].grid
        return found

    def objective(self, found: Approximated) -> tuple[float, FloatArray]:
        """Return minus the corrected log-likelihood, and its gradient."""
        value, gradient, correction = found.log_likelihood, found.gradient, self.resolution.correction
        if correction is not None:
            added, slope = correction.at(found.z)
            value, gradient = value + added, gradient + slope
        return -value, -gradient

    def information(self, evaluation: Evaluation[Approximated], renewed: bool) -> FloatArray:
        found = evaluation.state
        if not np.isfinite(found.log_likelihood):
            return np.eye(len(found.z))
        known = self.resolution.curvature
        if known is not None and self._hessian_is_near(found.z) and not renewed:
            return known.information
        fresh = self._curvature(found.z, found, rough=True)
        if known is None or found is self.resolution.best:
            self.resolution.curvature = fresh
        return fresh.information

    def row_scores(self, z: FloatArray) -> FloatArray:
        scores = np.empty((sum(len(patterns.codes) for patterns in self.pieces.patterns), len(z)))
        with np.errstate(all="ignore"):
            for rows, integrand in zip(self.pieces.rows, self.integrands(z), strict=True):
                scores[rows] = integrand.pattern_scores()[integrand.patterns.codes]
        return scores

    def log_predictive(self, z: FloatArray, columns: Sequence[int]) -> float:
        if self._predictive is None or self._predictive[0] is not z:
            with np.errstate(all="ignore"):
                runs = (run for integrand in self.integrands(z) for run in integrand.runs())
                self._predictive = (
                    z,
                    np.asarray(sum(run.weights @ run.beliefs.log_predictive() for run in runs)),
                )
        return float(self._predictive[1][self.geometry.site[columns[0]]])

    def source_covariances(self, z: FloatArray, group: int) -> tuple[FloatArray, FloatArray]:
        runs = next(islice(self.integrands(z), group, None)).runs()
        moments = [(run.weights, run.beliefs.mean, run.beliefs.covariance) for run in runs]
        return between_and_within(*map(np.concatenate, zip(*moments, strict=True)))

    def integrands(self, z: FloatArray) -> Iterator[Integrand]:
        """Yield the pieces at a point, with their approximation settled."""
        return self.pieces.integrands(self._at(z))

    def _at(self, z: FloatArray, near: Approximated | None = None) -> Approximated:
        return self.evaluated(z, near or self.resolution.best)

    def _hessian_is_near(self, z: FloatArray) -> bool:
        known = self.resolution.curvature
        return known is not None and known.is_near(z)

    def _curvature(self, z: FloatArray, near: Approximated | None = None, rough: bool = False) -> Curvature:
        enough = max(_ENOUGH_ROWS, _ROWS_PER_PARAMETER * len(z))
        stride = max(1, self.pieces.n_patterns // enough) if rough else 1
        with np.errstate(all="ignore"):
            second = -self.pieces.hessian(self._at(z, near), stride)
        return Curvature.of(z, second, self.n, is_exact=stride == 1)

    def _roughly_corrected(self, z: FloatArray) -> Self | None:
        """Return the likelihood with its value corrected from the fewest nodes, if it may be far off."""
        if self.resolution.correction or not len(self.geometry.crossed):
            return None
        with np.errstate(all="ignore"):
            found = self.pieces.exact(self._at(z), self._seed, 0, with_gradient=False, target=np.inf)
        correction = Correction.constant(z, found, final=False)
        return type(self)(self.pieces, self._seed, replace(self.resolution, correction=correction))

    def _corrected(self, z: FloatArray, last_round: bool) -> Correction | None:
        """Return a correction at this point, or None if the one that there is still holds here."""
        known, curvature = self.resolution.correction, self.resolution.curvature
        assert curvature is not None
        known = known if known and known.final else None
        distance = np.inf if known is None else curvature.distance(known.checked, z)
        if distance < _SAME_VALUE:
            return None
        # A resample's fit is one of hundreds, and gets no more exactness than is promised.
        here, effort = self._at(z), FREE_EFFORT if self.resolution.warm_start is None else 0
        if known is None:
            with_gradient = len(self.geometry.crossed) > 0 or self.n_cells < _FEW_CELLS
        else:
            with_gradient = 0 < known.n_gradients < _MOST_GRADIENTS and distance > _SAME_GRADIENT
        with np.errstate(all="ignore"):
            found = self.pieces.exact(here, self._seed, effort, with_gradient and not last_round)
            if (
                known is None
                and not (with_gradient or last_round)
                and found.total**2 > _SUSPECT_ERROR * self.n
            ):
                found = self.pieces.exact(here, self._seed, effort, with_gradient=True)
        known = known or Correction.constant(z, found)
        return known.updated(z, found, curvature.information, self.coordinates.free, self.n)
