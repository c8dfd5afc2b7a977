"""One stage of many circuits, as whole-array operations, forward and back."""

from collections.abc import Sequence

import numpy as np

from ..arrays import FloatArray, IntArray
from ..model.columns.mass import is_rounding
from ..model.patterns import ranges
from .circuit import Sum

#: Below this, 1 - cdf has too few digits left.
_FAR_TAIL = 1e-9
#: Terms are floored here, clear of subnormal numbers, which are slow. A sum above the second is exact all the same.
_LEAST_LOG_TERM, _LEAST_SUM = -600, 1e-240


class _Stage:
    def __init__(self, sums: Sequence[Sum], offsets: Sequence[int]) -> None:
        shifts = np.array(offsets, dtype=np.int32)
        counts = np.array([len(step.lengths) for step in sums])
        self._sizes = np.array([len(step.inputs) for step in sums])
        self._inputs = np.concatenate([step.inputs for step in sums]) + shifts.repeat(self._sizes)
        firsts = shifts + np.array([step.first for step in sums], dtype=int)
        self._out: IntArray = firsts.repeat(counts) + ranges(counts)


class Sums(_Stage):
    """Sums of products, in log space."""

    def __init__(self, sums: Sequence[Sum], offsets: Sequence[int], size: int) -> None:
        from scipy.sparse import csr_array

        super().__init__(sums, offsets)
        arities = np.array([step.arity for step in sums], dtype=np.int32)
        arities = arities.repeat(self._sizes // arities)
        rows = np.zeros(len(arities) + 1, dtype=np.int32)
        arities.cumsum(out=rows[1:])
        ones = np.ones(len(self._inputs))
        self._products = csr_array((ones, self._inputs, rows), shape=(len(arities), size))
        self._transposed = self._products.T
        lengths = np.concatenate([step.lengths for step in sums])
        self._first = lengths.cumsum() - lengths
        self._segment = np.arange(len(lengths)).repeat(lengths)
        self._rescale = False

    def forward(self, values: FloatArray) -> None:
        logs = self._products @ values
        if self._rescale:
            largest = np.maximum.reduceat(logs, self._first)
            logs -= largest.take(self._segment)
        self._terms = np.exp(np.maximum(logs, _LEAST_LOG_TERM, out=logs), out=logs)
        self._totals = np.bincount(self._segment, self._terms)
        if self._rescale:
            values[self._out] = np.log(self._totals) + largest
        elif self._totals.min() > _LEAST_SUM:
            values[self._out] = np.log(self._totals)
        else:
            # Most likelihoods never underflow, and save the pass that finds each sum's largest term.
            self._rescale = True
            self.forward(values)

    def backward(self, adjoint: FloatArray, counting: bool) -> None:
        shares = (adjoint.take(self._out) / self._totals).take(self._segment)
        shares *= self._terms
        adjoint += self._transposed @ shares


class Tails(_Stage):
    """Upper tails: 1 minus the cdf, or a direct sum where that is too small to trust."""

    def forward(self, values: FloatArray) -> None:
        below, direct, zero = values[self._inputs].reshape(-1, 3).T
        tail = -np.expm1(below)
        self._far = (tail < _FAR_TAIL) & is_rounding(tail - np.exp(direct), zero, _FAR_TAIL)
        self._slope = np.where(self._far, 0, 1 - 1 / tail)
        values[self._out] = np.where(self._far, direct, np.log(tail))

    def backward(self, adjoint: FloatArray, counting: bool) -> None:
        # As counts, a tail's weight belongs to the values in it.
        weight = adjoint[self._out]
        if not counting:
            adjoint[self._inputs[::3]] += weight * self._slope
        adjoint[self._inputs[1::3]] += weight if counting else np.where(self._far, weight, 0)
