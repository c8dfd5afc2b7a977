"""The vector that the optimiser moves: every block's coordinates end to end, with tied ones merged."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from .blocks import Address, Block, Point

#: A start nearer to an edge than this could not leave it, since the gradient vanishes there.
MARGIN = 0.05
#: The logit of an answer that nobody gave stops beyond this, where the gradient has all but vanished.
_FAR_LOGIT = 11.0


class Coordinates:
    """The coordinates of one likelihood.

    Parameters
    ----------
    fixed
        Parameters that are held at a value. Those of other likelihoods are ignored.
    ties
        Sets of parameters that are held equal.
    """

    def __init__(
        self, blocks: Sequence[Block], fixed: Mapping[Address, float], ties: Sequence[Sequence[Address]]
    ) -> None:
        self.blocks = blocks
        ends = list(accumulate((block.parameters.size for block in blocks), initial=0))
        self.spans = list(pairwise(ends))
        #: For the blocks' coordinates end to end, the place of each in the vector.
        self.places: IntArray = np.arange(ends[-1])
        #: Each coordinate's value where it is held, and NaN where it is free.
        self.held: FloatArray = np.full(ends[-1], np.nan)
        if fixed or ties or any(block.parameters.borrows for block in blocks):
            self._constrain(fixed, ties)
        self.size = len(self.held)
        self.free: BoolArray = np.isnan(self.held)
        self.n_free = int(self.free.sum())

    @cached_property
    def by_block(self) -> dict[Block, IntArray]:
        """The places of each block's coordinates."""
        return {block: self.places[a:b] for block, (a, b) in zip(self.blocks, self.spans, strict=True)}

    @cached_property
    def addresses(self) -> dict[Address, int]:
        """The place of each parameter."""
        return dict(zip(self._labels(), self.places.tolist(), strict=True))

    @cached_property
    def edges(self) -> FloatArray:
        """(end, coordinate): where each coordinate reaches the ends of its domain."""
        edges = np.empty((2, self.size))
        for block, places in self.by_block.items():
            edges[:, places] = block.parameters.edges
        return edges

    @property
    def signed(self) -> BoolArray:
        """Which coordinates belong to a parameter of either sign. The others have their lower edge at 0."""
        return np.asarray(self.edges[0] < 0)

    def fold(self, z: FloatArray) -> FloatArray:
        """Return the coordinates between their edges that give the same parameters."""
        low, high = self.edges
        return np.asarray(high - np.abs((z - low) % (2 * (high - low)) - (high - low)))

    def inside(self, z: FloatArray) -> FloatArray:
        """Move coordinates off their edges, where they would stay even if the maximum is not there."""
        low, high = self.edges
        return np.asarray(np.minimum(np.maximum(self.fold(z), low + MARGIN), high - MARGIN))

    def nearing_edge(self, z: FloatArray) -> BoolArray:
        """Say which coordinates are next to an edge, or are halfway to a cap and so running away."""
        low, high = self.edges
        furthest = np.maximum(-low, high)
        running_away = (furthest > np.pi / 2) & ((z > furthest / 2) | (self.signed & (z < low / 2)))
        running_away |= (low == -high) & (np.abs(z) > _FAR_LOGIT)
        return np.asarray(running_away | (np.abs(z - self.edges).min(axis=0) < MARGIN))

    def split(self, z: FloatArray) -> dict[Block, FloatArray]:
        """Return the coordinates of each block."""
        return {block: z[places] for block, places in self.by_block.items()}

    def join(self, point: Point) -> FloatArray:
        """Return the vector that has these coordinates in each block."""
        z = np.empty(self.size)
        for block, places in self.by_block.items():
            z[places] = point[block]
        return z

    def _labels(self) -> list[Address]:
        return [block.address(label) for block in self.blocks for label in block.parameters.labels]

    def _constrain(self, fixed: Mapping[Address, float], ties: Sequence[Sequence[Address]]) -> None:
        labels = self._labels()
        position = {address: i for i, address in enumerate(labels)}
        merged = np.array([position[address] for address in labels], dtype=np.intp)
        for tie in ties:
            members = merged[[position[address] for address in tie if address in position]]
            merged[np.isin(merged, members)] = members.min(initial=len(labels))
        kept, self.places = np.unique(merged, return_inverse=True)
        held = np.concatenate([_held(block, fixed) for block in self.blocks])
        self.held = np.full(len(kept), np.nan)
        self.held[self.places[~np.isnan(held)]] = held[~np.isnan(held)]


def _held(block: Block, fixed: Mapping[Address, float]) -> FloatArray:
    """Return a block's coordinates where they are held, and NaN where they are free."""
    parts = [np.empty(0)]
    for parameter in block.parameters.parameters:
        given = np.array([fixed.get(block.address(label), np.nan) for label in parameter.labels])
        # Held entries of a simplex come first in its order, so their shares do not depend on the free ones.
        value = parameter.from_labels(np.nan_to_num(given))
        parts.append(np.where(np.isnan(given), np.nan, parameter.unconstrain(value)[0]))
    return np.concatenate(parts)
