"""Modification indices: how much of the chi-square one more parameter would remove."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...arrays import BoolArray, FloatArray
from ...errors import DataError
from ...model.population.population import Population
from ...optimiser.blocks import Address, Block, reported_at
from .residuals import Residuals

#: A new parameter is not identified if the model's own can imitate all but this share of its effect.
_NOT_IDENTIFIED = 1e-6
#: The step of the difference that turns a coordinate's change into its parameter's.
_STEP = 1e-5
#: What each kind of row asks of a spec, given its indicator and its other.
_LINES = {
    "cross_loading": "factors: {{{1}: [..., {0}]}}",
    "residual": "residual_correlations: [[{0}, {1}]]",
    "fixed": "take {1} of {0} out of fixed",
    "equal": "take {0} out of equal for {1}",
}


def modification_table(residuals: Residuals) -> pd.DataFrame:
    """Return a score test of each cross-loading, constraint and residual dependence, the largest first."""
    from scipy.special import chdtrc, fdtrc

    if reason := residuals.too_large:
        raise DataError(
            f"There are no modification indices: {reason}. Fit fewer columns, or compare the result's "
            "`observed_correlation` with its `fitted_correlation`."
        )
    if residuals.biased:
        raise DataError(f"There are no modification indices: {residuals.biased}. Compare models instead.")
    groups, structure = residuals.tested, residuals.population.structure
    labels, derivatives, units = [], [], []
    # Each new parameter is one that all the groups share.
    for in_groups in zip(*(group.cross_loadings() for group in groups), strict=True):
        j, factor, _ = in_groups[0]
        labels.append(("cross_loading", structure.name(j), structure.name(factor)))
        derivatives.append(np.concatenate([derivative for _, _, derivative in in_groups]))
        units.append(residuals.population.model.columns.component(j).eta_unit)
    for kind, (node, label), moving, unit in _constrained(residuals.population):
        labels.append((kind, structure.name(node), label))
        derivatives.append(residuals.derivative(moving))
        units.append(unit)
    pairs, of_pairs, pair_units = residuals.dependences()
    labels += [("residual", structure.name(i), structure.name(j)) for i, j in pairs.tolist()]
    index, change = _score_tests(residuals, np.column_stack([*derivatives, of_pairs]))
    table = pd.DataFrame(labels, columns=["kind", "indicator", "other"])
    table = table.assign(modification_index=index, expected_change=change * np.append(units, pair_units))[
        ~np.isnan(index)
    ]
    index, clusters = table["modification_index"].to_numpy(), residuals.clusters
    p_values = fdtrc(1, clusters.df, index) if clusters else chdtrc(1, index)
    lines = [_LINES[row.kind].format(row.indicator, row.other) for row in table.itertuples()]
    table = table.assign(p_value=np.minimum(len(table) * p_values, 1), line=np.array(lines, dtype=object))
    return table.sort_values("modification_index", ascending=False, kind="stable", ignore_index=True)


def _constrained(population: Population) -> Iterator[tuple[str, Address, dict[Block, BoolArray], float]]:
    """Yield each parameter of `fixed` or `equal`, its coordinate in every group, and its slope by that."""
    constraints, point = population.model.constraints, population.point
    for address in dict.fromkeys(constraints.addresses):
        moving = {}
        for block in point:
            own = [
                block.parameters.address(block.node, label) == address for label in block.parameters.labels
            ]
            if any(own):
                moving[block] = np.array(own)
        if moving:
            block = next(iter(moving))
            up, down = (
                reported_at({block: point[block] + h * moving[block]})[address] for h in (_STEP, -_STEP)
            )
            yield (
                "fixed" if address in constraints.fixed else "equal",
                address,
                moving,
                (up - down) / (2 * _STEP),
            )


def _score_tests(residuals: Residuals, derivatives: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the fall in the chi-square and the estimate, for each new parameter. NaN if it is not identified."""
    if not derivatives.size:
        return np.full(derivatives.shape[1], np.nan), np.full(derivatives.shape[1], np.nan)
    whitened = residuals.whitened(derivatives)
    new = residuals.beyond_model(whitened)
    score = residuals.unexplained @ new
    information = np.vecdot(new.T, new.T)
    identified = information > _NOT_IDENTIFIED * np.maximum(np.vecdot(whitened.T, whitened.T), 1)
    change = score / np.where(identified, information, np.nan)
    if residuals.clusters:
        return score**2 / np.where(identified, ((new.T @ residuals.totals) ** 2).sum(axis=1), np.nan), change
    return score * change, change
