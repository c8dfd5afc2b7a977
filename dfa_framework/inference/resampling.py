"""The bootstrap: what each resample gives, and the Dataset that sums them up."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..arrays import Array, FloatArray
from ..fitting.fitted import fit_structure
from ..model.groups import point_of_group
from ..model.structure import Structure
from ..optimiser.blocks import reported_at
from .trial import Trial

#: How many of the commonest factors that the result lacks are kept.
_MOST_OTHERS = 10


class Resample(NamedTuple):
    """The factors that the search found, and the estimates (group, factor or indicator, parameter) of the result's."""

    #: The indicators below each factor.
    found: frozenset[tuple[int, ...]]
    estimates: FloatArray


def resample(
    fit: Trial, searcher: Trial | None, structure: Structure, labels: Sequence[str], rng: np.random.Generator
) -> Resample:
    """Search one resample, and fit the result's own structure to it, so that every parameter has a value."""
    drawn = (searcher or fit).resampled(rng)
    fitted = drawn.fitted
    found = frozenset(fitted.reporter.factor_indicators(fitted.structure, lambda: drawn.solution.point))
    if fit.model.stated is None:
        # The search has fitted most of these parts already.
        fitted = fit_structure(fitted.scorer, structure)
    elif searcher is not None:
        fitted = fit.on(drawn).fitted
    nodes = [*structure.factors, *range(len(structure.indicators))]
    point, n_groups = fitted.point(settled=False), fit.model.design.n_groups
    estimates = np.full((n_groups, len(nodes), len(labels)), np.nan)
    for group in range(n_groups):
        for (node, label), value in reported_at(point_of_group(point, group)).items():
            estimates[group, nodes.index(node), labels.index(label)] = value
    return Resample(found, estimates)


def recurrence(
    names: Sequence[str], own: Sequence[tuple[int, ...]], resamples: Sequence[Resample], searched: bool
) -> dict[str, Any]:
    """Return how often each of the result's ``own`` groups, each pair and all recur; NaN if nothing was searched."""
    each = 1 / len(resamples) if searched else np.nan
    counts = Counter(key for r in resamples for key in r.found)
    together = np.zeros((len(names), len(names)))
    for r in resamples:
        shared = np.eye(len(names), dtype=bool)
        for key in r.found:
            shared[np.ix_(key, key)] = True
        together += shared
    others = sorted(counts.keys() - set(own), key=lambda key: (-counts[key], key))[:_MOST_OTHERS]

    def share(count: Any) -> FloatArray:
        # Rounding makes all the resamples exactly 1.
        return np.asarray(np.round(np.multiply(count, each), 12))

    def members(keys: Sequence[tuple[int, ...]]) -> Array:
        return np.array([", ".join(names[j] for j in key) for key in keys], dtype=str)

    return {
        "co_membership": (("indicator", "other_indicator"), share(together)),
        "factor_stability": ("factor", share([counts[key] for key in own])),
        "factor_members": ("factor", members(own)),
        "structure_stability": share(sum(r.found == set(own) for r in resamples)),
        "alternative_stability": ("alternative", share([counts[key] for key in others])),
        "alternative": members(others),
    }


def percentiles(result: xr.Dataset, resamples: Sequence[Resample], level: float) -> dict[str, Any]:
    """Return the estimates with their percentile intervals. A fixed parameter has none."""
    ordered = np.sort([r.estimates for r in resamples], axis=0)
    # Order statistics, since a derived quantity may be infinite.
    outside = max(int((len(ordered) + 1) * (1 - level) / 2 + 1e-9), 1) - 1
    first = result.sizes["factor"]
    variables = {}
    tables: dict[str, tuple[int | slice, slice]] = {
        "factor": (0, slice(first)),
        "unique": (0, slice(first, None)),
    }
    if "group" in result.sizes:
        tables |= {f"group_{prefix}": (slice(None), rows) for prefix, (_, rows) in tables.items()}
    for prefix, cells in tables.items():
        variables[f"{prefix}_estimate"] = estimate = result[f"{prefix}_estimate"].variable.copy()
        for end, values in (("lower", ordered[outside]), ("upper", ordered[-1 - outside])):
            ends = np.where(result[f"{prefix}_fixed"].values, np.nan, values[cells])
            variables[f"{prefix}_{end}"] = estimate.copy(data=ends)
    return variables
