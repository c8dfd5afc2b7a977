"""A term's effect on an indicator's whole mean, which is the sum of its own part's and what it keeps of factors'.

    ratio = sum over rows of w * mean(terms after) / sum over rows of w * mean(terms before)

The rows are the sample's, as in regression standardisation. A contrast goes from the reference level to its own.
A number goes from half a standard deviation below each row's value to half above, and the ratio is given per unit.
Where all the parts have one coefficient, it is the exponential of that.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray
from ..contracts.family import is_categorical
from ..indicators.design import Design, Term, centred_terms
from ..model.columns.regression import Regression
from ..model.reporter import Figure, FittedModel
from ..optimiser.blocks import Block
from ..optimiser.uncertainty import delta_method
from .model import AdditiveModel
from .nodes import TreeNode
from .own_moments import component_moments

#: The means are averaged over at most so many rows of the design, divided by the square of the number of terms.
_ROW_BUDGET, _FEWEST_ROWS = 200_000, 50
#: A component's log-mean is interpolated between so many etas. Under a log link it is mostly a straight line.
_KNOTS = 129


class _Change(NamedTuple):
    """One term's change in some rows: where it starts (row, term), and by how much the term rises."""

    before: FloatArray
    rise: float


def whole_effects(model: AdditiveModel, fitted: FittedModel, group: int) -> Figure:
    """Return the logs of the ratios (indicator, term). An indicator of categories has no mean, and gets NaN."""
    terms = list(model.design.terms.values())
    design, shares = fitted.population.groups[group].representatives(
        max(_ROW_BUDGET / len(terms) ** 2, _FEWEST_ROWS)
    )
    changes = [_change(terms, t, centred_terms(terms, design)) for t in range(len(terms))]
    values, errors = np.full((2, len(model.names), len(terms)), np.nan)
    for root in model.trees(fitted.sample, fitted.structure):
        for j, line in _lines(root).items():
            if is_categorical(line[0].component.family):
                continue
            coordinates, examined = next(own for part, own in fitted.reported.items() if j in part.indicators)
            blocks = [node.block for node in line] + [Block(n.key, n.edge) for n in line if n.edge]
            places = [coordinates.by_block[block._replace(group=group)] for block in blocks]
            splits = np.cumsum(list(map(len, places)))[:-1]
            function = partial(_log_ratios, line, splits, model.design, design, shares, changes)
            together = np.concatenate(places)[None]
            values[j] = function(examined.z[together][None])[0, 0]
            errors[j] = delta_method(function, together, examined).std_error[0]
    return Figure(values, errors)


def _lines(node: TreeNode) -> dict[int, list[TreeNode]]:
    """Return each leaf, followed by the factors above it."""
    if isinstance(node.key, int):
        return {node.key: [node]}
    return {j: [*line, node] for child in node.children for j, line in _lines(child).items()}


def _change(terms: Sequence[Term], t: int, centred: FloatArray) -> _Change:
    before, term = centred.copy(), terms[t]
    if not term.is_contrast:
        before[:, t] -= term.scale / 2
        return _Change(before, term.scale)
    variables = [place for place, _ in term.parts]
    for other, sibling in enumerate(terms):
        if [place for place, _ in sibling.parts] == variables:
            before[:, other] = -sibling.centre
    return _Change(before, 1.0)


def _log_ratios(
    line: Sequence[TreeNode],
    splits: IntArray,
    design: Design,
    rows: FloatArray,
    shares: FloatArray,
    changes: Sequence[_Change],
    z: FloatArray,
) -> FloatArray:
    """Return the effects (point, 1, term) at coordinates (point, 1, coordinate): the nodes', then the edges'."""
    by_block = np.split(z[:, 0], splits, axis=1)
    total, kept = np.zeros((len(z), 2, len(changes))), np.ones(len(z))
    for step, node in enumerate(line):
        total += kept[:, None, None] * _mean_before_and_after(
            node, by_block[step], design, rows, shares, changes
        )
        if node.edge:
            kept = kept * [node.edge.share_kept(point) for point in by_block[len(line) + step]]
    return np.asarray(np.log(total[:, 1] / total[:, 0]) / [change.rise for change in changes])[:, None]


def _mean_before_and_after(
    node: TreeNode,
    z: FloatArray,
    design: Design,
    rows: FloatArray,
    shares: FloatArray,
    changes: Sequence[_Change],
) -> FloatArray:
    """Return the averages (point, 2, term) of a node's own mean."""
    component, parameters = node.component, node.block.parameters
    values, coefficients = parameters.values(z), np.zeros((len(z), len(changes)))
    log_exposure: FloatArray = np.zeros(len(rows))
    if isinstance(parameters, Regression):
        log_exposure = parameters.design.log_exposure(rows)
        for term, coefficient in zip(parameters.terms, parameters.coefficients, strict=True):
            coefficients[:, list(design.terms).index(term.name)] = values[coefficient.name]

    def etas(point: int) -> FloatArray:
        before = np.array([change.before @ coefficients[point] for change in changes]) + log_exposure
        rises = coefficients[point] * [change.rise for change in changes]
        return np.array([before, before + rises[:, None]])

    # The first point is the estimates. The others lie close to it.
    knots = np.linspace(etas(0).min() - 0.01, etas(0).max() + 0.01, _KNOTS)
    curves: dict[bytes, FloatArray] = {}
    means = np.empty((len(z), 2, len(changes)))
    for point, own in enumerate(z[:, : component.size]):
        if own.tobytes() not in curves:
            moved = component.moved(component.values(np.tile(own, (_KNOTS, 1))), knots)
            mean = component_moments(component, moved, _KNOTS)[:, 0]
            curves[own.tobytes()] = np.log(np.maximum(mean, np.finfo(float).tiny))
        means[point] = np.exp(np.interp(etas(point), knots, curves[own.tobytes()])) @ shares
    return means
