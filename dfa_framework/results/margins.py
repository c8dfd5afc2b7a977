"""Observed and fitted margins, and the warning when a family cannot reproduce them."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array, FloatArray
from ..contracts.family import ContinuousFamily, Family
from ..errors import Notice, listing
from ..fitting.fitted import Fitted
from ..indicators.bands import recorded_counts
from ..model.columns.lattice import Lattice
from ..model.columns.marginal_estimates import estimates_from
from ..model.defaults import LINKED, MARGIN_REMEDIES, POSITIVE_FAMILIES, SCALE_FAMILY, SIGNED_FAMILY
from ..model.dependence.ranks import histogram
from ..model.population.population import Population
from ..spec.plugin_fields import resolve

#: Values up to this have a bin each; larger ones get bins that widen.
_SINGLE_BINS = 30
_WIDENING = np.linspace(0, 1, _SINGLE_BINS)
#: A continuous column has up to this many, over a range that leaves this share of it out at each end.
_MEASURED_BINS, _OUTSIDE = 20, 0.005
#: It has been rounded if its distinct values are fewer than this share of its answers.
_ROUNDED = 0.5
#: Another family is advised if it gains this much log-likelihood on the column alone, as one parameter in AIC.
_NOTABLE_GAIN = 2
#: A margin is poor if it is rejected at this level, shared among the columns, and also misplaces this
#: share of the answers, so that a large sample does not warn of a trifle.
_LEVEL, _MISPLACED = 0.01, 0.02
#: Neighbouring bins are pooled until each expects this many answers, as the chi-square test needs.
_LEAST_EXPECTED = 5
#: A column of more bins than this is no rating scale.
_MOST_RATINGS = 12


class Margin(NamedTuple):
    """One indicator's counts by bin. The last bin holds all values from its start up."""

    start: Array
    observed: FloatArray
    fitted: FloatArray


def margins(fitted: Fitted) -> list[Margin]:
    """Return each indicator's margin."""
    return [_margin(fitted.population, j) for j in range(len(fitted.sample.cells))]


def _margin(population: Population, j: int) -> Margin:
    sample = population.sample
    counts, p = histogram(sample.coded.values[:, j], sample.weights), population.margin(j)
    top, lattice = sample.model.observations[j].top, sample.model.observations[j].lattice
    if lattice is not None:
        return _measured_margin(lattice, counts, p, sample.rows.values[:, j])
    # A bin past the largest answer holds what the model expects there, if it expects anything.
    last = len(counts) if len(p) > len(counts) else len(counts) - 1
    if top is not None and top <= _SINGLE_BINS:
        last = top
    start = np.arange(last + 1)
    if last > _SINGLE_BINS:
        start = np.unique(np.append(0, np.rint(last**_WIDENING))).astype(int)
    if bands := sample.model.codings[j].bands:
        # A bin starts where a band does.
        lowest = recorded_counts(bands, _SINGLE_BINS) or [band.low for band in bands]
        outside = [value for value in start.tolist() if not any(band.holds(value) for band in bands)]
        start = np.array(sorted({value for value in (*lowest, *outside) if top is None or value <= top}))
        last = max(last, int(start[-1]))
    observed, shares = (np.add.reduceat(np.append(a, np.zeros(last + 1)), start) for a in (counts, p))
    return Margin(start, observed, shares * counts.sum())


def _measured_margin(lattice: Lattice, counts: FloatArray, p: FloatArray, values: FloatArray) -> Margin:
    """Return a continuous column's counts in bins of about one width. The first is open, as the last is."""
    ends = lattice.nodes[np.searchsorted(counts.cumsum(), np.array([_OUTSIDE, 1 - _OUTSIDE]) * counts.sum())]
    edges = np.linspace(ends[0], ends[1], _MEASURED_BINS)
    distinct = np.unique(values[~np.isnan(values)])
    if 1 < len(distinct) < _ROUNDED * counts.sum():
        # A rounded value stands for all up to halfway to the next, so an edge elsewhere would show false misfit.
        halves = np.append(1.5 * distinct[0] - distinct[1] / 2, (distinct[1:] + distinct[:-1]) / 2)
        edges = halves[np.abs(edges[:, None] - halves).argmin(axis=1)]
    cells = np.unique(np.abs(edges[:, None] - lattice.edges[:-1]).argmin(axis=1))
    observed, shares = (
        np.add.reduceat(np.append(a, np.zeros(len(p))), np.append(0, cells[1:])) for a in (counts, p)
    )
    return Margin(lattice.edges[cells], observed, shares * counts.sum())


def margin_notices(fitted: Fitted, found: list[Margin]) -> list[Notice]:
    """Warn of the columns whose margins the model misses, and that their family cannot fit alone either.

    The first test alone would blame the family for what a factor distorts. The second alone would warn of
    a true model, since a sum of two components need not be in their family.
    """
    model, poor = fitted.sample.model, []
    for j, margin in enumerate(found):
        test = partial(
            _is_poor,
            n_parameters=model.columns.component(j).size,
            level=_LEVEL / len(found),
            design_effect=max(fitted.sample.sampling.margin_effect(j), fitted.sample.design_effect),
        )
        if not fitted.sample.selected[j] and test(margin) and test(_margin(fitted.without_factors, j)):
            poor.append(j)
    if not poor:
        return []
    sentences = [
        f"The family cannot reproduce the margins of {listing(model.names[j] for j in poor)}. A factor may then be "
        "spurious, since a shared part can mend a margin that misfits."
    ]
    if counts := [j for j in poor if j not in model.continuous]:
        unsuited = {plugin.name for j in counts for plugin in model.columns.component(j).plugins}
        if any(len(found[j].start) > _MOST_RATINGS for j in counts):
            unsuited.add(SCALE_FAMILY)
        remedies = [name for name in MARGIN_REMEDIES if name not in unsuited]
        sentences.append(f"Try another family or modifier: {', '.join(remedies)}.")
    better: dict[str, list[str]] = {}
    for j in (j for j in poor if j in model.continuous):
        better.setdefault(_better_family(fitted, j), []).append(model.names[j])
    for family, names in sorted(better.items(), reverse=True):
        kind = f", with loadings: {LINKED}" if family == SIGNED_FAMILY and model.loadings.adds else ""
        sentences.append(
            f"Try {family} for {listing(names)}{kind}."
            if family
            else f"No built-in family does better for {listing(names)}: look for outliers, a floor or a ceiling, "
            "or transform the values."
        )
    return [Notice("poor_margins", " ".join(sentences))]


def selection_notices(fitted: Fitted) -> list[Notice]:
    """Say which columns' margins and correlations are not held against the model."""
    if not (names := listing(np.array(fitted.sample.model.names)[fitted.sample.selected])):
        return []
    message = (
        f"Whether a row answers {names} depends on its other answers. The fit allows for that. But the margins and "
        "correlations of the rows that answer are not the population's, so they are not held against the model."
    )
    return [Notice("selected_rows", message, warning=False)]


def _better_family(fitted: Fitted, j: int) -> str:
    """Name the built-in family that fits a continuous column alone best, if it clearly beats the column's own."""
    sample = fitted.sample
    answered = ~np.isnan(sample.rows.values[:, j])
    slices, has_zeros = sample.model.codings[j].slices, bool(sample.model.columns.component(j).modifiers)
    if has_zeros:
        answered, slices = sample.rows.values[:, j] > 0, tuple(value for value in slices if value > 0)
    x, weights = sample.rows.values[answered, j], sample.weights[answered]

    def log_likelihood(family: Family) -> float:
        assert isinstance(family, ContinuousFamily)
        with np.errstate(all="ignore"):
            estimates = family.start(x, weights[None] / weights.sum())
            given = estimates or estimates_from(family, slices)
            return float(weights @ family.log_pdf(x, **given))

    names = (SIGNED_FAMILY, *POSITIVE_FAMILIES) if x.min() > 0 else (SIGNED_FAMILY,)
    reached = {
        name: log_likelihood(resolve(name, Family)) for name in (POSITIVE_FAMILIES if has_zeros else names)
    }
    best = max(reached, key=lambda name: reached[name])
    return best if reached[best] > log_likelihood(sample.model.columns.families[j]) + _NOTABLE_GAIN else ""


def _is_poor(margin: Margin, n_parameters: int, level: float, design_effect: float) -> bool:
    from scipy.special import chdtrc

    n, cuts, held = margin.observed.sum(), [0], 0.0
    from_here = margin.fitted[::-1].cumsum()[::-1].tolist()
    for i, expected in enumerate(margin.fitted.tolist()):
        if held >= _LEAST_EXPECTED and from_here[i] >= _LEAST_EXPECTED:
            cuts, held = [*cuts, i], 0.0
        held += expected
    observed, pooled = np.add.reduceat(margin.observed, cuts), np.add.reduceat(margin.fitted, cuts)
    if not np.abs(observed - pooled).sum() / 2 > _MISPLACED * n:
        return False
    degrees_of_freedom = max(1, len(cuts) - 1 - n_parameters)
    return bool(chdtrc(degrees_of_freedom, ((observed - pooled) ** 2 / pooled).sum() / design_effect) < level)
