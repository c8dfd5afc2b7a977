"""A Gaussian for each row's posterior, and what the columns gain given those: the variational approximation.

With l the log-probability of a cell, b its column's slopes and expectations under the row's N(m, S), the bound is

    sum over cells of E[l]  -  (m'm + trace S - log det S - q) / 2.

It is highest where S^-1 = I - sum of E[l''] b b', and m = sum of E[l'] b (Opper and Archambeau, 2009). A *sweep* takes
each row one Newton step toward that, and sums the derivatives by the columns' local parameters at the new rows.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray
from .curves import Curves, Derivatives, expected
from .rows import Run

#: A row's step changes no cell's eta by more than this, over which its curve can be taken as a parabola.
_LONGEST_STEP = 1.5
#: Curves that are not concave may take a row's precision down to this, where the prior's is 1.
_LEAST_PRECISION = 0.3
#: Rows have settled when a step promises less than this for each, or after so many steps.
_SETTLED, _MOST_STEPS = 1e-3, 60
#: Modes are sought with this variance, which is none to speak of, until a step promises less than the second.
_POINT, _NEAR_MODE = 1e-12, 0.5


class Gaussians(NamedTuple):
    """The means (row, source) and the covariances (row, source, source) of the sources u."""

    mean: FloatArray
    covariance: FloatArray

    @classmethod
    def around(cls, mean: FloatArray, variance: float) -> "Gaussians":
        return cls(mean, np.tile(variance * np.eye(mean.shape[1]), (len(mean), 1, 1)))

    def of(self, rows: slice) -> "Gaussians":
        return Gaussians(self.mean[rows], self.covariance[rows])


class RowStep(NamedTuple):
    """A run's cells under its Gaussians, and where a Newton step takes those."""

    #: Each row's bound before the step, and what the step promises it.
    bounds: FloatArray
    promises: FloatArray
    cells: list[Derivatives]
    after: Gaussians
    #: How many times each mean's step has been shortened.
    shortening: FloatArray


class Sweep(NamedTuple):
    """The bound before the rows' step; and after it, the derivatives by the local parameters (column, ...)."""

    bound: float
    #: What the rows' step promised.
    promise: float
    gaussians: Gaussians
    gradient: FloatArray
    #: Minus the second derivatives, with the rows held.
    information: FloatArray


def row_step(
    curves: Curves,
    run: Run,
    before: Gaussians,
    order: int = 2,
    noise: float = 0.0,
    push: FloatArray | float = 0.0,
) -> RowStep:
    """Return the step of a run, with derivatives by eta alone if the ``order`` is 0.

    With ``noise``, each cell counts as if its eta had that much variance of its own, which for a Poisson count gives
    the negative binomial's equations. ``push`` is added to the gradient by each row's mean.
    """
    local, (mean, covariance) = curves.local, before
    count, size = mean.shape
    flat = covariance.reshape(count, -1)
    bounds = (
        np.linalg.slogdet(covariance)[1] + size - (mean**2).sum(axis=1) - flat[:, :: size + 1].sum(axis=1)
    ) / 2
    gradient, bends, cells = push - mean, np.zeros(flat.shape), []
    feedback = np.zeros(count)
    for tile in run.tiles:
        slopes, products = local.slopes[tile.places], local.slope_products[tile.places]
        n_arguments = len(local.layout.spans[tile.number]) if order else 1
        eta = curves.means(run, tile) + slopes @ mean.T
        variance = products @ flat.T
        value, first, second = derivatives = expected(curves.at(run, tile, order), n_arguments, eta, variance)
        if noise:
            shares = 1 / (1 + noise * np.abs(second[-1, -1]))
            first *= shares
            second *= shares
        bounds += value.sum(axis=0)
        gradient += first[-1].T @ slopes
        bends += second[-1, -1].T @ products
        feedback += np.einsum("cr,cr,cr->r", second[-1, -1], variance, variance)
        cells.append(derivatives)
    precision = np.eye(size) - bends.reshape(covariance.shape)
    if any(derivatives.second[-1, -1].max() > _LEAST_PRECISION / len(local.slopes) for derivatives in cells):
        sizes, axes = np.linalg.eigh(precision)
        precision = axes * np.maximum(np.abs(sizes), _LEAST_PRECISION)[:, None] @ axes.swapaxes(1, 2)
    wanted = np.linalg.inv(precision)
    move = np.vecdot(wanted, gradient[:, None])
    # A wider Gaussian meets more curvature, which a step that ignored it would overshoot by about this much.
    covariance = covariance + (wanted - covariance) / (1 + np.abs(feedback) / 2)[:, None, None]
    promises = np.vecdot(move, gradient) / 2
    shortening = np.maximum(np.abs(move @ local.slopes.T).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
    return RowStep(bounds, promises, cells, Gaussians(mean + move / shortening, covariance), shortening)


def settled(curves: Curves, start: Gaussians | None) -> Gaussians:
    """Return the Gaussians that suit a point, from any that suit a similar one."""
    runs = []
    for run in curves.local.layout.rows.runs:
        current = start.of(run.rows) if start else _at_modes(curves, run)
        share, last = np.ones(len(run.weights)), np.zeros(current.mean.shape)
        for _ in range(_MOST_STEPS):
            step = row_step(curves, run, current, order=0)
            # A row that swings back takes shorter steps.
            move = step.after.mean - current.mean
            share, last = np.where(np.vecdot(move, last) < 0, share / 2, np.minimum(1.2 * share, 1)), move
            change = (step.after.covariance - current.covariance) * share[:, None, None]
            current = Gaussians(current.mean + share[:, None] * move, current.covariance + change)
            if not (share * step.promises).max() > _SETTLED:
                break
        runs.append(current)
    return Gaussians(*map(np.concatenate, zip(*runs, strict=True)))


def _at_modes(curves: Curves, run: Run) -> Gaussians:
    """Return Laplace's Gaussians. Steps grow while they gain, since under steep loadings a mode is many steps away."""
    here = Gaussians.around(np.zeros((len(run.weights), curves.local.layout.n_sources)), _POINT)
    step, allowed = row_step(curves, run, here, order=0), np.ones((len(run.weights), 1))
    for _ in range(_MOST_STEPS):
        if not (step.promises * np.minimum(allowed[:, 0], 1)).max() > _NEAR_MODE:
            break
        length = np.minimum(allowed, step.shortening)
        trial = here._replace(mean=here.mean + length * (step.after.mean - here.mean))
        following = row_step(curves, run, trial, order=0)
        gains = following.bounds >= step.bounds
        allowed = np.where(gains[:, None], 2 * length, length / 4)
        for kept, new in zip(
            (here.mean, step.bounds, step.promises, step.shortening, *step.after),
            (trial.mean, following.bounds, following.promises, following.shortening, *following.after),
            strict=True,
        ):
            kept[gains] = new[gains]
    return step.after._replace(mean=here.mean)


class Options(NamedTuple):
    """How a sweep differs from the usual one."""

    #: Whether the rows stay where they are.
    holds_rows: bool = False
    #: As in `row_step`; the push is (row, source).
    noise: float = 0.0
    push: FloatArray | None = None
    #: Whether the information leaves out what each cell spends on its own row, as standard errors must.
    for_errors: bool = False
    #: That of the differences. The first is enough far from a maximum, and gives steadier steps there.
    order: int = 2


def sweep(curves: Curves, before: Gaussians, options: Options) -> Sweep:
    """Take every row one step, and sum the columns' derivatives there."""
    local, layout = curves.local, curves.local.layout
    d, size = local.slopes.shape
    gradient, information = np.zeros((d, layout.size)), np.zeros((d, layout.size, layout.size))
    bound, promise, runs = 0.0, 0.0, []
    for run in layout.rows.runs:
        start = before.of(run.rows)
        step = row_step(
            curves,
            run,
            start,
            options.order,
            options.noise,
            0.0 if options.push is None else options.push[run.rows],
        )
        after = start if options.holds_rows else step.after
        runs.append(after)
        bound, promise = (
            bound + float(run.weights @ step.bounds),
            promise + float(run.weights @ step.promises),
        )
        regressors = np.hstack([run.features, after.mean])
        weighted = regressors * run.weights[:, None]
        spread = after.covariance * run.weights[:, None, None]
        products = weighted[:, :, None] * regressors[:, None]
        if not options.for_errors:
            products[:, layout.n_features :, layout.n_features :] += spread
        for tile, (_, first, second) in zip(run.tiles, step.cells, strict=True):
            slopes, spans = local.slopes[tile.places], layout.spans[tile.number]
            first += second[-1] * (slopes @ (after.mean - start.mean).T)
            of_tile = summed_once(first, weighted, spans)
            shrinking = (second[-1, -1] @ spread.reshape(len(spread), -1)).reshape(len(slopes), size, size)
            of_tile[:, layout.size - size :] += np.vecdot(shrinking, slopes[:, None])
            gradient[tile.places] += of_tile
            if options.for_errors:
                variance = local.slope_products[tile.places] @ after.covariance.reshape(len(spread), -1).T
                second = second + second[-1][:, None] * second[-1] * variance
            information[tile.places] -= summed_twice(second, products, spans)
    gaussians = Gaussians(*map(np.concatenate, zip(*runs, strict=True)))
    return Sweep(bound, promise, gaussians, gradient, information)


def summed_once(first: FloatArray, regressors: FloatArray, spans: Sequence[slice]) -> FloatArray:
    """Return the sums (column, local parameter) over the rows of derivatives (argument, column, row)."""
    sums = np.zeros((first.shape[1], spans[-1].stop))
    for derivatives, span in zip(first, spans, strict=True):
        sums[:, span] = derivatives @ regressors[:, : span.stop - span.start]
    return sums


def summed_twice(second: FloatArray, products: FloatArray, spans: Sequence[slice]) -> FloatArray:
    """Return the same for second derivatives, from the products (row, regressor, regressor)."""
    sums = np.zeros((second.shape[2], spans[-1].stop, spans[-1].stop))
    for (i, a), (k, b) in combinations_with_replacement(enumerate(spans), 2):
        used = products[:, : a.stop - a.start, : b.stop - b.start]
        sums[:, a, b] = (second[i, k] @ used.reshape(len(used), -1)).reshape(-1, *used.shape[1:])
        sums[:, b, a] = sums[:, a, b].swapaxes(1, 2)
    return sums


def by_row(first: FloatArray, regressors: FloatArray, spans: Sequence[slice]) -> FloatArray:
    """Return the derivatives (column, local parameter, row) that `summed_once` adds up."""
    derivatives = np.zeros((first.shape[1], spans[-1].stop, len(regressors)))
    for of_argument, span in zip(first, spans, strict=True):
        np.multiply(of_argument[:, None], regressors.T[: span.stop - span.start], out=derivatives[:, span])
    return derivatives


def following(curves: Curves, run: Run, gaussians: Gaussians) -> FloatArray:
    """Return how the rows' means follow the coordinates (coordinate, row, source)."""
    local, layout, (mean, covariance) = curves.local, curves.local.layout, gaussians
    regressors = np.hstack([run.features, mean])
    by_both = np.zeros((len(local.slopes), layout.size, *mean.shape))
    for tile, (_, first, second) in zip(run.tiles, row_step(curves, run, gaussians).cells, strict=True):
        by_eta = by_row(second[-1], regressors, layout.spans[tile.number])
        by_both[tile.places] = mixed_derivatives(by_eta, first[-1], local.slopes[tile.places])
    return np.nan_to_num(local.pulled(by_both).swapaxes(0, 1) @ covariance).swapaxes(0, 1)


def mixed_derivatives(by_local_and_eta: FloatArray, by_eta: FloatArray, slopes: FloatArray) -> FloatArray:
    """Return the second derivatives (column, local parameter, row, source) by a local parameter and a source."""
    mixed, size = by_local_and_eta[..., None] * slopes[:, None, None], slopes.shape[1]
    # A slope multiplies its source.
    mixed[:, np.arange(-size, 0), :, np.arange(size)] += by_eta
    return mixed


def bound_scores(curves: Curves, gaussians: Gaussians) -> FloatArray:
    """Return the gradient (row, coordinate) of each row's bound."""
    local, layout, runs = curves.local, curves.local.layout, []
    for run in layout.rows.runs:
        mean, covariance = of_run = gaussians.of(run.rows)
        by_local = np.zeros((len(local.slopes), layout.size, len(mean)))
        for tile, (_, first, second) in zip(run.tiles, row_step(curves, run, of_run).cells, strict=True):
            of_tile = by_row(first, np.hstack([run.features, mean]), layout.spans[tile.number])
            of_tile[:, layout.size - mean.shape[1] :] += (
                second[-1, -1][:, None] * (covariance @ local.slopes[tile.places].T).T
            )
            by_local[tile.places] = of_tile
        runs.append(local.pulled(by_local).T)
    return np.vstack(runs)
