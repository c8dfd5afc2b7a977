"""The fitted distribution of one tree, given what is known of its leaves.

Given only the allowed ranges, it is the population: margins, moments and draws, exact under truncation.
Given rows of data, it is each row's posterior.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray
from ..limits import MOST_STATES
from ..model.columns.cells import OPEN
from ..model.columns.components import IMPOSSIBLE
from ..optimiser.blocks import Block, Node, Point
from .nodes import TreeNode
from .transition import MOST_VALUES, Transition, extent


class Products(NamedTuple):
    """Expectations of functions of the nodes' totals. Each node has a slice of the functions."""

    places: dict[Node, slice]
    #: (function, row of the design).
    mean: FloatArray
    #: E[g * h] for every two functions, averaged over those rows.
    second: FloatArray
    #: By (node, factor above it): Var(E[g | the factor's total]) for the node's functions.
    explained: dict[tuple[Node, Node], FloatArray]


class TreeDistribution:
    """A tree at given parameters; for the population, or with ``rows`` for those rows of its cells.

    Parameters
    ----------
    design
        The design of each of those rows, or the rows of a design to describe the population in.
    enough
        A total from which the population's need not be told apart. It saves the states of a long tail.
    """

    def __init__(
        self,
        root: TreeNode,
        point: Point,
        rows: IntArray | None = None,
        design: FloatArray | None = None,
        enough: int = OPEN,
    ) -> None:
        self.root, self._point, self.design, self._enough = root, point, design, enough
        self._has_rows = rows is not None
        self._rows = np.full(1 if design is None else len(design), -1) if rows is None else rows
        self.steps: dict[Node, Transition] = {}
        #: log P(the cells below | the node's total), and the same given its parent's total.
        self._evidence: dict[Node, FloatArray] = {}
        self._message: dict[Node, FloatArray] = {}
        self._build(root, 1)
        #: The log-probability of each row's cells, before any normaliser.
        self.log_probability = self._message[root.key][:, 0]

    @cached_property
    def _outside(self) -> dict[Node, FloatArray]:
        """For each node, the log-weight of its parent's totals, from all that is not below the node."""
        outside = {self.root.key: -self._message[self.root.key]}
        for node in reversed(list(self.root.walk())):
            if node.children:
                above = self.steps[node.key].push(outside[node.key])
                for child in node.children:
                    own = self._message[child.key]
                    posterior = above + self._evidence[node.key]
                    outside[child.key] = np.where(own > IMPOSSIBLE / 2, posterior - own, IMPOSSIBLE)
        return outside

    def marginal(self, key: Node) -> FloatArray:
        """Return P(total) (row, total) of a factor, or of an indicator in the population."""
        log = self.steps[key].push(self._outside[key]) + self._evidence[key]
        weights = np.exp(log - log.max(axis=1, keepdims=True))
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def own_moments(self, key: Node) -> tuple[FloatArray, FloatArray]:
        """Return each row's mean and variance of a factor's own component."""
        logs = [self.steps[key].pull(self._evidence[key], power) + self._outside[key] for power in range(3)]
        total, first, second = (np.exp(log - logs[0].max(axis=1, keepdims=True)).sum(axis=1) for log in logs)
        return first / total, np.maximum(second / total - (first / total) ** 2, 0)

    def products(self, functions: Callable[[TreeNode, IntArray], FloatArray], shares: FloatArray) -> Products:
        """Return population moments of the non-negative ``functions(node, totals)`` (function, total).

        The rows of the design have these ``shares``.
        """
        places: dict[Node, slice] = {}
        own, count = {}, 0
        for node in self.root.walk():
            own[node.key] = functions(node, np.arange(self.steps[node.key].size))
            places[node.key], count = slice(count, count + len(own[node.key])), count + len(own[node.key])
        result = Products(places, np.zeros((count, len(shares))), np.zeros((count, count)), {})
        given: dict[Node, FloatArray] = {}
        for node in self.root.walk():
            # Children are independent given this total, so their products are those of their expectations.
            below = [self.given_parent(child.key, given.pop(child.key)) for child in node.children]
            p = self.marginal(node.key)
            in_each_row = np.broadcast_to(own[node.key][:, None], (len(own[node.key]), *p.shape))
            given[node.key] = stack = np.concatenate([*below, in_each_row])
            span = slice(places[node.key].stop - len(stack), places[node.key].stop)
            result.mean[span] = np.vecdot(stack, p)
            second = np.tensordot(stack * (p * shares[:, None]), stack, ((1, 2), (1, 2)))
            spread = np.zeros(count)
            spread[span] = second.diagonal() - result.mean[span] ** 2 @ shares
            result.explained.update({(n.key, node.key): spread[places[n.key]] for n in node.walk()})
            first = 0
            for rows in map(len, below):
                inner = slice(span.start + first, span.start + first + rows)
                second[first : first + rows, first : first + rows] = result.second[inner, inner]
                first += rows
            result.second[span, span] = second
        return result

    def draw(
        self, rng: np.random.Generator, count: int, given: "TreeDistribution | None" = None
    ) -> dict[Node, IntArray]:
        """Return every node's totals in ``count`` rows, which are those of any design. No draw is rejected.

        The factors come from the posteriors of the tree ``given``, if there is one.
        """
        totals: dict[Node, IntArray] = {}
        pending: list[tuple[TreeNode, IntArray]] = [(self.root, np.zeros(count, dtype=np.intp))]
        while pending:
            node, parent = pending.pop()
            totals[node.key] = (given if given and node.children else self)._draw(node, parent, rng)
            pending += [(child, totals[node.key]) for child in node.children]
        return totals

    def _draw(self, node: TreeNode, kept: IntArray, rng: np.random.Generator) -> IntArray:
        step, evidence = self.steps[node.key], self._evidence[node.key]

        def of(rows: IntArray, table: FloatArray) -> IntArray | slice:
            return rows if len(table) > 1 else slice(None)

        def log_own(state: int, rows: IntArray) -> FloatArray:
            return step.log_from(state, of(rows, step.log_pmf))

        if (keeping := step.keeping) is not None:
            chance, parent = step.pull_own(evidence), np.minimum(kept, step.parents - 1)
            kept = _choose(rng, parent, lambda s, rows: np.log(keeping[:, s]) + chance[of(rows, chance)])
        if self._has_rows or any(cells.truncated for cells in node.columns()):
            return _choose(rng, kept, lambda k, rows: log_own(k, rows) + evidence[of(rows, evidence)])
        component, own = node.component, None
        if not component.modifiers and node.regression is None:
            values = component.of_family(component.values_of_one(self._point[node.block]))
            own = component.family.sample(rng, len(kept), **values)
        return np.asarray(kept + (_choose(rng, np.zeros_like(kept), log_own) if own is None else own))

    def given_parent(self, key: Node, expected: FloatArray) -> FloatArray:
        """Return the expectations of non-negative functions (..., total) of a node, at each total of its parent."""
        with np.errstate(divide="ignore"):
            log = self.steps[key].pull(np.maximum(np.log(expected), IMPOSSIBLE) + self._evidence[key])
        possible = self._message[key] > IMPOSSIBLE / 2
        return np.asarray(np.exp(np.where(possible, log - self._message[key], IMPOSSIBLE)))

    def _build(self, node: TreeNode, parents: int) -> None:
        values = node.values(self._point, self.design)
        size, lumped = self._size(node, parents)
        edge = (node.edge, self._point[Block(node.key, node.edge)]) if node.edge else None
        self.steps[node.key] = step = Transition(node.component, values, edge, parents, size, lumped)
        if node.cells is None:
            for child in node.children:
                self._build(child, size)
            self._evidence[node.key] = np.sum([self._message[child.key] for child in node.children], axis=0)
            self._message[node.key] = step.pull(self._evidence[node.key])
            return
        cells, which = node.cells.codes[self._rows], np.arange(len(self._rows))
        by_row = len(step.log_pmf) > 1
        if not by_row:
            cells, which = np.unique(cells, return_inverse=True)
        low, high = node.cells.low[cells, None], node.cells.high[cells, None]
        x = low - np.arange(parents)
        message = np.where(x >= 0, np.take_along_axis(step.log_pmf, np.clip(x, 0, size - 1), 1), IMPOSSIBLE)
        certain = ((low == 0) & (high >= OPEN))[:, 0]
        if certain.all():
            self._evidence[node.key] = np.zeros((len(low), size))
        elif (wide := (low < high)[:, 0]).any():
            summed = wide | by_row
            inside = (low[summed] <= np.arange(size)) & (np.arange(size) <= high[summed])
            self._evidence[node.key] = np.where(inside, 0, IMPOSSIBLE)
            message[wide] = step.pull_own(self._evidence[node.key])[wide[summed]]
        message = step.thin(message)
        # A cell that allows every total is certain, whatever rounding says.
        message[certain] = 0
        self._message[node.key] = message[which]

    def _extent(self, node: TreeNode, limit: int) -> int:
        """Return how many values hold the component in any row. The rows with the extreme etas decide that."""
        if node.regression is None or self.design is None:
            return extent(node.component, node.values(self._point, None), limit)
        eta = node.regression.eta(self._point[node.block], self.design)
        extremes = {int(eta.argmin()), int(eta.argmax())}
        return max(
            extent(node.component, node.values(self._point, self.design[[i]]), limit) for i in extremes
        )

    def _size(self, node: TreeNode, parents: int) -> tuple[int, bool]:
        """Return a node's number of states, and whether the last stands for all above it."""
        if node.thinned:
            return max(2, min(parents + self._extent(node, MOST_STATES), MOST_STATES)), True
        columns = node.columns()
        high = np.min([cells.high[cells.codes[self._rows]] for cells in columns], axis=0)
        reach = int(min(high.max(), MOST_VALUES)) + 1
        # Every observed total has a state of its own, however unlikely it is.
        answers = [np.where(c.high < OPEN, c.high, c.low)[:-1].max(initial=c.low[-1]) for c in columns]
        seen = int(max(answers)) + 2
        if node.cells is not None and node.cells.ceiling < reach:
            return node.cells.ceiling + 1, True
        if high.min() >= OPEN:
            reach = min(reach, max(self._enough, 1, *(int(c.low[-1]) for c in columns)) + 1)
        if seen >= reach:
            return reach, bool(reach <= high.max())
        own, furthest = self._extent(node, reach), node.component.furthest
        needed = min(parents + own, furthest) if max(parents, own) <= furthest else parents + own
        size = min(reach, max(seen, needed))
        return size, bool(size <= high.max())


def _choose(
    rng: np.random.Generator, given: IntArray, log_weights: Callable[[int, IntArray], FloatArray]
) -> IntArray:
    """Draw a state for each given one, by inverting the distribution that it leads to.

    ``log_weights`` gives that for a state and the rows that have it: once for all, or for each.
    """
    chosen, uniform = np.empty_like(given), rng.random(len(given))
    order = np.argsort(given, kind="stable")
    states, starts = np.unique(given[order], return_index=True)
    for state, rows in zip(states.tolist(), np.split(order, starts[1:]), strict=False):
        with np.errstate(divide="ignore"):
            log = log_weights(state, rows)
        cumulative = np.exp(log - log.max(axis=1, keepdims=True)).cumsum(axis=1)
        marks = uniform[rows] * cumulative[:, -1]
        if len(cumulative) == 1:
            chosen[rows] = np.searchsorted(cumulative[0], marks, side="right")
        else:
            chosen[rows] = (cumulative <= marks[:, None]).sum(axis=1)
    return chosen
