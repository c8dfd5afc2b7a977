"""Likelihoods that work out each row's scores, whose outer products stand in for the information."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray
from ..model.columns.components import IMPOSSIBLE
from ..optimiser.blocks import Node
from ..optimiser.likelihood import CALL_ENTRIES
from ..optimiser.serial import Evaluation, SerialLikelihood
from .nodes import TreeNode

#: Minus a log-likelihood this large can only come from a row that is `IMPOSSIBLE`, even one of tiny weight.
_RULED_OUT = -IMPOSSIBLE / 1e12


class ScoredRows(NamedTuple):
    """Some distinct rows of one tree in one group."""

    weights: FloatArray
    log_likelihood: FloatArray
    #: Each node's scores (coordinate, row), and its places among all the coordinates.
    scores: Mapping[Node, FloatArray]
    places: Mapping[Node, IntArray]

    def stacked(self, size: int) -> FloatArray:
        """Return the scores (coordinate, row) of all the coordinates."""
        scores = np.zeros((size, len(self.weights)))
        for node, of_node in self.scores.items():
            scores[self.places[node]] += of_node
        return scores


def entries_of_sums(root: TreeNode, n_terms: int) -> int:
    """Return the entries of sums with so many terms in all: each component's value there, and its derivatives."""
    return sum(CALL_ENTRIES + n_terms * (1 + node.component.size) for node in root.walk())


class RowLikelihood(SerialLikelihood[FloatArray]):
    """The state of an evaluation is the sum of those outer products."""

    #: What the information gets in every direction, so that it is positive definite.
    ridge: float
    #: For each tree in each group, in the order of `scored_rows`: which of its distinct rows each row of the
    #: sample is, or -1 for none.
    patterns: Sequence[IntArray]

    @abstractmethod
    def scored_rows(self, z: FloatArray) -> Iterator[ScoredRows]:
        """Yield all the rows, in runs."""

    def evaluate(self, z: FloatArray, near: FloatArray | None = None) -> Evaluation[FloatArray]:
        value, gradient, information = 0.0, np.zeros(len(z)), self.ridge * np.eye(len(z))
        for rows in self.scored_rows(z):
            scores = rows.stacked(len(z))
            value -= float(rows.weights @ rows.log_likelihood)
            gradient -= scores @ rows.weights
            information += (scores * rows.weights) @ scores.T
        return Evaluation(z, value if value < _RULED_OUT else np.inf, gradient, information)

    def row_scores(self, z: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            distinct = np.vstack([rows.stacked(len(z)).T for rows in self.scored_rows(z)])
        scores, first = np.zeros((len(self.patterns[0]), len(z))), 0
        for codes in self.patterns:
            scores[codes >= 0] += distinct[first + codes[codes >= 0]]
            first += codes.max() + 1
        return scores

    def information(self, evaluation: Evaluation[FloatArray], renewed: bool) -> FloatArray:
        return evaluation.state

    def places(self, root: TreeNode, group: int) -> dict[Node, IntArray]:
        """Return where each node's coordinates in a group stand among all."""
        return {node.key: self.coordinates.by_block[node.block._replace(group=group)] for node in root.walk()}
