"""How the groups differ: in a column, by how much and in what; and in the factors' means and variances."""

import numpy as np
from scipy.linalg import pinvh
from scipy.optimize import linear_sum_assignment

from ...arrays import BoolArray, FloatArray, IntArray
from ...fitting.fitted import Fitted
from ...model.groups import point_of_group
from ...model.reporter import Variables
from ...model.sample import Sample
from ...model.sampling import ClusterSampling
from ...optimiser.blocks import Point, in_group, point_at, values_at
from ...results.by_group import Z
from ...results.views import figure_variables
from .ratios import ALPHA, NO_TEST, ChiSquareTest

_DIMS = ("group", "factor")


def effects(fitted: Fitted, estimates: Point, j: int) -> FloatArray:
    """Return how much higher each group is expected to answer than the reference at the same factor values.

    That is the column's mean in the group, less what it would be there with the reference's parameters for
    the column. It is in the data's own direction. ``estimates`` are those of a model in which it is free.
    """
    sample, structure, model = fitted.sample, fitted.structure, fitted.sample.model
    point = point_at(model.blocks(structure), values_at(estimates))
    of_reference = {block: z for block, z in point_of_group(point, 0).items() if block.node == j}
    gaps = np.zeros(model.design.n_groups)
    for group in range(1, len(gaps)):
        own = point_of_group(point, group)
        with_own, with_reference = (
            model.group_population(sample, structure, at, group).mean(j)
            for at in (own, {**own, **of_reference})
        )
        gaps[group] = with_own - with_reference
    # A plain minus would give the reference group -0.0.
    return gaps if model.codings[j].reversed_from is None else 0 - gaps


def pooled_sd(sample: Sample) -> FloatArray:
    """Return each column's standard deviation within the groups."""
    values, groups = sample.rows.values, sample.model.design.group_of(sample.design)
    weights = sample.weights[:, None] * ~np.isnan(values)
    squares = np.zeros(values.shape[1])
    for group in np.unique(groups):
        answers, own = np.nan_to_num(values[groups == group]), weights[groups == group]
        squares += np.nansum(own * (answers - (own * answers).sum(axis=0) / own.sum(axis=0)) ** 2, axis=0)
    return np.asarray(np.sqrt(squares / weights.sum(axis=0)))


def loading_test(fitted: Fitted, j: int) -> ChiSquareTest:
    """Return Wald's test that a free column's loadings are the same in every group."""
    model = fitted.sample.model
    part = next(part for part in fitted.fits if j in part.indicators)
    coordinates, examined = fitted.likelihoods[part].coordinates, fitted.settled[part]
    pairs = [
        (
            coordinates.addresses[in_group(block.address(label), group)],
            coordinates.addresses[block.address(label)],
        )
        for block in coordinates.blocks
        if block.node == j and block.group == 0
        for label in block.parameters.labels
        if model.is_loading(block, label)
        for group in range(1, model.design.n_groups)
    ]
    if model.waves:
        columns = model.waves.item_of(j).values()
        blocks = [block for k in columns for block in coordinates.blocks if block.node == k]
        first, *later = (
            [
                coordinates.addresses[b.address(label)]
                for label in b.parameters.labels
                if model.is_loading(b, label)
            ]
            for b in blocks
        )
        pairs = [pair for own in later for pair in zip(own, first, strict=False)]
    pairs = [(a, b) for a, b in pairs if a != b and coordinates.free[a]]
    if not pairs:
        return NO_TEST
    # An estimate on an edge has no standard error.
    if examined.on_edge[np.array(pairs)].any():
        return ChiSquareTest(np.nan, len(pairs))
    own, reference = np.eye(coordinates.size)[np.transpose(pairs)]
    contrasts = own - reference
    gaps = contrasts @ coordinates.fold(examined.z)
    influence = examined.covariance.times(contrasts.T)
    precision = pinvh(contrasts @ influence)
    test = ChiSquareTest(float(gaps @ precision @ gaps), len(pairs))
    if not isinstance(sampling := fitted.sample.sampling, ClusterSampling):
        return test
    sizes, axes = np.linalg.eigh(precision)
    return test.scaled(sampling, fitted.score_totals[part] @ influence @ axes * np.sqrt(sizes.clip(0)))


def what_differs(whole: ChiSquareTest, loadings: ChiSquareTest) -> str:
    """Say where a flagged column's difference lies. What its loadings leave of its test is its intercept's."""
    if loadings.df and np.isnan(loadings.chi_square):
        return "undetermined"
    if not loadings.p_value < ALPHA:
        return "intercept"
    rest = ChiSquareTest.of((whole.chi_square - loadings.chi_square) / 2, whole.df - loadings.df)
    return "both" if rest.p_value < ALPHA else "loading"


def mean_variables(final: Fitted, scalar: Fitted) -> Variables:
    """Return the final model's moments and loadings, and the scalar model's means to set beside them."""
    model, structure = final.sample.model, final.structure
    own, before = (figure_variables(fitted.figures, model.design) for fitted in (final, scalar))
    # A factor with a component is a count, whose mean is positive.
    positive = np.array([model.factor_component(structure, f) is not None for f in structure.factors], bool)
    order, signs = _matched(own["loading"][1], before["loading"][1], model.rotation is not None)
    # Adding 0 turns -0.0 into 0.
    scalar_mean = before["group_mean"][1][:, order] * signs + 0.0
    return {
        **with_interval("group_mean", own["group_mean"][1], own["group_mean_std_error"][1], positive),
        **with_interval("group_variance", own["group_variance"][1], own["group_variance_std_error"][1], True),
        **with_interval(
            "scalar_group_mean", scalar_mean, before["group_mean_std_error"][1][:, order], positive
        ),
        **{name: own[name] for name in ("group_loading", "group_standardized_loading")},
        "indicator_parent": (
            "indicator",
            structure.strongest_parents(range(len(model.names)), own["standardized_loading"][1]),
        ),
    }


def with_interval(name: str, value: FloatArray, error: FloatArray, positive: BoolArray | bool) -> Variables:
    """Return Wald's interval, on the log scale for what is positive."""
    variables: Variables = {name: (_DIMS, value), f"{name}_std_error": (_DIMS, error)}
    for end, reach in (("lower", -Z * error), ("upper", Z * error)):
        with np.errstate(all="ignore"):
            variables[f"{name}_{end}"] = (
                _DIMS,
                np.where(positive, value * np.exp(reach / value), value + reach),
            )
    return variables


def _matched(loadings: FloatArray, others: FloatArray, rotated: bool) -> tuple[IntArray, FloatArray]:
    """Return which of another fit's factors is each of these, and its sign.

    Each fit turns its factors by its own loadings, and a rotation also puts them in order.
    """
    products, order = loadings.T @ others, np.arange(loadings.shape[1])
    if rotated:
        order = linear_sum_assignment(np.abs(products), maximize=True)[1]
    return order, np.where(products[:, order].diagonal() < 0, -1.0, 1.0)
