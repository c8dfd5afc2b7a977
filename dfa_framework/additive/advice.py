"""Patterns in the data that an additive model cannot represent, what would help, and its own limits."""

import json
from collections.abc import Collection, Iterator
from itertools import combinations

import numpy as np

from ..arrays import FloatArray
from ..errors import Notice, listing
from ..limits import LARGEST_THINNED_COUNT, MOST_STATES
from ..model.defaults import FREE_LOADINGS, LINKED, NESTED_SEARCH
from ..model.dependence.ranks import kendall_tau
from ..model.description import describe_parts
from ..model.reporter import DEGENERATE_FACTOR, FittedModel
from ..model.sample import Sample
from .model import AdditiveModel

#: A residual correlation is clear if it exceeds both this size and this many standard errors.
_CLEAR, _ERRORS = 0.1, 3.5
#: The range of several residuals is wider than one, so it must be this many times as large.
_RANGE_FACTOR = 1.3
#: The paper's bound on Kendall's tau. It needs a rank correlation below the second, which is cheaper to find.
_NEGATIVE_TAU, _NEGATIVE_RHO = -0.5, -0.25
#: A column with no scale and values above this is a count, which makes little sense reversed.
_LONGEST_SCALE = 10
#: A gain in the criterion that is worth a word: that of one parameter in AIC.
_NOTABLE_GAIN = 2
#: Scores that are alike in more than this share of the rows tell next to nothing.
_NEARLY_ALL = 0.9


def advice(model: AdditiveModel, fitted: FittedModel) -> list[Notice]:
    """Return what is worth saying, mostly of the observed less the fitted correlations."""
    d = len(model.names)
    clear = max(_CLEAR, _ERRORS / np.sqrt(_usual_pair_size(fitted.sample)))
    residual = np.nan_to_num(fitted.sample.correlation - fitted.population.moments.correlation[:d, :d])
    if model.continuous:
        return list(_measurements_misfit(model, fitted, residual, clear))
    # One list for `reverse` at a time: columns that run against each other change the factors, so they come first.
    reversing = list(_negative_dependence(model, fitted.sample)) or list(_reverse_fits_better(model, fitted))
    return [
        *_approximations(model, fitted),
        *_degenerate_factors(model, fitted, residual),
        *reversing,
        *_correlated_groups(model, fitted, residual, clear),
        *_correlation_unexplained(model, fitted, residual),
        *_unequal_loadings(model, fitted, residual, clear),
    ]


def _usual_pair_size(sample: Sample) -> float:
    """Return the median weight of the rows that answer two columns."""
    return max(float(np.median(sample.n_both)), 1)


def _measurements_misfit(
    model: AdditiveModel, fitted: FittedModel, residual: FloatArray, clear: float
) -> Iterator[Notice]:
    """Name the pair that is fitted worst. No other additive model of measurements could mend it."""
    ranks = fitted.sample.rank_correlation
    a, b = np.unravel_index(ranks.argmin(), ranks.shape)
    if ranks[a, b] < _NEGATIVE_RHO:
        message = f"{model.names[a]} and {model.names[b]} have a rank correlation of {ranks[a, b]:.2f}."
        why = f"A shared factor can only make columns rise together. Try loadings: {LINKED}."
        yield Notice("negative_dependence", f"{message} {why}")
    elif fitted.structure.factors and np.abs(residual).max() > _RANGE_FACTOR * clear:
        a, b = np.unravel_index(np.abs(residual).argmax(), residual.shape)
        yield Notice(
            "unequal_loadings",
            f"The model misses the correlation of {model.names[a]} and {model.names[b]} by {residual[a, b]:.2f}. An "
            f"additive factor gives all its pairs one covariance, and other pairs none. Try loadings: {LINKED}.",
            warning=False,
        )


def _approximations(model: AdditiveModel, fitted: FittedModel) -> Iterator[Notice]:
    if capped := [part for part, own in fitted.likelihoods.items() if own.resolution >= MOST_STATES]:
        message = f"reaches the limit of {MOST_STATES:,} states: its fit is approximate."
        yield Notice("states_capped", f"A factor over {describe_parts(model, capped)} {message}")
    if paired := dict(model.paired_loadings(model.trees(fitted.sample, fitted.structure))):
        names = listing(fitted.structure.name(f) for f in fitted.structure.factors if f in paired)
        message = f"Two children barely identify two loadings, so they are tied in {names}."
        yield Notice("loadings_tied", message, warning=False)


def _degenerate_factors(model: AdditiveModel, fitted: FittedModel, residual: FloatArray) -> Iterator[Notice]:
    """Name a factor that a member's 0 rules out in nearly every row, and that so misses their correlation."""
    if model.edge is not None:
        return
    sample, structure = fitted.sample, fitted.structure
    for factor in structure.factors:
        members = list(structure.below(factor))
        cells = [sample.cells[j] for j in members]
        ruled_out = sample.weights @ np.any([(own.high == 0)[own.codes[:-1]] for own in cells], axis=0)
        pairs = tuple(np.array(list(combinations(members, 2))).T)
        observed, missed = (
            float(np.nan_to_num(sample.correlation[pairs]).mean()),
            float(residual[pairs].mean()),
        )
        misses_most = missed > max(observed / 2, _ERRORS / np.sqrt(_usual_pair_size(sample) * len(members)))
        if ruled_out > _NEARLY_ALL * sample.n and misses_most:
            yield Notice(
                DEGENERATE_FACTOR,
                f"{structure.name(factor)} scores {ruled_out:,.0f} of {sample.n:,.0f} rows 0, since an additive factor "
                f"is 0 wherever one member is. Its members correlate by {observed:.2f} on average, and it gives them "
                f"{observed - missed:.2f}. So its scores do not measure what they share, and its reliability says only "
                f"that the other rows are told from these. Use loadings: {LINKED}.",
            )


def _reverse_list(model: AdditiveModel, turned: Collection[int]) -> str:
    """Return the `reverse` that turns these columns from how they are now, to paste into a spec."""
    names = [c.name for j, c in enumerate(model.codings) if (j in turned) != (c.reversed_from is not None)]
    return f"[{', '.join(n if n.isidentifier() else json.dumps(n, ensure_ascii=False) for n in names)}]"


def _negative_dependence(model: AdditiveModel, sample: Sample) -> Iterator[Notice]:
    correlation, (values, weights, *_) = sample.rank_correlation, sample.adjusted
    suspects = np.argwhere(np.triu(correlation < _NEGATIVE_RHO)).tolist()
    taus = {(i, j): kendall_tau(values[:, i], values[:, j], weights) for i, j in suspects}
    pairs = {pair: tau for pair, tau in taus.items() if tau < _NEGATIVE_TAU}
    if not pairs:
        return
    turned: set[int] = set()
    signs = np.ones(len(correlation))
    while left := [pair for pair in pairs if turned.isdisjoint(pair)]:
        # Turn the column in most pairs; then prefer a short scale to a count, and the more contrary column.
        preferences = []
        for j in {j for pair in left for j in pair}:
            is_count = model.codings[j].top is None and model.largest[j] > _LONGEST_SCALE
            preferences.append((-sum(j in pair for pair in left), is_count, correlation[j] @ signs, j))
        chosen = min(preferences)[-1]
        turned.add(chosen)
        signs[chosen] = -1
    worded = [f"{model.names[i]} and {model.names[j]} ({tau:.2f})" for (i, j), tau in pairs.items()]
    named = listing(worded, most=6)
    yield Notice(
        "negative_dependence",
        f"Kendall's tau is below {_NEGATIVE_TAU} for {named}. A shared factor can only make columns rise together. "
        f"Nothing was reversed for this; if the direction is arbitrary, try reverse: {_reverse_list(model, turned)}.",
    )


def _correlated_groups(
    model: AdditiveModel, fitted: FittedModel, residual: FloatArray, clear: float
) -> Iterator[Notice]:
    structure, search = fitted.structure, model.spec.search
    if structure.is_nested or (search and search.name == NESTED_SEARCH):
        return
    means = {
        (a, b): float(residual[np.ix_(structure.below(a), structure.below(b))].mean())
        for a, b in combinations(structure.roots(), 2)
        if a in structure.members or b in structure.members
    }
    if means and max(means.values()) > clear:
        pair = max(means, key=lambda pair: means[pair])
        a, b = map(structure.name, pair)
        yield Notice(
            "correlated_groups",
            f"Positive correlation remains between groups, most between {a} and {b} ({means[pair]:.2f} on average). "
            f"One level of factors cannot represent it; try search: {NESTED_SEARCH}.",
            warning=False,
        )


def _correlation_unexplained(
    model: AdditiveModel, fitted: FittedModel, residual: FloatArray
) -> Iterator[Notice]:
    """Name two columns that a search left on their own although they are plainly related."""
    pairs = list(combinations((node for node in fitted.structure.roots() if isinstance(node, int)), 2))
    if model.stated or not pairs:
        return
    correlation = fitted.sample.rank_correlation
    a, b = max(pairs, key=lambda pair: correlation[pair])
    # The largest of many chance correlations is about the root of twice the log of their number.
    clear = max(
        _CLEAR, (_ERRORS + np.sqrt(2 * np.log(len(pairs))) / 2) / np.sqrt(max(fitted.sample.n_both[a, b], 1))
    )
    if min(residual[a, b], correlation[a, b]) > clear:
        yield Notice(
            "correlation_unexplained",
            f"{model.names[a]} and {model.names[b]} are correlated ({residual[a, b]:.2f}), but under this model a "
            "factor does not improve their fit. Check that each has its own true `scale`, or try another family "
            f"or loadings: {FREE_LOADINGS}.",
        )


def _unequal_loadings(
    model: AdditiveModel, fitted: FittedModel, residual: FloatArray, clear: float
) -> Iterator[Notice]:
    if model.edge is not None or max(model.largest) > LARGEST_THINNED_COUNT:
        return
    uneven = []
    for factor, members in fitted.structure.members.items():
        indicators = [member for member in members if isinstance(member, int)]
        pairs = [residual[pair] for pair in combinations(indicators, 2)]
        if len(indicators) > 2 and max(pairs) - min(pairs) > _RANGE_FACTOR * clear:
            uneven.append(fitted.structure.name(factor))
    if uneven:
        # An inferred scale is in the resolved spec, but not in the one that its author will edit.
        scale = f", with scale: {list(model.spec.scale)}" if isinstance(model.spec.scale, tuple) else ""
        yield Notice(
            "unequal_loadings",
            f"The correlations within {listing(uneven)} are unequal in a way that unit loadings cannot follow: "
            f"some members measure the factor better than others. Try loadings: {FREE_LOADINGS}{scale}.",
            warning=False,
        )


def _reverse_fits_better(model: AdditiveModel, fitted: FittedModel) -> Iterator[Notice]:
    """Where answers crowd the top of their scale, refit them reversed, and say if that is better."""
    if model.edge is None or model.spec.fixed:
        return
    sample, gain = fitted.sample, 0.0
    turned: list[int] = []
    for part in fitted.likelihoods:
        members = list(part.indicators)
        tops = [model.codings[j].top or 0 for j in members]
        observed = [(model.observations[j].low, model.observations[j].top) for j in members]
        whole_scale = observed == [(0, top) for top in tops]
        if len(members) < 2 or not whole_scale or sum(sample.cells[j].mean for j in members) <= sum(tops) / 2:
            continue
        values = sample.rows.values.copy(order="F")
        values[:, members] = tops - values[:, members]
        own = fitted.gain_on(part, Sample(model, sample.rows.with_values(values)))
        if own > _NOTABLE_GAIN:
            turned, gain = sorted([*turned, *members]), gain + own
    if turned:
        yield Notice(
            "reverse_fits_better",
            f"The answers to {listing(model.names[j] for j in turned)} crowd the top of the scale, and "
            f"{model.edge.name} counts up from zero. Reversing them all fits better, by {gain:.1f} in "
            f"{model.criterion.name.upper()}, and turns each of their factors into its opposite: try reverse: "
            f"{_reverse_list(model, turned)}.",
        )
