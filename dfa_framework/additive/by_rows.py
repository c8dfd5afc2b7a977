"""Likelihoods that work out each row's scores, whose outer products stand in for the information."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray
from ..model.columns.components import IMPOSSIBLE
from ..optimiser.blocks import Node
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


class RowLikelihood(SerialLikelihood[FloatArray]):
    """The state of an evaluation is the sum of those outer products."""

    #: What the information gets in every direction, so that it is positive definite.
    ridge: float

    @abstractmethod
    def scored_rows(self, z: FloatArray) -> Iterator[ScoredRows]:
        """Yield all the rows, in runs."""

    def evaluate(self, z: FloatArray, near: FloatArray | None = None) -> Evaluation[FloatArray]:
        value, gradient, information = 0.0, np.zeros(len(z)), self.ridge * np.eye(len(z))
        for rows in self.scored_rows(z):
            scores = np.zeros((len(z), len(rows.weights)))
            for node, of_node in rows.scores.items():
                scores[rows.places[node]] += of_node
            value -= float(rows.weights @ rows.log_likelihood)
            gradient -= scores @ rows.weights
            information += (scores * rows.weights) @ scores.T
        return Evaluation(z, value if value < _RULED_OUT else np.inf, gradient, information)

    def information(self, evaluation: Evaluation[FloatArray], renewed: bool) -> FloatArray:
        return evaluation.state

    def places(self, root: TreeNode, group: int) -> dict[Node, IntArray]:
        """Return where each node's coordinates in a group stand among all."""
        return {node.key: self.coordinates.by_block[node.block._replace(group=group)] for node in root.walk()}
