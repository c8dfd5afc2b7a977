"""How consistently each factor's indicators measure it: omega and its kin, alpha, and the shares of variance.

Omega is the share of the variance of the indicators' sum that the factors explain, and omega hierarchical the share
that one factor does. Both come from the fitted covariances of the answers themselves.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import FloatArray
from .population.population import Moments, Population
from .reporter import Figure
from .sample import Sample

#: The figures' names.
CONSISTENCY = tuple(
    f"factor_{name}" for name in ("omega", "omega_hierarchical", "omega_latent", "alpha", "ave", "ecv")
)


def consistency(
    population: Population, members: Sequence[Sequence[int]], loadings: FloatArray, common: FloatArray
) -> dict[str, Figure]:
    """Return the figures of each factor's indicators, in one group.

    ``loadings`` (indicator, factor) are standardized, and include what a factor passes on through others.
    ``common`` is the indicators' fitted correlation on the same scale, with their communalities on its diagonal.
    """
    table = np.full((len(members), len(CONSISTENCY)), np.nan)
    if members:
        moments, observed = _in_typical_row(population), _covariance(population.sample)
    for k, below in enumerate(map(list, members)):
        if len(below) < 2:
            continue
        pairs, own = np.ix_(below, below), loadings[below, k]
        communalities, shared = common.diagonal()[below], moments.explained[below].sum(axis=1)
        # An indicator is turned by all that it shares with the others, since one loading of several may be near 0.
        signs = np.where(np.linalg.eigh(np.nan_to_num(common[pairs]))[1][:, -1] < 0, -1, 1)
        variance = signs @ moments.covariance[pairs] @ signs
        with_sum, d = signs @ moments.covariance[below], len(common)
        true = variance - (moments.covariance.diagonal()[below] - shared).sum()
        if population.model.spec.residual_correlations:
            # The errors then covary too, so only the regression on the factors tells what is theirs.
            true = _explained(list(range(d, d + len(members))), with_sum, moments)
        structure = population.structure
        above = [d + structure.factors.index(parent) for parent in structure.parents(structure.factors[k])]
        table[k] = (
            true / variance,
            (_explained([d + k, *above], with_sum, moments) - _explained(above, with_sum, moments))
            / variance,
            (signs @ own) ** 2 / (signs @ common[pairs] @ signs + (1 - communalities).sum()),
            len(below) / (len(below) - 1) * (1 - observed[pairs].trace() / (signs @ observed[pairs] @ signs)),
            (own**2).mean(),
            np.nansum(communalities * moments.explained[below, k] / shared) / communalities.sum(),
        )
    return dict(zip(CONSISTENCY, map(Figure, table.T), strict=True))


def _in_typical_row(population: Population) -> Moments:
    """Return the moments in the group's most central row of the design, so that the design adds no covariance."""
    model, sample = population.model, population.sample
    design, weights = population.strata
    if not (model.design.has_offsets and len(weights)):
        return population.moments
    etas = population.etas(design)
    typical = design[((etas - np.average(etas, axis=0, weights=weights)) ** 2).sum(axis=1).argmin()]
    alike = Sample(model, sample.rows._replace(design=np.tile(typical, (len(sample.weights), 1))))
    return model.group_population(alike, population.structure, population.point, population.group).moments


def _explained(places: list[int], with_sum: FloatArray, moments: Moments) -> float:
    """Return the variance of a sum's linear regression on the factors at these places of the moments."""
    among = np.nan_to_num(moments.covariance[np.ix_(places, places)])
    return float(with_sum[places] @ np.linalg.pinv(among) @ with_sum[places])


def _covariance(sample: Sample) -> FloatArray:
    sd = np.empty(len(sample.cells))
    for j, cells in enumerate(sample.cells):
        counts = sample.counts(j)
        values = sample.model.observations[j].record(cells.low[:-1])
        sd[j] = np.sqrt(counts @ (values - cells.mean) ** 2 / counts.sum())
    return np.asarray(np.nan_to_num(sample.correlation) * np.outer(sd, sd))
