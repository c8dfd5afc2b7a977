"""The likelihood from each cell's own curve, as the optimiser sees it.

The variational bound gets it near the maximum. With few parameters the exact integral is then maximised. With many,
or where steep loadings make the integral rough, the bound's maximum is kept, and the exact integral corrects its value
and, where that matters, its gradient.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...arrays import FloatArray
from ...optimiser.coordinates import MARGIN
from ...optimiser.likelihood import Hints, Maximum, Start, VastLikelihood
from ...optimiser.serial import Evaluation, SerialLikelihood
from ...optimiser.starts import simpler_models
from ...optimiser.uncertainty import Examined
from ..likelihood import (
    RESAMPLE_PRECISION,
    STEPS_PER_HESSIAN,
    Curvature,
    LinkedLikelihood,
    Progress,
    between_and_within,
)
from ..parameters.matrices import Matrices
from .curves import Curves
from .gaussians import Gaussians, Options, bound_scores, settled
from .integral import Cubature, Posterior
from .local import Layout, Local
from .newton import Climbed, Position, Swept, climb, wide_covariance
from .starts import margins_alone, raced

#: The promised gain at which a run on the exact integral stops, with up to one source and with more.
_ONE_SOURCE_PRECISION, _PRECISION = 1e-7, 1e-4
#: Below this many cells, of their nodes and of parameters, a winner gets starts from its simpler models too.
_FEW_CELLS, _FEW_CELL_NODES, _FEW_PARAMETERS = 25_000, 3_000_000, 40
#: A fit is slow from this many cells times four for each source, as its nodes grow; and on the bound from these.
_SLOW_CELLS, _SLOW_WIDE_CELLS = 50_000, 1_000_000
#: Below this many cells, the exact integral corrects the bound of a search's candidate too.
_FEW_WIDE_CELLS = 50_000
#: From so many columns for each source, the bound can guide a fit whose nodes are strained.
_COLUMNS_PER_SOURCE = 10
#: With so many distinct rows for each parameter, their scores' products guide a run, at a fifth of a Hessian's cost.
_ROWS_PER_PARAMETER = 10
#: The numbers of the start that every fit gets, and of those that a winner may get too.
_FIRST_STARTS, _FURTHER_STARTS = range(1), range(1, 60)
#: Other maxima of the bound within this log-likelihood are tried on the exact integral, up to so many.
_WITHIN_REACH, _MOST_RIVALS = 15.0, 2
#: Nodes are laid out again for a point further from their centre than this, plus this for each parameter, in squared
#: standard errors. Refining ends after so many rounds.
_MOVED, _MOVED_PER_PARAMETER, _MOST_ROUNDS = 2.0, 0.25, 8
#: Posteriors that have become much narrower than their nodes could be placed on a node, and so gain in error. They get
#: new nodes from the first of these factors, and no value beyond the second.
_OUTGROWN, _MOST_NARROWING = 1.2, 1.4
#: The bound has been climbed when a step promises this little, or after so many sweeps. Up to the third counts as
#: converged, which is far below the error of the log-likelihood.
_CLIMBED, _MOST_SWEEPS, _CONVERGED = 0.01, 300, 0.1
#: The bound's maximum may be off if the square of its error, for each individual, is above this. Its gradient is
#: then corrected while that gains, up to so many times. A correction holds only nearby, for so many sweeps.
_SUSPECT_ERROR, _MOST_TILTS, _TILTED_SWEEPS = 5e-2, 6, 20
#: A coordinate is put on its edge if that is near, and loses less log-likelihood than this.
_NO_LOSS = 1e-3


@dataclass
class CellProgress(Progress):
    """What `Progress` has for a likelihood from cells."""

    #: Each group's nodes, laid out at some points; and the best evaluation on the last of them.
    cubatures: tuple[Sequence[Cubature], ...] = ()
    last: Evaluation[Sequence[Cubature]] | None = None
    #: What the precise integral adds to the value that the optimiser sees, and its standard error.
    gap: float = 0.0
    gap_error: float = 0.0
    #: The point at which those were found.
    checked: FloatArray | None = None
    #: The best climb of the bound; and with many parameters, what the exact integral adds to its gradient.
    climbed: Climbed | None = None
    tilt: FloatArray | float = 0.0
    #: The progress before that correction, which stands if the correction leads lower.
    before_tilt: "CellProgress | None" = None
    #: Whether the fit is guided by the bound.
    by_bound: bool = False
    #: The coordinates of margins that were fitted first, and NaN for all others.
    margins: FloatArray | None = None


class CellLikelihood(LinkedLikelihood):
    """The likelihood of each group's rows. ``seed`` fixes the nodes of the exact integral."""

    resolution: CellProgress
    # Its starts are guesses at the rows, and not at the coordinates.
    takes_random_starts = False

    def __init__(self, layouts: Sequence[Layout], seed: int, progress: Progress) -> None:
        self.layouts, self._seed, self.resolution = layouts, seed, CellProgress(**vars(progress))
        self.groups = [layout.rows.geometry for layout in layouts]
        self.coordinates = self.groups[0].coordinates
        self.n = float(sum(layout.rows.weights.sum() for layout in layouts))
        #: A point, and the log-likelihood there from the fewest nodes.
        self._rough: tuple[FloatArray, float] | None = None
        self.n_cells = sum(layout.rows.codes.size for layout in layouts)

    @property
    def error(self) -> float:
        return self.resolution.gap_error if self.layouts[0].n_sources > 1 else 0.0

    def row_scores(self, z: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            pairs = zip(self.layouts, self._gaussians(z), strict=True)
            return self._in_rows(bound_scores(Curves(Local(layout, z)), rows) for layout, rows in pairs)

    def source_covariances(self, z: FloatArray, group: int) -> tuple[FloatArray, FloatArray]:
        return between_and_within(self.layouts[group].rows.weights, *self._gaussians(z)[group])

    def log_predictive(self, z: FloatArray, columns: Sequence[int]) -> float:
        hidden = np.isin(np.arange(len(self.groups[0].components)), columns)[:, None]
        rest = _roughly([layout.without(hidden) for layout in self.layouts], z, self._seed)
        if self._rough is None or self._rough[0] is not z:
            self._rough = z, _roughly(self.layouts, z, self._seed)
        return self._rough[1] - rest

    def _maxima(self, given: FloatArray, numbers: range, known: Climbed | None = None) -> list[Climbed]:
        """Return the different maxima of the bound from these starts and a known one, best first and turned."""
        warm_start = self.resolution.warm_start
        with np.errstate(all="ignore"):
            if warm_start is None:
                ends = raced(self.layouts, given, numbers, known)
            else:
                start = self._position(np.where(np.isnan(given), warm_start, given), None)
                ends = [climb(self.layouts, start, np.isnan(given), _CLIMBED, STEPS_PER_HESSIAN)]
        return [end if end is known else self._turned_end(end) for end in ends]

    def _simpler_starts(self, z: FloatArray) -> list[Start]:
        is_small = self.n_cells < _FEW_CELLS and len(z) < _FEW_PARAMETERS
        return [Start(held=held) for held in simpler_models(self.coordinates)] if is_small else []

    def _gaussians(self, z: FloatArray) -> Sequence[Gaussians]:
        """Return each group's rows at the maximum."""
        climbed = self.resolution.climbed
        with np.errstate(all="ignore"):
            return (climbed.position if climbed else self._position(z, None)).gaussians

    def _position(self, z: FloatArray, near: Position | None) -> Position:
        """Return a point with its rows settled."""
        starts = [None] * len(self.layouts) if near is None else near.gaussians
        locals = [Local(layout, z) for layout in self.layouts]
        return Position(z, list(map(settled, map(Curves, locals), starts)))

    def _turned_end(self, end: Climbed) -> Climbed:
        return end._replace(
            position=self._turned(end.position), onward=end.onward and self._turned(end.onward)
        )

    def _turned(self, position: Position) -> Position:
        """Return the same with the factors turned the usual way."""
        z, gaussians = self.turned(position.z), []
        for geometry, (mean, covariance) in zip(self.groups, position.gaussians, strict=True):
            before, after = (Matrices(geometry, point).etas for point in (position.z, z))
            signs = np.where((before * after).sum(axis=0) < 0, -1.0, 1.0)
            gaussians.append(Gaussians(mean * signs, covariance * np.outer(signs, signs)))
        return Position(z, gaussians)

    def _laid(self, z: FloatArray, near: Position | None, exact: bool) -> list[Cubature]:
        """Return each group's nodes at a point."""
        cubatures = []
        with np.errstate(all="ignore"):
            for g, layout in enumerate(self.layouts):
                share, start = layout.rows.codes.size / self.n_cells, near and near.gaussians[g]
                cubatures.append(Cubature(Local(layout, z), start, [self._seed, g], exact, share))
        return cubatures

    def _in_rows(self, by_group: Iterable[FloatArray]) -> FloatArray:
        """Return the figures of each group's distinct rows as those of the sample's."""
        rows = [layout.rows for layout in self.layouts]
        stacked = np.concatenate(
            [figures[of_group.patterns] for figures, of_group in zip(by_group, rows, strict=True)]
        )
        return np.asarray(stacked[np.argsort(np.concatenate([of_group.rows for of_group in rows]))])


class ExactLikelihood(CellLikelihood, SerialLikelihood[Sequence[Cubature]]):
    """The optimiser climbs the exact integral. A search's candidate, which is not ``final``, has the fewest nodes."""

    def __init__(self, layouts: Sequence[Layout], seed: int, progress: Progress, final: bool) -> None:
        super().__init__(layouts, seed, progress)
        self._final = final
        self._holds_an_edge = bool(self.coordinates.nearing_edge(self.coordinates.held).any())
        self.is_slow = self.n_cells * 4 ** layouts[0].n_sources > _SLOW_CELLS
        self._set_precision()

    def starts(self, hints: Hints) -> list[Start]:
        end = self._maxima(self.coordinates.held, _FIRST_STARTS)[0]
        end = self.resolution.climbed = self._finished(end) if self.resolution.warm_start is None else end
        return [Start(self._remembered(end.position.z, end.position))]

    def further_starts(self, z: FloatArray) -> list[Start]:
        if self.resolution.warm_start is not None or self.resolution.checked is not None:
            return []
        ends = self._maxima(self.coordinates.held, _FURTHER_STARTS, self.resolution.climbed)
        known = self.resolution.climbed
        near = [end for end in ends if end.bound > ends[0].bound - _WITHIN_REACH and end is not known]
        rivals = [
            end
            for end in map(self._finished, near[:_MOST_RIVALS])
            if known is None or abs(end.bound - known.bound) > _CONVERGED
        ]
        starts = [Start(self._remembered(end.position.z, end.position)) for end in rivals]
        nodes = max(self._nearest(z)[0].counts)
        return starts + (self._simpler_starts(z) if self.n_cells * nodes < _FEW_CELL_NODES else [])

    def guess(self, sharing: float, given: FloatArray) -> FloatArray:
        position = self._maxima(given, _FIRST_STARTS)[0].position
        return self._remembered(position.z, position)

    def evaluate(
        self, z: FloatArray, near: Sequence[Cubature] | None = None, with_gradient: bool = True
    ) -> Evaluation[Sequence[Cubature]]:
        cubatures, last = near or self._nearest(z), self.resolution.last
        # Folding a coordinate moves it by rounding.
        if last and last.state is cubatures and np.allclose(last.z, z, rtol=0, atol=1e-13):
            return last._replace(z=z)
        total, gradient, narrowing = self.resolution.gap, np.zeros(len(z)), 1.0
        if self._holds_an_edge and any(Local(layout, z).impossible_cells().any() for layout in self.layouts):
            return Evaluation(z, np.inf, gradient, cubatures)
        for layout, cubature in zip(self.layouts, cubatures, strict=True):
            for number, (posterior, follows) in enumerate(cubature.posteriors(Curves(Local(layout, z)))):
                narrowing = max(narrowing, cubature.narrowing(number, posterior))
                if narrowing > _MOST_NARROWING:
                    return Evaluation(z, np.inf, 0 * z, cubatures)
                weights = posterior.run.weights
                total += float(weights @ posterior.log_likelihood)
                if with_gradient:
                    by_local, by_sources = posterior.first_derivatives()
                    gradient += posterior.curves.local.pulled(by_local @ weights)
                    gradient += np.tensordot(follows, by_sources * weights[:, None], 2)
            noise = cubature.noise(layout)
            # It is bounded far from the centre, where nothing is known of it.
            away = np.tanh(z - cubature.centre)
            total, gradient = total - float(noise @ away), gradient - noise * (1 - away**2)
        # A checked fit's runs are profiles, which have to go far.
        may_end = self.resolution.checked is None or self.resolution.rounds >= _MOST_ROUNDS
        ends_run = (narrowing > _OUTGROWN and may_end) or self._is_too_rough(cubatures)
        value = -total if np.isfinite(total) else np.inf
        evaluation = Evaluation(z, value, -np.nan_to_num(gradient), cubatures, ends_run)
        if with_gradient and (not last or last.state is not cubatures or evaluation.value <= last.value):
            self.resolution.last = evaluation
        return evaluation

    def value(self, z: FloatArray) -> float:
        return self.evaluate(z, with_gradient=False).value

    def information(self, evaluation: Evaluation[Sequence[Cubature]], renewed: bool) -> FloatArray:
        z, known = evaluation.z, self.resolution.curvature
        if not np.isfinite(evaluation.value) or self._is_too_rough(evaluation.state):
            return np.eye(len(z))
        if known is None or renewed or not known.is_near(z):
            is_tall = sum(len(layout.rows.weights) for layout in self.layouts) > _ROWS_PER_PARAMETER * len(z)
            curvature_at = (
                self._score_products if is_tall and known is None and not renewed else self._curvature
            )
            known = self.resolution.curvature = curvature_at(z, evaluation.state)
        return known.information

    def renews_information(self, steps: int) -> bool:
        return steps % STEPS_PER_HESSIAN == 0

    def refined(self, maximum: Maximum, final: bool) -> CellLikelihood | None:
        """Nodes are laid out again until the maximum stays near their centre. More nodes then correct a final value."""
        progress, z = self.resolution, self.turned(maximum.z)
        cubatures, known = self._nearest(maximum.z), progress.curvature
        if self._is_too_rough(cubatures):
            anew = CellProgress(progress.warm_start, anchors=progress.anchors, reference=progress.reference)
            return WideLikelihood(self.layouts, self._seed, anew)
        distance = np.inf if known is None else known.distance(cubatures[0].centre, maximum.z)
        is_turned = np.allclose(z, self.coordinates.fold(maximum.z))
        is_settled = (
            is_turned and distance < _MOVED + _MOVED_PER_PARAMETER * len(z) and cubatures[0].is_exact >= final
        )
        is_settled = is_settled and (progress.checked is not None or not self.evaluate(maximum.z).ends_run)
        if not is_settled and progress.rounds < _MOST_ROUNDS:
            near = Position(z, [cubature.gaussians for cubature in cubatures]) if is_turned else None
            laid, curvature = self._laid(z, near, final or self._final), known if is_turned else None
            finer = replace(
                progress,
                cubatures=(laid,),
                curvature=curvature,
                rounds=progress.rounds + 1,
                gap=0.0,
                checked=None,
            )
        elif final and progress.checked is None:
            precise, error = _summed(self.layouts, cubatures, maximum.z, precise=True)
            gap, last = precise + maximum.value, progress.last
            last = last and last._replace(value=last.value - gap)
            finer = replace(progress, cubatures=(cubatures,), last=last, gap=gap, gap_error=error, checked=z)
        else:
            return None
        return type(self)(self.layouts, self._seed, finer, self._final)

    def resumed(self, z: FloatArray) -> FloatArray:
        return z if self.resolution.checked is not None else self.turned(z)

    def accurate_around(self, z: FloatArray, value: float) -> Self:
        return self

    def hessian(self, z: FloatArray) -> FloatArray:
        hessian = self.resolution.hessian(z, lambda at: self._curvature(at, self._nearest(at)))
        return self.identified(hessian, z)

    def row_scores(self, z: FloatArray) -> FloatArray:
        by_group: dict[int, list[FloatArray]] = {}
        with np.errstate(all="ignore"):
            for posterior, scores in self._scores(z, self._nearest(z)):
                by_group.setdefault(id(posterior.curves.local), []).append(scores.T)
        return self._in_rows(map(np.vstack, by_group.values()))

    def source_covariances(self, z: FloatArray, group: int) -> tuple[FloatArray, FloatArray]:
        with np.errstate(all="ignore"):
            curves = Curves(Local(self.layouts[group], z))
            moments = [posterior.moments for posterior, _ in self._nearest(z)[group].posteriors(curves)]
        return between_and_within(
            self.layouts[group].rows.weights, *map(np.concatenate, zip(*moments, strict=True))
        )

    def _finished(self, end: Climbed) -> Climbed:
        """Return the end of a race, climbed on. A sweep is far cheaper than a step on the exact integral."""
        if end.promise < _CLIMBED:
            return end
        with np.errstate(all="ignore"):
            start, free = end.onward or end.position, self.coordinates.free
            return self._turned_end(climb(self.layouts, start, free, _CLIMBED, _MOST_SWEEPS))

    def _scores(self, z: FloatArray, cubatures: Sequence[Cubature]) -> Iterator[tuple[Posterior, FloatArray]]:
        """Yield each run with its rows' scores (coordinate, row)."""
        locals = [Local(layout, z) for layout in self.layouts]
        for local, cubature in zip(locals, cubatures, strict=True):
            for posterior, follows in cubature.posteriors(Curves(local)):
                by_local, by_sources = posterior.first_derivatives()
                yield posterior, local.pulled(by_local) + np.vecdot(follows, by_sources)

    def _score_products(self, z: FloatArray, cubatures: Sequence[Cubature]) -> Curvature:
        with np.errstate(all="ignore"):
            products = sum(scores * own.run.weights @ scores.T for own, scores in self._scores(z, cubatures))
        return Curvature.of(z, np.nan_to_num(products), self.n, is_exact=False)

    def _set_precision(self) -> None:
        self.precision = _PRECISION if self.layouts[0].n_sources > 1 else _ONE_SOURCE_PRECISION
        if self.resolution.warm_start is not None:
            self.precision = RESAMPLE_PRECISION
        if self.layouts[0].n_sources > 1 and any(
            c.is_strained for laid in self.resolution.cubatures for c in laid
        ):
            self.precision = _CLIMBED

    def _is_too_rough(self, cubatures: Sequence[Cubature]) -> bool:
        """Say whether the bound is a better guide than these nodes, on which a run would take hundreds of steps."""
        layout = self.layouts[0]
        if layout.response.keeps_margins or self.groups[0].path_map:
            return False
        has_enough_columns = len(layout.rows.codes) >= _COLUMNS_PER_SOURCE * layout.n_sources
        return has_enough_columns and any(cubature.is_strained for cubature in cubatures)

    def _curvature(self, z: FloatArray, cubatures: Sequence[Cubature]) -> Curvature:
        with np.errstate(all="ignore"):
            second = sum(
                c.hessian(Curves(Local(layout, z))) for layout, c in zip(self.layouts, cubatures, strict=True)
            )
        return Curvature.of(z, -np.nan_to_num(second), self.n)

    def _remembered(self, z: FloatArray, near: Position | None) -> FloatArray:
        """Lay out nodes at a point, and return it."""
        self.resolution.cubatures += (self._laid(z, near, self._final),)
        self._set_precision()
        return z

    def _nearest(self, z: FloatArray) -> Sequence[Cubature]:
        if not self.resolution.cubatures:
            self._remembered(z, None)
        return min(self.resolution.cubatures, key=lambda laid: np.abs(laid[0].centre - z).sum())


class WideLikelihood(CellLikelihood, VastLikelihood):
    """The value is the bound, with what the exact integral adds at its maximum."""

    def __init__(self, layouts: Sequence[Layout], seed: int, progress: Progress) -> None:
        super().__init__(layouts, seed, progress)
        self.is_slow, self.precision = self.n_cells > _SLOW_WIDE_CELLS, _CLIMBED
        self.resolution.by_bound = True

    def starts(self, hints: Hints) -> list[Start]:
        self.resolution.climbed = self._maxima(self._with_margins(self.coordinates.held), _FIRST_STARTS)[0]
        return [Start(self.resolution.climbed.position.z)]

    def further_starts(self, z: FloatArray) -> list[Start]:
        known = self.resolution.climbed
        if self.resolution.warm_start is not None or self.resolution.checked is not None:
            return []
        best = self.resolution.climbed = self._maxima(
            self._with_margins(self.coordinates.held), _FURTHER_STARTS, known
        )[0]
        return [] if best is known else [Start(best.position.z)]

    def value_and_gradient(self, z: FloatArray) -> tuple[float, FloatArray]:
        progress = self.resolution
        with np.errstate(all="ignore"):
            position = self._position(z, progress.climbed and progress.climbed.position)
            swept = Swept.at(self.layouts, position, [Options()] * len(self.layouts))
        moved = 0 if progress.checked is None else z - progress.checked
        value = -swept.bound - progress.gap - float(np.sum(progress.tilt * moved))
        return value, -swept.gradient - progress.tilt

    def climbed(self, z: FloatArray, held: FloatArray) -> Maximum:
        progress, free, fold = self.resolution, np.isnan(held), self.coordinates.fold
        end, is_usual = progress.climbed, np.array_equal(free, self.coordinates.free)
        is_known = end is not None and np.allclose(fold(end.position.z), fold(z))
        if end is None or not (is_known and is_usual and end.is_finished):
            with np.errstate(all="ignore"):
                start = end.position if end and is_known else self._position(z, end and end.position)
                start = end.onward if end and end.onward and is_known and is_usual else start
                free = np.isnan(self._with_margins(held))
                most = _TILTED_SWEEPS if progress.before_tilt and is_usual else _MOST_SWEEPS
                end = climb(self.layouts, start, free, _CLIMBED, most, tilt=progress.tilt)
            if is_usual:
                end = progress.climbed = self._turned_end(end)._replace(is_finished=True)
        moved = 0 if progress.checked is None else end.position.z - progress.checked
        value = -end.bound - progress.gap - float(np.sum(progress.tilt * moved))
        return Maximum(end.position.z, value, value, end.promise < _CONVERGED)

    def refined(self, maximum: Maximum, final: bool) -> Self | None:
        progress, known = self.resolution, self.resolution.climbed
        assert known is not None
        z, is_checked = known.position.z, progress.checked is not None
        if (is_checked and progress.checked is z) or not (
            final or (self.n_cells < _FEW_WIDE_CELLS and not progress.gap)
        ):
            return None
        before = progress.before_tilt
        cubatures = self._laid(z, known.position, exact=before is not None)
        log_likelihood, error = _summed(self.layouts, cubatures, z, precise=final)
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
            if is_suspect and gain > _CONVERGED and progress.rounds < _MOST_TILTS:
                tilt = self._tilt(
                    known.position, cubatures if before else self._laid(z, known.position, exact=True)
                )
                finer = replace(
                    finer, tilt=tilt, climbed=known._replace(is_finished=False), before_tilt=finer
                )
        return type(self)(self.layouts, self._seed, finer)

    def resumed(self, z: FloatArray) -> FloatArray:
        return self.resolution.climbed.position.z if self.resolution.climbed else z

    def accurate_around(self, z: FloatArray, value: float) -> Self:
        """The estimates are the exact maximum, so the tilt cancels the bound's gradient there."""
        with np.errstate(all="ignore"):
            position = self._position(z, None)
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
            known.promise < _CONVERGED,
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


def _summed(
    layouts: Sequence[Layout], cubatures: Sequence[Cubature], z: FloatArray, precise: bool
) -> tuple[float, float]:
    """Return the log-likelihood of all the groups, and its standard error if it is ``precise``."""
    total, variance = 0.0, 0.0
    with np.errstate(all="ignore"):
        for layout, cubature in zip(layouts, cubatures, strict=True):
            logs, of_group = cubature.log_likelihoods(Curves(Local(layout, z)), precise)
            total, variance = total + float(layout.rows.weights @ logs), variance + of_group
    return total, math.sqrt(variance)


def _roughly(layouts: Sequence[Layout], z: FloatArray, seed: int) -> float:
    """Return the log-likelihood from the fewest nodes."""
    with np.errstate(all="ignore"):
        cubatures = [Cubature(Local(layout, z), None, [seed, g], False) for g, layout in enumerate(layouts)]
    return _summed(layouts, cubatures, z, precise=False)[0]
