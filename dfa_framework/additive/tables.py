"""The tables of a batch, laid out so that one call to a plugin computes all those of one distribution."""

from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray
from ..model.columns.components import Distribution
from ..model.patterns import ranges

#: Tables up to this length are one strip each. Longer ones are cut into about six strips, of a length in
#: this range, which wastes little on padding and repeats the parameters few times.
_SHORT, _STRIPS_PER_TABLE, _STRIP_LENGTHS = 16, 6, (8, 256)


class Layout(NamedTuple):
    """A likelihood's tables of one distribution, gathered once for the many batches that it will be in."""

    #: For each table: the number of its first entry, its length, and then its coordinates.
    places: IntArray
    x: IntArray
    decays: list[tuple[float, float]]


class Tables:
    """All the tables of one distribution, cut into strips of equal length that each have one owner.

    ``layouts`` pairs each layout with its member of the batch, whose values start at ``offsets[member]``.
    """

    def __init__(
        self, distribution: Distribution, layouts: list[tuple[int, Layout]], offsets: IntArray, width: int
    ) -> None:
        self.distribution, self.layouts = distribution, [layout for _, layout in layouts]
        #: Each table's member of the batch.
        self.member = np.array([i for i, _ in layouts]).repeat([len(own.places) for own in self.layouts])
        places = np.concatenate([own.places for own in self.layouts])
        firsts, lengths = places[:, 0], places[:, 1]
        #: (table, coordinate): places in the batch's flattened coordinates.
        self.source = places[:, 2:] + (self.member * width)[:, None]
        self.flat_source = self.source.T.ravel()
        length = int(lengths.max())
        if length > _SHORT:
            length = int(np.clip(lengths.mean() / _STRIPS_PER_TABLE, *_STRIP_LENGTHS))
        strips = (lengths + length - 1) // length
        #: Each strip's table.
        self.owner = np.arange(len(places)).repeat(strips)
        self._first_strip = strips.cumsum() - strips
        entry = ranges(lengths)
        where = entry % length, self._first_strip.repeat(lengths) + entry // length
        self.x = np.zeros((length, len(self.owner)), dtype=np.intp)
        self.x[where] = np.concatenate([own.x for own in self.layouts])
        # Padding goes to the spare value at the batch's end.
        self.numbers = np.full(self.x.shape, offsets[-1])
        self.numbers[where] = (offsets[self.member] + firsts).repeat(lengths) + entry

    def fill(self, values: FloatArray, z: FloatArray) -> None:
        """Compute the tables, and their ``scores``, at the batch's flattened coordinates."""
        values[self.numbers], self.scores = self.distribution.table(self.x, z[self.source], self.owner)

    def by_table(self, strips: FloatArray) -> FloatArray:
        """Add up the last axis, from strips to tables."""
        if len(self._first_strip) == len(self.owner):
            return strips
        return np.add.reduceat(strips, self._first_strip, axis=-1)
