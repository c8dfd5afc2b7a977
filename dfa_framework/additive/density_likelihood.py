"""The likelihood of continuous columns: each on its own, or the sum of a factor and a part of its own."""

from collections.abc import Callable, Iterator, Sequence
from typing import Self

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..errors import Redactable, TiedValues
from ..indicators.coded import slice_means
from ..model.columns.estimators import marginal_coordinates
from ..model.groups import in_each_group
from ..model.sample import Sample
from ..optimiser.blocks import Block
from ..optimiser.coordinates import Coordinates
from ..optimiser.likelihood import Hints, Maximum, Start
from ..optimiser.runs import value_at
from ..optimiser.starts import simpler_models
from .by_rows import RowLikelihood, ScoredRows, entries_of_sums
from .integral import distinct_rows, leaves, quadrature_at
from .nodes import TreeNode

#: `Start.sharing` is the logit of the share of each row's smallest value that a start gives to the factor.
_LITTLE, _SOME, _MOST = -2.0, 0.5, 2.5
#: The most that halving the steps may move the log-likelihood, in a search and at its end. They are halved
#: up to so many times, which resolves a factor with a coefficient of variation of 1%.
_ROUGH_CHANGE, _FINAL_CHANGE, FINEST_LEVEL = 0.25, 5e-4, 6
#: The information gets this much for each individual, so that it is positive definite.
_RIDGE_PER_ROW = 1e-3
#: A tied row whose last quadrature point has this posterior weight is near diverging.
_NEAR_DIVERGING = 1e-3
#: A start that diverges draws the unique parts toward their means by these shares in turn.
_SHIFTS = (0.1, 0.5)


class DensityLikelihood(RowLikelihood):
    """The likelihood of trees of continuous columns.

    Its resolution is the level of the quadrature. ``constrain`` gives the coordinates of the blocks.
    """

    def __init__(
        self,
        sample: Sample,
        roots: Sequence[TreeNode],
        constrain: Callable[[Sequence[Block]], Coordinates],
        level: int,
    ) -> None:
        self._sample, self._roots, self._constrain = sample, roots, constrain
        design = sample.model.design
        self.n, self.resolution, self.ridge = sample.n, level, _RIDGE_PER_ROW * sample.n
        self.coordinates = constrain(
            in_each_group([b for root in roots for b in root.blocks()], design.n_groups)
        )
        groups = design.group_of(sample.design)
        trees = [
            (group, *distinct_rows(sample, root, np.flatnonzero(groups == group), level))
            for group in range(design.n_groups)
            for root in roots
        ]
        #: Runs of rows, each with its group.
        self._runs = [(rows, group) for group, runs, _ in trees for rows in runs]
        self.patterns = [patterns for _, _, patterns in trees]
        self._has_factor = any(root.children for root in roots)
        n_nodes = len(quadrature_at(level).share) if self._has_factor else 1
        self.n_entries = sum(
            entries_of_sums(rows.root, n_nodes * len(rows.weights)) for rows, _ in self._runs
        )

    def starts(self, hints: Hints) -> list[Start]:
        return [Start(sharing=_LITTLE), Start(sharing=_SOME)] if self._has_factor else [Start()]

    def further_starts(self, z: FloatArray) -> list[Start]:
        starts = [Start(sharing=sharing) for sharing in (_LITTLE, _MOST) if self._has_factor]
        return starts + [Start(sharing=_SOME, held=held) for held in simpler_models(self.coordinates)]

    def refined(self, maximum: Maximum, final: bool) -> Self | None:
        if not self._has_factor:
            return None
        if final:
            self._refuse_ties(maximum.z)
        if self.resolution >= FINEST_LEVEL:
            return None
        finer = type(self)(self._sample, self._roots, self._constrain, self.resolution + 1)
        change = abs(value_at(finer, maximum.z) - maximum.value)
        if not np.isfinite(change):
            # Finer nodes show that the integral diverges here. A search goes on, since it may not choose this part.
            if final:
                finer._refuse_ties(maximum.z)
            return None
        return None if change < (_FINAL_CHANGE if final else _ROUGH_CHANGE) else finer

    def explain_impossible(self, z: FloatArray) -> None:
        if self._has_factor:
            self._refuse_ties(z)

    def may_reach_edge(self, z: FloatArray) -> BoolArray:
        return self.coordinates.nearing_edge(z)

    def guess(self, sharing: float, given: FloatArray) -> FloatArray:
        """Return each component's estimates if the factor were this share of each row's smallest value."""
        z = self._estimates(sharing, 0)
        # Ties make the integral diverge where densities rise steeply toward 0, and no fit can start from there.
        if not (self._has_factor and any(rows.tied.any() for rows, _ in self._runs)):
            return z
        for shift in _SHIFTS:
            if np.isfinite(self.evaluate(z).value):
                break
            z = self._estimates(sharing, shift)
        return z

    def _estimates(self, sharing: float, shift: float) -> FloatArray:
        """Return that guess, with each unique part drawn toward its mean by the share ``shift``."""
        z, share = np.zeros(self.coordinates.size), 1 / (1 + np.exp(-sharing))
        for root in self._roots:
            own = [rows for rows, _ in self._runs if rows.root is root]
            values = np.hstack([rows.values for rows in own])
            weights = np.concatenate([rows.weights for rows in own])
            factor = share * np.fmin.reduce(values, axis=0) if root.children else np.zeros(len(weights))
            # The factor comes after its columns.
            parts = [(1 - shift) * x + shift * np.mean(slice_means(x, weights) or 0) for x in values - factor]
            for node, x in zip(root.walk(), [*parts, factor], strict=False):
                component = node.component
                found = marginal_coordinates(component, component, slice_means(x, weights))
                for group in range(self._sample.model.design.n_groups):
                    z[self.coordinates.by_block[node.block._replace(group=group)][: component.size]] = found
        return z

    def scored_rows(self, z: FloatArray) -> Iterator[ScoredRows]:
        for rows, group in self._runs:
            places = self.places(rows.root, group)
            integral = rows.integrated({key: z[own] for key, own in places.items()}, self.resolution)
            yield ScoredRows(rows.weights, integral.log_likelihood, integral.scores, places)

    def _refuse_ties(self, z: FloatArray) -> None:
        for rows, group in self._runs:
            if rows.tied.any():
                point = {key: z[own] for key, own in self.places(rows.root, group).items()}
                with np.errstate(all="ignore"):
                    at_end = rows.integrated(point, self.resolution, with_scores=False).posterior[-1]
                if (drawn := rows.tied & (at_end > _NEAR_DIVERGING)).any():
                    row = int(drawn.argmax())
                    columns = np.compress(
                        rows.values[:, row] == rows.smallest[row], leaves(rows.root)
                    ).tolist()
                    raise self._tie_error(sorted(columns), float(rows.smallest[row]))

    def _tie_error(self, columns: Sequence[int], value: float) -> TiedValues:
        *others, last = (f'"{self._sample.model.names[j]}"' for j in columns)
        names = f"{', '.join(others)} and {last}"
        message = (
            f"{names} have the same value"
            + Redactable(f", {value:g},", "")
            + " and it is the smallest of their row under the factor. With "
            "densities that rise toward 0, such ties give the likelihood no bound, and the fit runs to that. Record "
            "the values more finely, or add a random amount within their rounding; or use `loadings: linked`."
        )
        return TiedValues(message, columns, value)
