"""The fit of each item: its answers against those expected of rows with the same sum score.

S-X2 is that of Orlando and Thissen (2000), and for several categories of Kang and Chen (2008). Each row is held to the
sum of the items that it answers, under its own design. Rows in one score group may then differ in what is expected of
them, so the statistic is a quadratic form in their counts' covariance. Where they do not differ, that is Pearson's.

Infit and outfit take their residuals given the sum score too (Christensen and Kreiner 2013), so both have the mean 1.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray, in_runs
from ...indicators.rows import Rows
from ...model.columns.regression import Coefficient
from ...model.patterns import collapse
from ...model.population.population import Population
from ...model.strata import Strata
from .bins import bin_starts, in_bins
from .sum_scores import Scale, joint_with_sum

#: Score groups, and then categories, are pooled until each cell expects this many rows.
_LEAST_EXPECTED = 1.0
#: A smaller probability has lost its digits, or is that of an answer which nobody gave.
_IMPOSSIBLE = 1e-11
#: An answer with less variance than this is settled by the sum, as when all are right.
_SETTLED = 1e-7
#: A parameter whose coordinate is this near an edge, as a guess of 0 is, takes no degree of freedom.
_ON_EDGE = 1e-3
#: Rows are taken in runs of this many, which bounds memory.
_ROWS_AT_ONCE = 2000
#: For plots, rows are put in this many bands of about equal size. One with fewer rows than the second is not shown.
N_BANDS, _FEWEST_IN_BAND = 10, 5


class ItemFit(NamedTuple):
    """The figures of one item."""

    s_x2: float
    df: float
    infit: float
    outfit: float
    #: In each band: the mean sum score as a share of the highest; the mean answer, its expectation and its error.
    band_score: FloatArray
    band_observed: FloatArray
    band_expected: FloatArray
    band_std_error: FloatArray


class _Answers(NamedTuple):
    """The answers to one item that the sum does not settle."""

    weights: FloatArray
    clusters: IntArray | None
    group: IntArray
    #: The row's sum, scaled to what all the items can give.
    sum_score: IntArray
    #: (row, category): the answer as 0 and 1, and its expectation given the row's sum.
    observed: FloatArray
    expected: FloatArray

    @property
    def variance_weights(self) -> FloatArray:
        """A frequency counts rows, and a sampling weight multiplies one."""
        return self.weights if self.clusters is None else self.weights**2


def item_fits(population: Population, rows: Rows, scales: Mapping[int, Sequence[int]]) -> dict[int, ItemFit]:
    """Return the fit of the discrete columns in ``scales``, each held to the sum of those under its factor."""
    model, n_parameters, fits = population.model, _parameters_by_column(population), {}
    groups = model.design.group_of(rows.design)
    for k, columns in scales.items():
        starts = [bin_starts(model, j) for j in columns]
        binned = np.column_stack(
            [in_bins(s, rows.values[:, j]) for j, s in zip(columns, starts, strict=True)]
        )
        in_groups = [Scale(of_group, k, columns, starts) for of_group in population.groups]
        scores, answered = _category_scores(in_groups[0]), binned >= 0
        sums, tops = (scores[range(len(columns)), binned] * answered).sum(axis=1), scores.max(axis=1)
        expected, pattern = _given_sums(in_groups, rows, groups, scores, answered, sums)
        scaled_sums = np.round(sums * tops.sum() / np.maximum(answered @ tops, 1)).astype(np.intp)
        for item, j in enumerate(columns):
            order = np.argsort(scores[item, : len(starts[item])], kind="stable")
            p = expected[:, item, order]
            kept = ((p * (1 - p)).sum(axis=1) > _SETTLED)[pattern]
            if not kept.any():
                continue
            answers = _Answers(
                weights=rows.weights[kept],
                clusters=None if rows.clusters is None else rows.clusters[kept],
                group=groups[kept],
                sum_score=scaled_sums[kept],
                observed=(binned[kept, item, None] == order).astype(float),
                expected=p[pattern[kept]],
            )
            statistic, n_cells = _s_x2(answers)
            fits[j] = ItemFit(
                statistic,
                round(n_cells - n_parameters[j]),
                *_mean_squares(answers, scores[item, order]),
                *_in_bands(answers, starts[item][order], int(tops.sum())),
            )
    return fits


def _category_scores(scale: Scale) -> IntArray:
    """Return each category's rank (item, category) by the mean factor of those who give it.

    That is 0, 1, 2, ... for an ordinary item. It turns one that runs against its factor, and orders a nominal one.
    """
    weighted = scale.probabilities() * scale.weights
    shares = weighted.sum(axis=2)
    possible = shares > _IMPOSSIBLE
    means = np.where(possible, weighted @ scale.factor / np.maximum(shares, _IMPOSSIBLE), np.inf)
    return np.where(possible, means.argsort(axis=1, kind="stable").argsort(axis=1), 0)


def _given_sums(
    in_groups: Sequence[Scale],
    rows: Rows,
    groups: IntArray,
    scores: IntArray,
    answered: BoolArray,
    sums: IntArray,
) -> tuple[FloatArray, IntArray]:
    """Return the categories' probabilities (pattern, item, category) given the sum, and each row's pattern."""
    strata = Strata.of(rows.design, rows.weights)
    codes = [strata.codes, *answered.T.astype(np.intp), sums]
    pattern, examples = collapse(codes, [int(code.max()) + 1 for code in codes])
    joint = np.empty((len(examples), *scores.shape))
    for stratum, design in enumerate(strata.design):
        patterns = np.flatnonzero(strata.codes[examples] == stratum)
        scale = in_groups[groups[examples[patterns[0]]]]
        probabilities = scale.probabilities(design)
        for run in (patterns[part] for part in in_runs(len(patterns), _ROWS_AT_ONCE)):
            shown = examples[run]
            joint[run] = joint_with_sum(probabilities, scale.weights, scores, answered[shown], sums[shown])
    totals = joint.sum(axis=2, keepdims=True)
    return joint / np.where(totals > _IMPOSSIBLE, totals, np.inf), pattern


def _s_x2(answers: _Answers) -> tuple[float, int]:
    """Return the statistic, and the number of the counts that are free to vary."""
    n_sums = answers.sum_score.max() + 1
    keys, score_group = np.unique(answers.group * n_sums + answers.sum_score, return_inverse=True)
    weighted = answers.expected * answers.weights[:, None]
    pool = _pooled_groups(_sum_by(score_group, weighted), keys // n_sums)[score_group]
    statistic, n_free = 0.0, 0
    # The residuals' squares in each pool's own metric, as they are and once they are summed by cluster.
    squares = np.zeros(2)
    for members in np.split(np.argsort(pool, kind="stable"), np.cumsum(np.bincount(pool))[:-1]):
        cells = _pooled_categories(weighted[members].sum(axis=0))[:, :-1]
        if not cells.size:
            continue
        p, variance_weights = answers.expected[members] @ cells, answers.variance_weights[members]
        covariance = np.diag(variance_weights @ p) - (p.T * variance_weights) @ p
        variances, axes = np.linalg.eigh(covariance)
        varies = variances > _SETTLED
        residuals = (answers.observed[members] @ cells - p) * answers.weights[members, None]
        residuals = residuals @ axes[:, varies] / np.sqrt(variances[varies])
        statistic, n_free = statistic + (residuals.sum(axis=0) ** 2).sum(), n_free + int(varies.sum())
        if answers.clusters is not None:
            squares += (residuals**2).sum(), (_sum_by(answers.clusters[members], residuals) ** 2).sum()
    # Clusters get Rao and Scott's correction of the first order.
    return statistic * (squares[0] / squares[1] if squares[1] else 1), n_free


def _pooled_groups(expected: FloatArray, groups: IntArray) -> IntArray:
    """Return each score group's pool. One that cannot fill two cells joins the smaller of its neighbours."""
    pools: list[int] = []
    for group in np.unique(groups):
        counts = list(expected[groups == group])
        sizes, at = [1] * len(counts), 0
        while at < len(counts) and len(counts) > 1:
            largest = counts[at].max()
            if min(largest, counts[at].sum() - largest) >= _LEAST_EXPECTED:
                at += 1
                continue
            neighbours = [other for other in (at - 1, at + 1) if 0 <= other < len(counts)]
            at = min(at, min(neighbours, key=lambda other: counts[other].sum()))
            counts[at : at + 2], sizes[at : at + 2] = [counts[at] + counts[at + 1]], [sum(sizes[at : at + 2])]
        pools += sizes
    return np.repeat(np.arange(len(pools)), pools)


def _pooled_categories(expected: FloatArray) -> FloatArray:
    """Return which categories each cell holds (category, cell). Neighbours fill a cell, and the last takes the rest."""
    cells, n_full, filling = [], 0, 0.0
    for count in expected.tolist():
        cells.append(n_full)
        filling += count
        if filling >= _LEAST_EXPECTED:
            n_full, filling = n_full + 1, 0.0
    n_cells = max(n_full, 1)
    return np.eye(n_cells)[np.minimum(cells, n_cells - 1)]


def _moments(answers: _Answers, values: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return each answer's value, with its mean and its variance given the sum."""
    mean = answers.expected @ values
    return answers.observed @ values, mean, np.vecdot(answers.expected, (values - mean[:, None]) ** 2)


def _mean_squares(answers: _Answers, scores: IntArray) -> tuple[float, float]:
    """Return the infit and the outfit."""
    observed, mean, variance = _moments(answers, scores)
    squares, weights = (observed - mean) ** 2, answers.weights
    return float(weights @ squares / (weights @ variance)), float(
        weights @ (squares / variance) / weights.sum()
    )


def _in_bands(answers: _Answers, values: IntArray, top: int) -> FloatArray:
    """Return the last four fields of `ItemFit`."""
    by_sum = np.bincount(answers.sum_score, answers.weights)
    below = (by_sum.cumsum() - by_sum / 2) / by_sum.sum()
    band = np.minimum(below * N_BANDS, N_BANDS - 1).astype(np.intp)[answers.sum_score]
    observed, mean, variance = _moments(answers, values)
    sizes = np.bincount(band, answers.weights, N_BANDS)
    sizes[sizes < _FEWEST_IN_BAND] = np.nan
    sums = [
        np.bincount(band, answers.weights * x, N_BANDS) for x in (answers.sum_score / top, observed, mean)
    ]
    sd = np.sqrt(np.bincount(band, answers.variance_weights * variance, N_BANDS))
    return np.asarray(np.array([*sums, sd]) / sizes)


def _sum_by(codes: IntArray, table: FloatArray) -> FloatArray:
    """Return the sums of a table's rows by their codes."""
    sums = np.zeros((codes.max() + 1, table.shape[1]))
    np.add.at(sums, codes, table)
    return sums


def _parameters_by_column(population: Population) -> dict[int, float]:
    """Count the free parameters that shape each column's curve along one factor. Tied ones are shared out."""
    model = population.model
    coordinates = model.coordinates(list(population.point))
    from_edge = np.abs(coordinates.join(population.point) - coordinates.edges).min(axis=0)
    is_free = coordinates.free & (from_edge > _ON_EDGE)
    places: dict[int, set[int]] = {}
    for block, of_block in coordinates.by_block.items():
        if not isinstance(block.node, int):
            continue
        free = [
            (label, place)
            for label, parameter, place in zip(
                block.parameters.labels, block.declarations.values(), of_block.tolist(), strict=True
            )
            if is_free[place] and not isinstance(parameter, Coefficient)
        ]
        loadings = [place for label, place in free if model.is_loading(block, label)]
        places.setdefault(block.node, set()).update({place for _, place in free} - set(loadings[1:]))
    users = Counter(place for of_column in places.values() for place in of_column)
    return {j: sum(1 / users[place] for place in of_column) for j, of_column in places.items()}
