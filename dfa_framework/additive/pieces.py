"""The likelihood of very many strata, as a sum over pieces that each fit in the cache.

Every piece is an even sample of the rows. So one of them, the *pilot*, tries all the starts, and the whole
only climbs from its maximum.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..model.sample import Sample
from ..optimiser.blocks import Block
from ..optimiser.coordinates import MARGIN, Coordinates
from ..optimiser.likelihood import Hints, Likelihood, Maximum, Start
from ..optimiser.multistart import maximise
from ..optimiser.serial import Evaluation, SerialLikelihood
from .batch import CircuitBatch
from .density_likelihood import DensityLikelihood
from .likelihood import AdditiveLikelihood
from .nodes import TreeNode
from .row_sets import row_sets
from .windowed import windowed

#: A piece has about this many strata.
_STRATA_PER_PIECE = 20_000
#: The pilot may lack a rare level's few events. Its coefficient then runs away, and restarts from this size.
_LARGEST_START = 3
#: The step of the Hessian's differences. They are taken on one side, since each costs a pass over the rows.
_STEP = 1e-6
#: Rounding in a sum over millions of terms, for each individual.
_PRECISION_PER_ROW = 1e-11


def trees_likelihood(
    sample: Sample,
    roots: Sequence[TreeNode],
    constrain: Callable[[Sequence[Block]], Coordinates],
    states: int,
) -> Likelihood:
    """Return the likelihood of these trees, in pieces if the sample has many strata. ``states`` is its resolution."""
    if roots[0].component.is_continuous:
        return DensityLikelihood(sample, roots, constrain, states)
    if len(roots) == 1 and (found := windowed(roots[0], row_sets(sample)[0], constrain, states)):
        return found
    count = _piece_count(sample)
    pieces = [AdditiveLikelihood(roots, groups, constrain, states) for groups in row_sets(sample, count)]
    return pieces[0] if count == 1 else PiecewiseLikelihood(pieces)


def _piece_count(sample: Sample) -> int:
    design = sample.model.design
    if not design.has_offsets:
        return 1
    if "pieces" not in sample.cache:
        strata = sample.strata.design
        # Every piece needs rows of every group.
        fewest = np.bincount(design.group_of(strata)).min()
        sample.cache["pieces"] = max(1, min(len(strata) // _STRATA_PER_PIECE, fewest))
    return int(sample.cache["pieces"])


class PiecewiseLikelihood(SerialLikelihood[None]):
    """A sum of likelihoods with the same coordinates."""

    def __init__(self, pieces: Sequence[AdditiveLikelihood]) -> None:
        self.pieces, self._pilot = pieces, pieces[0]
        self.coordinates, self.resolution = self._pilot.coordinates, self._pilot.resolution
        self.n, self.n_entries = sum(piece.n for piece in pieces), sum(piece.n_entries for piece in pieces)
        self.precision = _PRECISION_PER_ROW * self.n

    @cached_property
    def batches(self) -> list[CircuitBatch]:
        """Each piece as a batch of one. Laying them out costs more than an evaluation, so they are kept."""
        return [CircuitBatch([piece], self.coordinates.size) for piece in self.pieces]

    def guess(self, sharing: float, given: FloatArray) -> FloatArray:
        return np.asarray(self.batches[0].guess(np.array([sharing]), given[None])[0])

    def evaluate(self, z: FloatArray, near: None = None) -> Evaluation[None]:
        total, gradient = 0.0, np.zeros(len(z))
        for batch in self.batches:
            (value,), (slopes,) = batch.evaluate(z[None])
            batch.release()
            total, gradient = total + value, gradient + slopes
        return Evaluation(z, total, gradient, None)

    def information(self, evaluation: Evaluation[None], renewed: bool) -> FloatArray:
        """The stand-in is the pilot's, scaled up."""
        of_pilot = self.batches[0].evaluate_with_information(evaluation.z[None])[2][0]
        return np.asarray(of_pilot * self.n / self._pilot.n)

    def starts(self, hints: Hints) -> list[Start]:
        pilot = self._pilot
        (maximum,) = maximise([pilot], [pilot.starts(hints)], [np.inf])
        z = self.coordinates.inside(maximum.z)
        return [Start(np.where(pilot.coefficients, z.clip(-_LARGEST_START, _LARGEST_START), z))]

    def further_starts(self, z: FloatArray) -> list[Start]:
        return []

    def refined(self, maximum: Maximum, final: bool) -> Self | None:
        if not self._pilot.circuit.dense_trees:
            return None
        with np.errstate(all="ignore"):
            value = self.batches[0].evaluate(maximum.z[None])[0][0]
        finer = self._pilot.refined(maximum._replace(value=value), final)
        return type(self)([piece.with_states(finer.resolution) for piece in self.pieces]) if finer else None

    def without_normaliser(self) -> Self | None:
        pilot = self._pilot.without_normaliser()
        return type(self)([pilot]) if pilot else None

    def may_reach_edge(self, z: FloatArray) -> BoolArray:
        near = np.abs(z - self.coordinates.edges).min(axis=0) < MARGIN
        return np.asarray(near | (np.abs(z) > _LARGEST_START))

    def row_scores(self, z: FloatArray) -> FloatArray:
        return np.asarray(sum(piece.row_scores(z) for piece in self.pieces))

    def hessian(self, z: FloatArray) -> FloatArray:
        free = self.coordinates.free
        second = np.zeros((len(z), len(z)))
        with np.errstate(all="ignore"):
            for batch in self.batches:
                here = batch.evaluate(z[None])[1]
                second[free] += np.vstack(
                    [batch.evaluate(z + step)[1] - here for step in _STEP * np.eye(len(z))[free, None]]
                )
                batch.release()
        return second / _STEP
