"""The likelihood of one factor over large counts."""

from collections.abc import Callable, Iterator, Sequence
from typing import Self

import numpy as np

from ..arrays import FloatArray, IntArray, in_runs
from ..optimiser.blocks import Block
from ..optimiser.coordinates import Coordinates
from ..optimiser.likelihood import Hints, Maximum, Start
from ..optimiser.serial import Evaluation
from ..optimiser.starts import simpler_models
from .by_rows import RowLikelihood, ScoredRows, entries_of_sums
from .count_moments import CountMoments
from .large_counts import (
    FINAL_DEPTH,
    ROUGH_DEPTH,
    ROWS_AT_ONCE,
    CountRows,
    count_rows,
    distinct_answered,
    takes_windows,
)
from .nodes import TreeNode
from .row_sets import RowSet

#: A search's runs stop when they promise less log-likelihood than this, which is above the rough depth's noise.
_ROUGH_PRECISION = 1e-4
#: They may stop sooner where the promise can be trusted, and there the information is renewed for some steps.
_FORESEEN_PRECISION, _NEWTON_STEPS = 3e-3, 2
#: Outer products are too large if the curvature along their Newton step is below this share of theirs.
_LEAST_CURVATURE = 0.5
#: The step of differences of the gradient, which is long enough to stand above the rough depth's noise.
_STEP = 1e-3
#: Windows pay from this mean of the rows' smallest counts.
_LEAST_MEAN = 16
#: With fewer terms than this in all, a circuit is faster, since many share its calls.
_LEAST_TERMS = 5_000
#: A row's window has about this many terms.
_USUAL_TERMS = 16
#: This `Start.sharing` asks for the factor that the covariances suggest.
_BY_MOMENTS = 0.0
#: Any other is the logit of the factor's share of each row's smallest count: these are 5% and 92%.
_LITTLE, _MOST = -3.0, 2.5
#: The information gets this much, so that it is positive definite.
_RIDGE = 0.1

Constrain = Callable[[Sequence[Block]], Coordinates]


def windowed(
    root: TreeNode, groups: Sequence[RowSet], constrain: Constrain, depth: int
) -> "WindowedLikelihood | None":
    """Return the likelihood of a tree, if it takes windows and its counts are large enough for them to pay."""
    if min(cells.mean for cells in root.columns()) < _LEAST_MEAN or not takes_windows(root):
        return None
    runs, patterns = [], []
    for rows in groups:
        bound, codes = rows.bound(root), np.full(rows.n_in_sample, -1)
        examples, weights, codes[rows.places] = distinct_answered(bound, rows.weights[: rows.n_rows])
        patterns.append(codes)
        for run in in_runs(len(examples), ROWS_AT_ONCE):
            runs.append((count_rows(bound, examples[run], weights[run]), rows.group))
    smallest = np.concatenate([rows.smallest for rows, _ in runs])
    if smallest.sum() < _LEAST_TERMS or smallest.mean() < _LEAST_MEAN:
        return None
    blocks = [block._replace(group=rows.group) for rows in groups for block in root.blocks()]
    return WindowedLikelihood(runs, patterns, constrain(blocks), depth or ROUGH_DEPTH)


class WindowedLikelihood(RowLikelihood):
    """Runs of rows, each with its group. The resolution is the depth of `peaks`."""

    ridge = _RIDGE

    def __init__(
        self,
        runs: Sequence[tuple[CountRows, int]],
        patterns: Sequence[IntArray],
        coordinates: Coordinates,
        depth: int,
    ) -> None:
        self.patterns = patterns
        self._runs, self.coordinates, self.resolution = runs, coordinates, depth
        self.n = sum(float(rows.weights.sum()) for rows, _ in runs)
        self.n_entries = sum(entries_of_sums(rows.root, _USUAL_TERMS * len(rows.weights)) for rows, _ in runs)
        # A log-probability near the count y is a difference of numbers near y log(y), and has their rounding.
        self.precision = self.n * 1e-15 * max(float(rows.counts.max()) for rows, _ in runs)
        self._moments = CountMoments([rows for rows, _ in runs])
        # Otherwise the family may be far from true, and the outer products are then far from the information.
        self.foresees_gain = self._moments.families_follow_spread()
        if depth < FINAL_DEPTH:
            self.precision = max(
                self.precision, _FORESEEN_PRECISION if self.foresees_gain else _ROUGH_PRECISION
            )

    def starts(self, hints: Hints) -> list[Start]:
        return [Start()] if self.foresees_gain else [Start(sharing=_LITTLE), Start(), Start(sharing=_MOST)]

    def further_starts(self, z: FloatArray) -> list[Start]:
        starts = [Start(sharing=sharing) for sharing in (_LITTLE, _MOST)]
        return starts + [Start(held=held) for held in simpler_models(self.coordinates)]

    def refined(self, maximum: Maximum, final: bool) -> Self | None:
        if not final or self.resolution >= FINAL_DEPTH:
            return None
        return type(self)(self._runs, self.patterns, self.coordinates, FINAL_DEPTH)

    def guess(self, sharing: float, given: FloatArray) -> FloatArray:
        start = self._moments.start(None if sharing == _BY_MOMENTS else 1 / (1 + np.exp(-sharing)))
        z = np.zeros(self.coordinates.size)
        for block, places in self.coordinates.by_block.items():
            # The coefficients of a design follow, and start at 0.
            own = start[block.node]
            z[places[: len(own)]] = own
        return z

    def scored_rows(self, z: FloatArray) -> Iterator[ScoredRows]:
        for rows, group in self._runs:
            places = self.places(rows.root, group)
            summed = rows.summed({key: z[own] for key, own in places.items()}, self.resolution)
            yield ScoredRows(rows.weights, summed.log_likelihood, summed.scores, places)

    def renews_information(self, steps: int) -> bool:
        return self.foresees_gain and steps <= _NEWTON_STEPS

    def information(self, evaluation: Evaluation[FloatArray], renewed: bool) -> FloatArray:
        """Under a family that fits badly the outer products are far too large, and a run would stop short."""
        z, value, gradient, outer_products, _ = evaluation
        if self.foresees_gain or not np.isfinite(value):
            return outer_products
        step = np.linalg.solve(outer_products, -gradient)
        step *= _STEP / max(np.abs(step).max(), np.finfo(float).tiny)
        curvature = step @ (self.evaluate(z + step).gradient - gradient)
        if curvature >= _LEAST_CURVATURE * step @ outer_products @ step:
            return outer_products
        beside = [self.evaluate(z + along).gradient for along in _STEP * np.eye(len(z))]
        hessian = (np.array(beside) - gradient) / _STEP
        if not np.isfinite(hessian).all():
            return outer_products
        curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
        return np.asarray(directions * (np.abs(curvatures) + _RIDGE) @ directions.T)
