"""Score tests of many columns at once, which spare the refits of those that plainly do not differ.

At the estimates of the nested model, g and H are the gradient and the Hessian of the model with every column free.
Freeing one column adds the coordinates j to the nested model's n. With both taken net of n, as in
H_jj - H_jn H_nn^-1 H_nj, the statistic is g_j' H_jj^-1 g_j (Rao, 1948), and one Newton step gives the estimates.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from ...arrays import BoolArray, FloatArray, IntArray
from ...model.form import Form
from ...model.sample import Sample
from ...model.structure import Part
from ...optimiser.blocks import Address, Point
from ...optimiser.coordinates import Coordinates
from ...optimiser.information import interior_of
from ...optimiser.likelihood import VastLikelihood
from ...optimiser.runs import evaluate
from .ratios import ChiSquareTest


class ScoreTest(NamedTuple):
    """A column's test, and about the estimates of the model that has it free."""

    test: ChiSquareTest
    point: Point


class FreeHessian(NamedTuple):
    """The Hessian of the model with every column free. It also guides the refits of the models nested in that."""

    addresses: Mapping[Address, int]
    hessian: FloatArray

    def hessian_in(self, nested: Coordinates) -> FloatArray:
        """Return the Hessian in the coordinates of a nested model."""
        merged, hessian = _merged(self.addresses, nested), np.zeros((nested.size, nested.size))
        np.add.at(hessian, np.ix_(merged, merged), self.hessian)
        return hessian


def score_tests(
    nested: Sample, all_free: Sample, part: Part, point: Point, columns: Collection[int]
) -> tuple[FreeHessian | None, dict[int, ScoreTest]]:
    """Return the Hessian and the columns' tests, if the likelihood has a quick Hessian."""
    # A rotation's axes turn when a column is freed, so the two models do not share their coordinates.
    if nested.model.rotation:
        return None, {}
    likelihood = all_free.model.likelihood(all_free, part)
    if isinstance(likelihood, VastLikelihood):
        return None, {}
    form = all_free.model.form(all_free, part, likelihood)
    shared, z = nested.model.likelihood(nested, part).coordinates, form.fitted(point)
    if shared.addresses.keys() != likelihood.coordinates.addresses.keys():
        return None, {}
    ((_, (gradient,)),) = evaluate([likelihood], [z[None]])
    if (hessian := likelihood.hessian(z)) is None:
        return None, {}
    tests = _tests(form, shared, z, gradient, hessian, columns)
    return FreeHessian(likelihood.coordinates.addresses, hessian), dict(tests)


def _tests(
    form: Form,
    shared: Coordinates,
    z: FloatArray,
    gradient: FloatArray,
    hessian: FloatArray,
    columns: Collection[int],
) -> Iterator[tuple[int, ScoreTest]]:
    """Yield the test of each column that has one: its parameters are off their edges, and the curvature is positive."""
    coordinates = form.coordinates
    merged = _merged(coordinates.addresses, shared)
    interior = np.isin(np.arange(len(z)), interior_of(coordinates, z)[0])
    # (coordinate, coordinate of the nested model): 1 where the first moves with the second.
    together = np.equal.outer(merged, np.unique(merged[interior & shared.free[merged]])).astype(float)
    cross = together.T @ hessian
    try:
        within = cho_factor(cross @ together)
    except (LinAlgError, ValueError):
        return
    following = together @ cho_solve(within, cross)
    net_gradient, net_hessian = gradient - gradient @ following, hessian - hessian @ following
    for j in columns:
        places = [place for (node, _), place in coordinates.addresses.items() if node == j]
        added = _added(merged, places, coordinates.free)
        if not (added.size and interior[added].all()):
            continue
        try:
            step = -cho_solve(cho_factor(net_hessian[np.ix_(added, added)]), net_gradient[added])
        except (LinAlgError, ValueError):
            continue
        moved = z - following[:, added] @ step
        moved[added] += step
        test = ChiSquareTest(float(-net_gradient[added] @ step), len(added))
        yield j, ScoreTest(test, form.shown_point(moved))


def _merged(addresses: Mapping[Address, int], nested: Coordinates) -> IntArray:
    """Return each coordinate's place in a nested model."""
    merged = np.empty(max(addresses.values()) + 1, dtype=np.intp)
    merged[list(addresses.values())] = [nested.addresses[address] for address in addresses]
    return merged


def _added(merged: IntArray, places: Collection[int], free: BoolArray) -> IntArray:
    """Return the coordinates that part from a column's in the nested model, whose first each keep their place."""
    together = np.flatnonzero(np.isin(merged, merged[list(places)]) & free)
    return np.delete(together, np.unique(merged[together], return_index=True)[1])
