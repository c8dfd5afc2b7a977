"""The exact integral as the optimiser climbs it, from near the maximum of the variational bound."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import FloatArray
from ...optimiser.likelihood import Hints, Maximum, Start
from ...optimiser.serial import Evaluation, SerialLikelihood
from ..likelihood import RESAMPLE_PRECISION, STEPS_PER_HESSIAN, Curvature, Progress, between_and_within
from .curves import Curves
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
from .newton import Climbed, Position, climb
from .wide_likelihood import WideLikelihood

#: The promised gain at which a run stops, with up to one source and with more.
_ONE_SOURCE_PRECISION, _PRECISION = 1e-7, 1e-4
#: Below this many cells times their nodes, a winner gets starts from its simpler models too.
_FEW_CELL_NODES = 3_000_000
#: A fit is slow from this many cells times four for each source, as its nodes grow.
_SLOW_CELLS = 50_000
#: From so many columns for each source, the bound can guide a fit whose nodes are strained.
_COLUMNS_PER_SOURCE = 10
#: With so many distinct rows for each parameter, their scores' products guide a run, at a fifth of a Hessian's cost.
_ROWS_PER_PARAMETER = 10
#: Other maxima of the bound within this log-likelihood are tried on the exact integral, up to so many.
_WITHIN_REACH, _MOST_RIVALS = 15.0, 2
#: Nodes are laid out again for a point further from their centre than this, plus this for each parameter, in squared
#: standard errors. Refining ends after so many rounds.
_MOVED, _MOVED_PER_PARAMETER, _MOST_ROUNDS = 2.0, 0.25, 8
#: Posteriors that have become much narrower than their nodes could be placed on a node, and so gain in error. They get
#: new nodes from the first of these factors, and no value beyond the second.
_OUTGROWN, _MOST_NARROWING = 1.2, 1.4


class ExactLikelihood(CellLikelihood, SerialLikelihood[Sequence[Cubature]]):
    """The optimiser climbs the exact integral. A search's candidate, which is not ``final``, has the fewest nodes."""

    def __init__(self, layouts: Sequence[Layout], seed: int, progress: Progress, final: bool) -> None:
        super().__init__(layouts, seed, progress)
        self._final = final
        self._holds_an_edge = bool(self.coordinates.nearing_edge(self.coordinates.held).any())
        self.is_slow = self.n_cells * 4 ** layouts[0].n_sources > _SLOW_CELLS

    @property
    def precision(self) -> float:  # type: ignore[override]
        has_several_sources = self.layouts[0].n_sources > 1
        if has_several_sources and any(c.is_strained for laid in self.resolution.cubatures for c in laid):
            return CLIMBED
        if self.resolution.warm_start is not None:
            return RESAMPLE_PRECISION
        return _PRECISION if has_several_sources else _ONE_SOURCE_PRECISION

    def starts(self, hints: Hints) -> list[Start]:
        end = self._maxima(self.coordinates.held, FIRST_STARTS)[0]
        end = self.resolution.climbed = self._finished(end) if self.resolution.warm_start is None else end
        return [Start(self._remembered(end.position.z, end.position))]

    def further_starts(self, z: FloatArray) -> list[Start]:
        if self.resolution.warm_start is not None or self.resolution.checked is not None:
            return []
        ends = self._maxima(self.coordinates.held, FURTHER_STARTS, self.resolution.climbed)
        known = self.resolution.climbed
        near = [end for end in ends if end.bound > ends[0].bound - _WITHIN_REACH and end is not known]
        rivals = [
            end
            for end in map(self._finished, near[:_MOST_RIVALS])
            if known is None or abs(end.bound - known.bound) > CONVERGED
        ]
        starts = [Start(self._remembered(end.position.z, end.position)) for end in rivals]
        nodes = max(self._nearest(z)[0].counts)
        return starts + (self._simpler_starts(z) if self.n_cells * nodes < _FEW_CELL_NODES else [])

    def guess(self, sharing: float, given: FloatArray) -> FloatArray:
        position = self._maxima(given, FIRST_STARTS)[0].position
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
            return self._by_bound()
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
            precise, error = summed(self.layouts, cubatures, maximum.z, precise=True)
            gap, last = precise + maximum.value, progress.last
            last = last and last._replace(value=last.value - gap)
            finer = replace(progress, cubatures=(cubatures,), last=last, gap=gap, gap_error=error, checked=z)
        else:
            return None
        return type(self)(self.layouts, self._seed, finer, self._final)

    def resumed(self, z: FloatArray) -> FloatArray:
        return z if self.resolution.checked is not None else self.turned(z)

    def accurate_around(self, z: FloatArray, value: float) -> CellLikelihood:
        if self._is_too_rough(self._nearest(z)):
            return self._by_bound().accurate_around(z, value)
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
        if end.promise < CLIMBED:
            return end
        with np.errstate(all="ignore"):
            start, free = end.onward or end.position, self.coordinates.free
            return self._turned_end(climb(self.layouts, start, free, CLIMBED, MOST_SWEEPS))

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

    def _is_too_rough(self, cubatures: Sequence[Cubature]) -> bool:
        """Say whether the bound is a better guide than these nodes, on which a run would take hundreds of steps."""
        layout = self.layouts[0]
        if layout.response.keeps_margins or self.groups[0].path_map:
            return False
        has_enough_columns = len(layout.rows.codes) >= _COLUMNS_PER_SOURCE * layout.n_sources
        return has_enough_columns and any(cubature.is_strained for cubature in cubatures)

    def _by_bound(self) -> WideLikelihood:
        known = self.resolution
        anew = CellProgress(known.warm_start, anchors=known.anchors, reference=known.reference)
        return WideLikelihood(self.layouts, self._seed, anew)

    def _curvature(self, z: FloatArray, cubatures: Sequence[Cubature]) -> Curvature:
        with np.errstate(all="ignore"):
            second = sum(
                c.hessian(Curves(Local(layout, z))) for layout, c in zip(self.layouts, cubatures, strict=True)
            )
        return Curvature.of(z, -np.nan_to_num(second), self.n)

    def _remembered(self, z: FloatArray, near: Position | None) -> FloatArray:
        """Lay out nodes at a point, and return it."""
        self.resolution.cubatures += (self._laid(z, near, self._final),)
        return z

    def _nearest(self, z: FloatArray) -> Sequence[Cubature]:
        if not self.resolution.cubatures:
            self._remembered(z, None)
        return min(self.resolution.cubatures, key=lambda laid: np.abs(laid[0].centre - z).sum())
