"""What must be said of a linked fit that is not a clean one."""

from collections.abc import Callable, Iterator
from itertools import combinations, compress

import numpy as np

from ...contracts.family import is_categorical
from ...errors import Notice, listing
from ...limits import LARGEST_LOADING
from ...model.reporter import FittedModel
from ...model.sample import Sample
from ...optimiser.likelihood import VastLikelihood
from ..cells.wide_likelihood import WideLikelihood
from ..likelihood import LinkedLikelihood
from ..parameters.columns import LOADING
from ..parameters.identification import unidentified_factors
from ..population.population import LinkedPopulation
from ..standardized import error_variances_of

#: From this slope a rating's standardized loading is above 0.98, and its answers are all but a step.
_RUNAWAY = 0.75 * LARGEST_LOADING
#: A factor is no longer distinct once the others leave it less than this share of its variance: for two
#: factors, a correlation of 0.995.
_DISTINCT = 0.01
#: A factor takes part in such a combination if its weight in it is above this.
_INVOLVED = 0.1
#: The error that a log-likelihood is promised to stay within.
_PROMISED_ERROR = 0.5
#: Two AICs differ by noise up to this many errors of a log-likelihood: two standard errors of 2 * sqrt(2) each.
_AIC_NOISE = 6
#: Columns are compared if their rank correlation is above this. Ranks are within each whole column, so missing
#: cells keep a copy's correlation a little under 1.
_NEAR_COPY = 0.95
#: A reader needs every reversed item, so that list is cut later than others.
_MOST_KEYED = 100
#: A measurement whose error has less than this share of its eta's variance has in effect none.
_HEYWOOD = 1e-3


def advice(fitted: FittedModel) -> list[Notice]:
    """Return the warnings, and a note on what the spec gives in vain."""
    population = fitted.population.groups[0]
    assert isinstance(population, LinkedPopulation)
    return [
        *_unidentified(fitted),
        *_duplicate_columns(fitted),
        *_unused_categories(fitted, population),
        *_in_any_group(fitted, _runaway_loadings),
        *_in_any_group(fitted, _correlations_at_one),
        *_in_any_group(fitted, _no_error_variance),
        *_inexact(fitted),
        *_unused_fields(fitted),
        *_two_stages(fitted),
        *_keying(fitted, population),
    ]


def _in_any_group(
    fitted: FittedModel, find: Callable[[FittedModel, LinkedPopulation], Iterator[Notice]]
) -> Iterator[Notice]:
    """Yield what holds of all the groups once, and else name the group."""
    groups = [own for own in fitted.population.groups if isinstance(own, LinkedPopulation)]
    found = [list(find(fitted, population)) for population in groups]
    if all(own == found[0] for own in found):
        yield from found[0]
        return
    for name, notices in zip(fitted.sample.model.design.groups, found, strict=True):
        yield from (Notice(notice.code, f'In the group "{name}": {notice.message}') for notice in notices)


def _unidentified(fitted: FittedModel) -> Iterator[Notice]:
    names: list[str] = []
    for part, likelihood in fitted.likelihoods.items():
        # Covariates and groups that move the factors can identify what correlations alone do not.
        if isinstance(likelihood, LinkedLikelihood) and not (
            likelihood.groups[0].has_effects or isinstance(likelihood, VastLikelihood)
        ):
            marked = unidentified_factors(likelihood.groups[0], fitted.examined[part].z)
            names += map(fitted.structure.name, compress(likelihood.groups[0].factors.factors, marked))
    if names:
        yield Notice(
            "not_identified",
            f"The structure does not identify {listing(names)}: other loadings or correlations would give the same "
            "correlations between the columns. A factor needs three members, or two and a correlation with another "
            "factor, and two factors need different members. Add some, or use `fixed` or `equal`.",
        )


def _duplicate_columns(fitted: FittedModel) -> Iterator[Notice]:
    sample, pairs = fitted.sample, []
    for i, j in _near_copies(sample):
        both = sample.rows.values[:, [i, j]]
        both = both[~np.isnan(both).any(axis=1)]
        n_pairs, n_first, n_second = (len(np.unique(v, axis=0)) for v in (both, both[:, 0], both[:, 1]))
        one_to_one = n_pairs == n_first == n_second
        # A few rows can match by chance, and so can rows that all differ.
        if one_to_one and (len(both) > 2 * n_pairs or (both[:, 0] == both[:, 1]).all()):
            pairs.append(f"{sample.model.names[i]} and {sample.model.names[j]}")
    if pairs:
        yield Notice(
            "duplicate_columns",
            f"These columns hold the same answers, up to their coding: {listing(pairs)}. A factor will be spent "
            "on their agreement. Keep one of each pair.",
        )


def _near_copies(sample: Sample) -> list[list[int]]:
    """Return the pairs of columns that are worth comparing. Of many columns, those are the very same ones."""
    if not sample.model.has_many_columns:
        return list(np.argwhere(np.triu(np.abs(sample.rank_correlation) > _NEAR_COPY, 1)).tolist())
    first: dict[bytes, int] = {}
    pairs = [[first.setdefault(column.tobytes(), j), j] for j, column in enumerate(sample.rows.values.T)]
    return [pair for pair in pairs if pair[0] != pair[1]]


def _unused_categories(fitted: FittedModel, population: LinkedPopulation) -> Iterator[Notice]:
    sample, unused = fitted.sample, []
    for j, (cells, coding) in enumerate(zip(sample.cells, sample.model.codings, strict=True)):
        column = population.column(j)
        if not (is_categorical(column.own.component.family) and fitted.structure.parents(j)):
            continue
        used = column.observation.record(cells.low[:-1][sample.counts(j) > 0])
        possible = column.observation.record(np.arange(column.observation.low, column.last_total + 1))
        answers = sorted(coding.decode(np.setdiff1d(possible, used).astype(int)).tolist())
        if answers:
            shown = [f'"{coding.levels[answer]}"' if coding.levels else answer for answer in answers]
            unused.append(f"{coding.name} ({listing(shown)})")
    if unused:
        yield Notice(
            "unused_category",
            f"Nobody gave these answers: {listing(unused)}. Each has probability 0 and still counts as a parameter, "
            "and a new row with it cannot be scored. Check the `scale`, or merge it with a neighbour.",
        )


def _runaway_loadings(fitted: FittedModel, population: LinkedPopulation) -> Iterator[Notice]:
    structure, loadings = fitted.structure, population.whole.loadings
    fixed = fitted.sample.model.constraints.fixed

    def is_fixed(j: int, k: int) -> bool:
        return (j, LOADING) in fixed or (j, f"{LOADING}[{structure.name(structure.factors[k])}]") in fixed

    steep = [
        f"{structure.name(j)} on {structure.name(structure.factors[k])} ({loadings[j, k]:.3g})"
        for j, k in np.argwhere(np.abs(loadings) > _RUNAWAY).tolist()
        if not is_fixed(j, k) or abs(loadings[j, k]) >= LARGEST_LOADING
    ]
    if steep:
        yield Notice(
            "runaway_loading",
            f"These loadings run away: {listing(steep)}. The factor then decides the answer outright, as when other "
            f"columns separate it perfectly or the factor has too few. Such a loading's error means "
            "nothing. Leave the column out, or hold its loading with `fixed` or `equal`.",
        )


def _correlations_at_one(fitted: FittedModel, population: LinkedPopulation) -> Iterator[Notice]:
    names = [fitted.structure.name(factor) for factor in fitted.structure.factors]
    correlation = population.whole.root @ population.whole.root.T
    pairs = [(a, b) for a, b in combinations(range(len(names)), 2) if 1 - correlation[a, b] ** 2 < _DISTINCT]
    if pairs:
        named = listing(f"{names[a]} and {names[b]} ({correlation[a, b]:.3f})" for a, b in pairs)
        message = (
            f"The correlation runs to 1 or -1 for {named}, so the data do not tell them apart. Merge them."
        )
        yield Notice("correlation_at_one", message)
    elif names:
        variances, axes = np.linalg.eigh(correlation)
        # For two factors the least eigenvalue is 1 - |r|, which is about half of 1 - r**2.
        if variances[0] < _DISTINCT / 2:
            named = listing(
                name for name, weight in zip(names, axes[:, 0], strict=True) if abs(weight) > _INVOLVED
            )
            message = (
                f"Among {named}, one is a combination of the others: their multiple correlation runs to 1."
            )
            yield Notice("correlation_at_one", f"{message} Merge two of them.")


def _no_error_variance(fitted: FittedModel, population: LinkedPopulation) -> Iterator[Notice]:
    sample, squares = fitted.sample, population.whole.slopes**2
    if not sample.model.continuous:
        return
    errors = error_variances_of(sample, range(len(squares)), population.whole).values
    exact = [sample.model.names[j] for j in sample.model.continuous if errors[j] < _HEYWOOD * squares[j]]
    if exact:
        yield Notice(
            "heywood_case",
            f"The factors leave next to no variance in {listing(exact)}, which is a Heywood case. It comes of too few "
            "rows, too many factors, or a factor with too few columns. Simplify the model, or hold that variance "
            "with `fixed` or `equal`.",
        )


def _inexact(fitted: FittedModel) -> Iterator[Notice]:
    error = float(np.hypot.reduce([likelihood.error for likelihood in fitted.likelihoods.values()]))
    if error > _PROMISED_ERROR:
        yield Notice(
            "likelihood_inexact",
            f"The log-likelihood has a numerical standard error of {error:.2g}, since more exactness would take too "
            f"long. A difference in AIC of under {_AIC_NOISE * error:.2g} means nothing.",
        )


def _two_stages(fitted: FittedModel) -> Iterator[Notice]:
    if any(isinstance(own, WideLikelihood) and own.fits_margins_first for own in fitted.likelihoods.values()):
        message = (
            "With so many columns, each margin was estimated alone, and then held while the loadings were."
        )
        yield Notice("assumed", message, warning=False)


def _keying(fitted: FittedModel, population: LinkedPopulation) -> Iterator[Notice]:
    """Name the ratings that run against the factor that a search has given them."""
    model, loadings = fitted.sample.model, population.whole.loadings
    if model.stated is not None or not loadings.size:
        return
    main = loadings[range(len(loadings)), np.abs(loadings).argmax(axis=1)]
    against = [
        c.name for c, loading in zip(model.codings, main, strict=True) if c.top is not None and loading < 0
    ]
    if against:
        yield Notice(
            "keying",
            f"These items run against their factor, as reversed items do: {listing(against, _MOST_KEYED)}. Their "
            "negative loadings allow for that, so reverse them only to add up a score by hand.",
            warning=False,
        )


def _unused_fields(fitted: FittedModel) -> Iterator[Notice]:
    spec = fitted.sample.model.spec
    if unused := [f"`{name}`" for name in ("factor_family", "factor_modifiers") if getattr(spec, name)]:
        yield Notice(
            "assumed", f"Linked factors are normal, so {' and '.join(unused)} had no effect.", warning=False
        )
