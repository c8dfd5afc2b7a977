"""A structure with its parameters, and the search that finds one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import progress
from ..arrays import FloatArray
from ..contracts.criterion import Criterion, TreeSize, checked_penalty
from ..contracts.search import RotationSearch
from ..contracts.trees import canonical, leaves
from ..errors import PluginError
from ..kinds import reporter_of
from ..model.form import Form
from ..model.population.population import Population
from ..model.reporter import Figure, Reported, Reporter
from ..model.sample import Sample
from ..model.sampling import ClusterSampling
from ..model.structure import Part, Structure, found_structure, full_structure
from ..optimiser.blocks import Address, Block, Point
from ..optimiser.floors import off_their_ends
from ..optimiser.information import examine, interior_of
from ..optimiser.likelihood import Likelihood, Maximum
from ..optimiser.uncertainty import Examined
from .implied_means import Contradiction, contradiction
from .parallel import Workers, one_thread
from .parts import PartFit
from .scorer import Scorer
from .validity import check_maximum, explain_impossible


@dataclass(frozen=True)
class Fitted:
    """A fit, before it becomes a Dataset. What takes time is worked out when first asked for.

    Settling the edges takes time, and can move the criterion in the fourth decimal. So the figures can also
    be had before they are ``settled``.
    """

    scorer: Scorer
    structure: Structure
    fits: Mapping[Part, PartFit]
    #: Whether it lost a contest. Only its line of a table is then shown, which needs no Hessian.
    has_lost: bool = False

    @property
    def sample(self) -> Sample:
        return self.scorer.sample

    @cached_property
    def likelihoods(self) -> dict[Part, Likelihood]:
        """The likelihood of each part."""
        model = self.sample.model
        return {part: model.likelihood(self.sample, part, fit.resolution) for part, fit in self.fits.items()}

    @cached_property
    def settled(self) -> dict[Part, Examined]:
        """Each part's maximum, with its edges settled, and the inverse information as its covariance."""
        with one_thread():
            maxima = [fit.maximum for fit in self.fits.values()]
            examined = examine(list(self.likelihoods.values()), maxima, roughly=self.has_lost)
        return dict(zip(self.fits, examined, strict=True))

    @cached_property
    def score_totals(self) -> dict[Part, FloatArray]:
        """The clusters' totals (cluster, coordinate) of each part's scores. There are none without clusters."""
        sampling = self.sample.sampling
        if not isinstance(sampling, ClusterSampling):
            return {}
        with one_thread():
            return {p: sampling.totals(row_scores(self.likelihoods[p], e.z)) for p, e in self.settled.items()}

    @cached_property
    def examined(self) -> dict[Part, Examined]:
        """The settled maxima, with covariances that allow for how the rows were sampled."""
        sampling = self.sample.sampling
        if not isinstance(sampling, ClusterSampling):
            return self.settled
        with one_thread():
            return {
                p: e._replace(covariance=e.covariance.sandwich(self.score_totals[p] * sampling.widening))
                for p, e in self.settled.items()
            }

    @property
    def n_effective_parameters(self) -> float:
        """The sum of the parameters' own design effects, if there are clusters."""
        with one_thread():
            totals = self.score_totals.items()
            return sum(float(np.vdot(t.T, self.settled[p].covariance.times(t.T))) for p, t in totals)

    @cached_property
    def forms(self) -> dict[Part, Form]:
        """How the result shows each part."""
        return {p: self.sample.model.form(self.sample, p, self.likelihoods[p]) for p in self.fits}

    @cached_property
    def reported(self) -> dict[Part, Reported]:
        """Each part's maximum as the result shows it."""
        with one_thread():
            return {
                p: Reported(form.coordinates, form.shown(self.examined[p])) for p, form in self.forms.items()
            }

    @cached_property
    def reporter(self) -> Reporter[Any]:
        return reporter_of(self.sample.model)

    @cached_property
    def figures(self) -> list[dict[str, Figure]]:
        """Each group's loadings, correlations and other figures of the whole model."""
        with one_thread(), np.errstate(divide="ignore", invalid="ignore"):
            return [self.reporter.figures(self, group) for group in range(self.sample.model.design.n_groups)]

    @cached_property
    def unrounded(self) -> set[Address]:
        """The parameters, by their names, that lie next to an end of their domain and cannot be reported as it."""
        with one_thread():
            found = [off_their_ends(self.likelihoods[p], examined.z) for p, examined in self.settled.items()]
        return set().union(*found)

    @property
    def is_truncated(self) -> bool:
        """Whether some total cannot be observed. The top of a scale cuts a sum, but not a part that ends there."""
        model = self.sample.model
        if model.loadings.adds:
            return any(cells.truncated for cells in self.sample.cells)
        return any(
            cells.truncated and (cells.low[-1] > 0 or cells.high[-1] != model.columns.component(j).support)
            for j, cells in enumerate(self.sample.cells)
        )

    @cached_property
    def population(self) -> Population:
        """The fitted distribution."""
        return self.sample.model.population(self.sample, self.structure, self.point())

    @cached_property
    def contradiction(self) -> Contradiction:
        """How far the data contradict the fitted means, before the edges are settled."""
        with one_thread():
            point = self.point(settled=False)
        return contradiction(self.sample.model.population(self.sample, self.structure, point))

    @cached_property
    def without_factors(self) -> Population:
        """The distribution with each column fitted alone."""
        model = self.sample.model
        point: dict[Block, FloatArray] = {}
        parts = [Part((j,)) for j in range(len(model.names))]
        for part, fit in zip(parts, self.scorer.fit(parts), strict=True):
            point |= model.likelihood(self.sample, part, fit.resolution).coordinates.split(fit.maximum.z)
        return model.population(self.sample, Structure(model.names, {}, {}), point)

    @property
    def converged(self) -> bool:
        return all(examined.converged for examined in self.settled.values())

    @property
    def n_parameters(self) -> int:
        return sum(likelihood.coordinates.n_free for likelihood in self.likelihoods.values())

    @property
    def is_slow(self) -> bool:
        """Whether a fit like this takes more than some seconds. That is judged from sizes, not by the clock."""
        return any(likelihood.is_slow for likelihood in self.likelihoods.values())

    def log_likelihood(self, settled: bool = True) -> float:
        """Return the maximised log-likelihood."""
        return -sum(maximum.value for maximum in self._maxima(settled).values())

    def criterion(self, criterion: Criterion | None = None, settled: bool = True) -> float:
        """Return the value of a criterion, by default the model's."""
        if criterion is None and not settled:
            return sum(fit.score for fit in self.fits.values())
        sample, total = self.sample, 0.0
        for part, maximum in self._maxima(settled).items():
            total += sample.criterion(
                part, maximum.value, self.likelihoods[part].coordinates.n_free, criterion
            )
        if sample.extra_parameters:
            one = TreeSize(1, 0, sample.n_effective, len(sample.cells))
            total += sample.extra_parameters * checked_penalty(criterion or sample.model.criterion, one)
        return total

    def point(self, settled: bool = True) -> Point:
        """Return all the parameters, as the result shows them."""
        point: dict[Block, FloatArray] = {}
        for part, fit in self.fits.items():
            if settled:
                coordinates, examined = self.reported[part]
                point |= coordinates.split(examined.z)
            else:
                point |= self.forms[part].shown_point(fit.maximum.z)
        return point

    def scores_alone(self, indicators: Sequence[int]) -> dict[int, float]:
        """Return the criterion of each of these indicators, fitted with no factor."""
        fits = self.scorer.fit([Part((j,)) for j in indicators])
        return {j: fit.score for j, fit in zip(indicators, fits, strict=True)}

    def warm_starts(self) -> dict[Part, Any]:
        """Return what fits to similar samples can start from."""
        return {part: self.forms[part].warm_start(fit.maximum.z) for part, fit in self.fits.items()}

    def gain_on(self, part: Part, sample: Sample) -> float:
        """Return how much lower a part's criterion is when it is fitted to another sample."""
        (other,) = Scorer(sample, Workers()).polish([part])
        return self.fits[part].score - other.score

    def _maxima(self, settled: bool) -> Mapping[Part, Examined | Maximum]:
        return self.settled if settled else {part: fit.maximum for part, fit in self.fits.items()}


def row_scores(likelihood: Likelihood, z: FloatArray) -> FloatArray:
    """Return the rows' scores, with 0 for the coordinates that are held or on an edge."""
    is_interior = np.isin(np.arange(len(z)), interior_of(likelihood.coordinates, z)[0])
    return np.where(is_interior, np.nan_to_num(likelihood.row_scores(z)), 0)


def fit_sample(sample: Sample, workers: Workers, structure: Structure | None = None) -> Fitted:
    """Fit a structure: the one given, else the model's stated one, else the one that its search finds."""
    model, scorer = sample.model, Scorer(sample, workers)
    description = f"Fitting {reporter_of(model).describe()}"
    with one_thread(), progress.task(description, advice=advice_on([(sample, structure)])):
        if given := structure or model.stated:
            return fit_structure(scorer, given)
        fitted = fit_structure(scorer, searched(scorer))
    if not scorer.trace:
        scorer.record_outcome(fitted.criterion(settled=False))
    return fitted


def advice_on(fits: Sequence[tuple[Sample, Structure | None]]) -> str:
    """Say what would shorten these fits, each of a sample and the structure that is held for it."""
    if any(held is None and not sample.model.stated for sample, held in fits):
        return "Stated `factors`, fewer `columns`, or more workers (`n_jobs`, `--jobs`) would shorten it."
    return progress.FEWER_DATA


def fit_structure(scorer: Scorer, structure: Structure) -> Fitted:
    """Fit a structure with care, using whatever the scorer has fitted already."""
    sample = scorer.sample
    parts = sample.model.parts(structure)
    for part, fit in zip(parts, scorer.fit(parts), strict=True):
        if not np.isfinite(fit.score):
            likelihood = sample.model.likelihood(sample, part, fit.resolution)
            explain_impossible(sample, structure, part, likelihood, fit.maximum.z)
    fitted = Fitted(scorer, structure, dict(zip(parts, scorer.polish(parts), strict=True)))
    for part, fit in fitted.fits.items():
        check_maximum(sample, structure, part, fitted.likelihoods[part], fit.maximum)
    return fitted


def searched(scorer: Scorer) -> Structure:
    """Return the structure that the model's search finds."""
    search = scorer.sample.model.spec.search
    assert search is not None
    search.check_size(len(scorer.indicators), scorer.n_observations)
    if isinstance(search, RotationSearch):
        if scorer.n_factors is None:
            scorer.factor_count = search.count(scorer)
            return full_structure(scorer.indicators, scorer.factor_count.chosen)
        return full_structure(scorer.indicators, scorer.n_factors)
    answer = search.search(scorer)
    try:
        forest = [canonical(tree) for tree in answer]
    except (TypeError, ValueError):
        forest = []
    if sorted(j for tree in forest for j in leaves(tree)) != list(range(len(scorer.indicators))):
        raise PluginError(
            f'The search "{search.name}" must return trees that hold each indicator once, not {answer!r}.'
        )
    if scorer.trace and set(scorer.trace[-1].forest) != set(forest):
        scorer.record(search.name, forest)
    return found_structure(scorer.indicators, forest)
