"""The likelihood of a tree, or of several that share a parameter."""

from collections.abc import Callable, Sequence
from functools import cached_property
from operator import itemgetter
from typing import Self

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..limits import MOST_STATES
from ..model.columns.components import Distribution
from ..model.columns.regression import Regression
from ..optimiser.blocks import Block
from ..optimiser.coordinates import MARGIN, Coordinates
from ..optimiser.likelihood import Hints, Maximum, Start
from ..optimiser.runs import value_at
from ..optimiser.starts import mirrored_starts, random_starts, simpler_models
from .batch import CircuitBatch, Compiled
from .circuit import Circuit
from .nodes import TreeNode
from .row_sets import RowSet
from .stratified import Stratified
from .tables import Layout
from .thinned_tree import ThinnedTree
from .unit_tree import add_rows, add_tree

#: How much of each row the starts give to the factors.
_LITTLE, _SOME, _NEARLY_ALL = -2.5, 0.0, 3.5
#: The most that doubling a factor's states may move the log-likelihood, in a search and at its end.
_ROUGH_CHANGE, _FINAL_CHANGE = 0.05, 5e-4
#: From this many entries, each simpler model gets one start and not three.
_LARGE = 200_000
#: The entries for a winner's random starts. With one parameter to a component few are needed, since the
#: three degrees of sharing have covered nearly all there is; else three for each parameter, up to a limit.
_RANDOM_BUDGET, _FEW_RANDOM, _MOST_RANDOM = 600_000, 4, 24
#: A coefficient that multiplies a mean by more than the exponential of this may be running away.
_LARGE_EFFECT = 3
#: The step of the differences that give the rows' scores.
_STEP = 1e-5


class AdditiveLikelihood(Compiled):
    """A circuit, and where its tables get their coordinates.

    Parameters
    ----------
    groups
        The rows of each group, which get a copy of the trees.
    constrain
        Gives the coordinates of the blocks.
    states
        The number of states of a factor that no answer bounds; 0 under unit loadings.
    by_row
        Whether the circuit gives each row's log-likelihood, in place of their weighted sum.
    """

    def __init__(
        self,
        roots: Sequence[TreeNode],
        groups: Sequence[RowSet],
        constrain: Callable[[Sequence[Block]], Coordinates],
        states: int,
        normalised: bool = True,
        by_row: bool = False,
    ) -> None:
        self._roots, self._groups, self._constrain = roots, groups, constrain
        self.n, self.resolution = sum(rows.n for rows in groups), states
        self.circuit = circuit = Circuit()
        blocks: list[Block] = []
        #: For `row_scores`: what takes the log-likelihoods of a tree's rows from the circuit's values.
        self._of_rows: list[tuple[RowSet, Callable[[FloatArray], FloatArray]]] = []
        for rows in groups:
            for root in roots:
                truncated = normalised and any(cells.truncated for cells in root.columns())
                weights = rows.weights if truncated else rows.weights[: rows.n_rows]
                if root.thinned:
                    tree = ThinnedTree(circuit, rows.bound(root), weights, states, by_row)
                    circuit.dense_trees.append(tree)
                    self._of_rows.append((rows, tree.of_rows))
                elif by_row:
                    self._of_rows.append(
                        (rows, itemgetter(add_rows(circuit, rows.bound(root), len(weights))))
                    )
                else:
                    add_tree(circuit, rows.bound(root), weights)
            for node, own, _, _ in circuit.tables[len(blocks) :]:
                blocks.append(Block(node, own.regression if isinstance(own, Stratified) else own, rows.group))
        self.n_entries, self.coordinates = circuit.n_entries, constrain(blocks)

    @cached_property
    def coefficients(self) -> BoolArray:
        """Which coordinates are the coefficients of covariates."""
        marks = np.zeros(self.coordinates.size, dtype=bool)
        for block, places in self.coordinates.by_block.items():
            if isinstance(block.parameters, Regression):
                marks[places[block.parameters.component.size :]] = True
        return marks

    @classmethod
    def batch(cls, members: Sequence[Self], width: int) -> CircuitBatch:
        return CircuitBatch(members, width)

    @cached_property
    def layouts(self) -> dict[Distribution, Layout]:
        """The tables, by distribution."""
        places, spans = self.coordinates.places.tolist(), self.coordinates.spans
        rows: dict[Distribution, list[list[int]]] = {}
        for table, (a, b) in zip(self.circuit.tables, spans, strict=True):
            rows.setdefault(table.distribution, []).append([table.first, len(table.x), *places[a:b]])
        layouts = {}
        for distribution, own in rows.items():
            tables = [table for table in self.circuit.tables if table.distribution is distribution]
            decays = [self.circuit.decays[table.node] for table in tables]
            layouts[distribution] = Layout(np.array(own), np.concatenate([t.x for t in tables]), decays)
        return layouts

    def starts(self, hints: Hints) -> list[Start]:
        if hints:
            z = np.full(self.coordinates.size, np.nan)
            for address, place in self.coordinates.addresses.items():
                z[place] = hints.get(address, np.nan)
            # What is new beside the neighbour starts small.
            return [Start(), Start(self.coordinates.inside(z), _LITTLE)]
        if self.circuit.dense_trees or not any(root.children for root in self._roots):
            return [Start()]
        return [Start(sharing=sharing) for sharing in (_LITTLE, _SOME, _NEARLY_ALL)]

    def further_starts(self, z: FloatArray) -> list[Start]:
        coordinates = self.coordinates
        starts = [Start(coordinates.inside(z))]
        if not coordinates.n_free:
            return starts
        n_tables = len(coordinates.blocks)
        degrees = (_LITTLE, _SOME, _NEARLY_ALL) if n_tables > 1 and self.n_entries < _LARGE else (_SOME,)
        for held in simpler_models(coordinates):
            starts += [Start(sharing=degree, held=held) for degree in degrees]
        if self.circuit.dense_trees:
            starts += [Start(sharing=_LITTLE), Start(sharing=_NEARLY_ALL)]
        # Maxima differ in what the components share, so the coefficients need no starts of their own.
        own = ~self.coefficients
        starts += mirrored_starts(coordinates, z, own)
        most = _FEW_RANDOM if own.sum() <= n_tables else min(3 * coordinates.free[own].sum(), _MOST_RANDOM)
        count = int(np.clip(_RANDOM_BUDGET / self.n_entries, 1, max(most, 1)))
        return starts + random_starts(coordinates, z, count, seed=0, varied=own)

    def may_reach_edge(self, z: FloatArray) -> BoolArray:
        # A coefficient matters unless it runs away or its component vanishes, and then it is worth a try.
        vanishing = (np.abs(z - self.coordinates.edges).min(axis=0) < MARGIN).any()
        return np.asarray(~self.coefficients | (np.abs(z) > _LARGE_EFFECT) | vanishing)

    def row_scores(self, z: FloatArray) -> FloatArray:
        """A pass down the circuit gives only their sum, so they are differences of passes up."""
        by_row = type(self)(self._roots, self._groups, self._constrain, self.resolution, by_row=True)
        batch, scores = CircuitBatch([by_row], len(z)), np.zeros((self._groups[0].n_in_sample, len(z)))
        for place in np.flatnonzero(self.coordinates.free):
            step = _STEP * (np.arange(len(z)) == place)
            with np.errstate(all="ignore"):
                above, below = batch.values(z + step), batch.values(z - step)
                for rows, of_rows in by_row._of_rows:
                    scores[rows.places, place] += rows.normalised(of_rows(above) - of_rows(below))
        return scores / (2 * _STEP)

    def with_states(self, states: int) -> Self:
        """Return the same likelihood with another number of states."""
        return type(self)(self._roots, self._groups, self._constrain, states)

    def without_normaliser(self) -> Self | None:
        if not any(cells.truncated for root in self._roots for cells in root.columns()):
            return None
        return type(self)(self._roots, self._groups, self._constrain, self.resolution, normalised=False)

    def refined(self, maximum: Maximum, final: bool) -> Self | None:
        if not self.circuit.dense_trees or self.resolution >= MOST_STATES:
            return None
        doubled = self.with_states(2 * self.resolution)
        change = abs(value_at(doubled, maximum.z) - maximum.value)
        return None if change < (_FINAL_CHANGE if final else _ROUGH_CHANGE) else doubled
