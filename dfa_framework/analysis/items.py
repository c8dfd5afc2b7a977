"""The analysis of a test: item fit, the table from sum scores to the factors, and information."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..errors import DFAError, Notice, listing
from ..fitting.parallel import one_thread
from ..inference.items.item_fit import N_BANDS, ItemFit, item_fits
from ..inference.items.sum_scores import Scale, sum_distribution
from ..model.population.population import HasNormalFactors, Population
from ..results.restore import restore_indicators, restore_population
from ..results.selecting import chosen, group_place
from ..results.stored import design_of, is_linked, result_type
from ..results.structure import main_factors
from ..results.wording import stored_wording
from .warning import emit

#: A summary waits for item fit up to this many cells; with covariates, where each row costs far more, the second.
_CHEAP_CELLS, _CHEAP_CELLS_BY_ROW = 500_000, 10_000
#: And up to this many items.
_CHEAP_ITEMS = 200
_FIGURES = ("s_x2", "df", "p_value", "infit", "outfit")


def item_fit(result: xr.Dataset) -> xr.Dataset:
    """Return each item's S-X2 with its test, its infit and its outfit."""
    whole = with_item_fit(result)
    return xr.Dataset(
        {name: ("indicator", whole[f"item_{name}"].values) for name in _FIGURES},
        {"indicator": result["indicator"].values},
    )


def with_item_fit(result: xr.Dataset) -> xr.Dataset:
    """Return the result with those figures, and what their plot shows, under the prefix `item_`."""
    from scipy.special import chdtrc

    if "item_s_x2" in result:
        return result
    population = _linked_population(result, "Item fit")
    scales: dict[int, list[int]] = {}
    for j, k in main_factors(result).items():
        if j not in population.model.continuous:
            scales.setdefault(k, []).append(j)
    if not scales:
        raise DFAError("Item fit needs answers or counts. For measurements, see result.dfa.fit_indices().")
    if "observed" not in result:
        raise DFAError("Item fit needs the data, and the result was saved without them. Fit again.")
    with one_thread(), np.errstate(all="ignore"):
        fits = item_fits(population, restore_indicators(result).rows.counted(), scales)
    unknown = ItemFit(np.nan, np.nan, np.nan, np.nan, *np.full((4, N_BANDS), np.nan))
    by_item = [fits.get(j, unknown) for j in range(result.sizes["indicator"])]
    figures = dict(zip(ItemFit._fields, map(np.array, zip(*by_item, strict=True)), strict=True))
    figures["df"] = np.maximum(figures["df"], 0.0)
    figures["p_value"] = chdtrc(np.where(figures["df"] > 0, figures["df"], np.nan), figures["s_x2"])
    dims = ("indicator", "score_band")
    return result.assign({f"item_{name}": (dims[: x.ndim], x) for name, x in figures.items()})


def with_item_fit_of_test(result: xr.Dataset) -> xr.Dataset:
    """Return the same for a test, most of whose items are right or wrong, where that is cheap and possible."""
    if result_type(result) != "fit" or "observed" not in result or "sample_max" not in result:
        return result
    if not is_linked(result) or (result["sample_max"] == 1).mean() <= 1 / 2:
        return result
    most_cells = _CHEAP_CELLS_BY_ROW if design_of(result).has_offsets else _CHEAP_CELLS
    if result["observed"].size > most_cells or result.sizes["indicator"] > _CHEAP_ITEMS:
        return result
    try:
        return with_item_fit(result)
    except DFAError:
        # A summary is given without the plugins too, and of a result with no factor.
        return result


def score_table(
    result: xr.Dataset, indicators: str | Sequence[str] | None = None, group: object = None
) -> xr.Dataset:
    """Return the mean and the standard deviation of each factor, given the sum of its items."""
    population = _linked_population(result, "A table of sum scores").groups[group_place(result, group)]
    names, mains, is_rotated = population.model.names, main_factors(result), stored_wording(result).rotated
    wanted, tables = set(chosen(indicators, names, "indicators")), []
    for k, factor in enumerate(result["factor"].values.tolist()):
        members = np.flatnonzero(result["membership"].values[:, k]).tolist()
        if columns := [j for j in members if names[j] in wanted and (mains[j] == k or not is_rotated)]:
            tables.append(_factor_given_sum(population, k, columns).expand_dims(factor=[factor], axis=1))
    if not tables:
        raise DFAError("`indicators`: none of these is under a factor, so their sum says nothing of one.")
    return xr.concat(tables, "factor", join="outer")


def _factor_given_sum(population: Population, k: int, columns: list[int]) -> xr.Dataset:
    model = population.model
    observations, names = [model.observations[j] for j in columns], [model.names[j] for j in columns]
    if unbounded := [name for name, o in zip(names, observations, strict=True) if o.lattice or o.top is None]:
        raise DFAError(
            f"A table of sum scores needs answers on a scale, and {listing(unbounded)} have no top. Leave them "
            "out with `indicators`, or use result.dfa.scores()."
        )
    values = [np.unique(o.record(np.arange(o.low, (o.top or 0) + 1))).astype(np.intp) for o in observations]
    scale = Scale(population, k, columns, [np.append(0, of_item[1:]) for of_item in values])
    probabilities = scale.probabilities()
    covariances = [
        x @ p[: len(x)] @ (scale.weights * scale.factor) for x, p in zip(values, probabilities, strict=True)
    ]
    if against := [name for name, covariance in zip(names, covariances, strict=True) if covariance < 0]:
        message = (
            f"These items run against their factor, and are summed as they are: {listing(against)}. The sum says "
            "more if they are listed under `reverse`, or if a wrong `answer_key` is corrected."
        )
        emit([Notice("keying", message)])
    joint = sum_distribution(probabilities, values) * scale.weights
    shares = joint.sum(axis=1)
    posterior = joint / np.where(shares > 0, shares, np.nan)[:, None]
    mean = posterior @ scale.factor
    sd = np.sqrt(np.vecdot(posterior, (scale.factor - mean[:, None]) ** 2))
    figures = {"score": scale.centre.means[0, k] + mean, "sd": sd, "share": shares}
    sums = sum(model.codings[j].low for j in columns) + np.arange(len(shares))
    return xr.Dataset({name: ("sum_score", x) for name, x in figures.items()}, {"sum_score": sums})


def information(result: xr.Dataset, group: object = None) -> xr.Dataset:
    """Return each indicator's Fisher information along each of its factors, and their sum."""
    population = _linked_population(result, "Information").groups[group_place(result, group)]
    assert isinstance(population, HasNormalFactors)
    edges = result["indicator_edge"].values
    curves = {(j, k): population.information_curve(j, k) for j, k in np.argwhere(edges).tolist()}
    values = next(iter(curves.values())).values
    table = np.zeros((len(values), *edges.shape))
    for (j, k), curve in curves.items():
        table[:, j, k] = curve.information
    total = np.where(edges.any(axis=0), table.sum(axis=1), np.nan)
    with np.errstate(divide="ignore"):
        std_error = total**-0.5
    return xr.Dataset(
        {
            "information": (("value", "indicator", "factor"), table),
            "test_information": (("value", "factor"), total),
            "std_error": (("value", "factor"), std_error),
        },
        {
            "value": values.round(10),
            "indicator": result["indicator"].values,
            "factor": result["factor"].values,
        },
    )


def _linked_population(result: xr.Dataset, what: str) -> Population:
    if not result.sizes["factor"]:
        raise DFAError(f"{what} needs a factor, and this result has none.")
    if not is_linked(result):
        raise DFAError(
            f"{what} is defined along a normal factor, and this result's are additive. Fit with `loadings: linked`."
        )
    return restore_population(result)
