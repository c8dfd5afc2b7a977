"""Many circuits evaluated at once. On small data the cost is Python calls, so they share every call."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate

import numpy as np

from ..arrays import FloatArray, IntArray
from ..model.columns.components import IMPOSSIBLE, Distribution
from ..model.patterns import weigh
from ..optimiser.likelihood import Batch, Likelihood
from .circuit import TAILS, Circuit, Sum
from .layers import Sums, Tails
from .starts import first_estimates, guessed_tables
from .tables import Layout, Tables

#: A log-likelihood below this holds an impossible value, however small that row's weight.
_RULED_OUT = IMPOSSIBLE / 1e12
#: The information gets this much for each individual, and this much more, so that it is positive definite.
_RIDGE_PER_ROW, _RIDGE = 0.03, 0.1


class Compiled(Likelihood):
    """A likelihood that is a circuit over tables."""

    circuit: Circuit

    @property
    @abstractmethod
    def layouts(self) -> Mapping[Distribution, Layout]:
        """Where each distribution's tables stand in the circuit."""


class CircuitBatch(Batch):
    """The members' circuits, end to end."""

    def __init__(self, members: Sequence[Compiled], width: int) -> None:
        self.members, self.width = members, width
        starts = list(accumulate((member.circuit.size for member in members), initial=0))
        self._offsets, self._size = np.array(starts), starts[-1] + 1
        layouts: dict[Distribution, list[tuple[int, Layout]]] = defaultdict(list)
        stages: dict[int, tuple[list[Sum], list[int]]] = defaultdict(lambda: ([], []))
        # An output of no weight begins the lists, since a batch of dense trees has no other.
        numbers: list[IntArray] = [np.zeros(1, dtype=np.intp)]
        weights: list[FloatArray] = [np.zeros(1)]
        shifts = [0]
        self._dense_trees = []
        for i, (member, start) in enumerate(zip(members, starts, strict=False)):
            circuit = member.circuit
            for distribution, layout in member.layouts.items():
                layouts[distribution].append((i, layout))
            for step, offset in circuit.sums:
                sums, offsets = stages[step.stage]
                sums.append(step)
                offsets.append(start + offset)
            for own_numbers, own_weights in circuit.outputs:
                numbers.append(own_numbers)
                weights.append(own_weights)
                shifts.append(start)
            for tree in circuit.dense_trees:
                self._dense_trees.append((i, slice(start, start + circuit.size), tree))
        self._tables = [Tables(own, found, self._offsets, width) for own, found in layouts.items()]
        self._layers = [
            Tails(*stages[s]) if s == TAILS else Sums(*stages[s], self._size) for s in sorted(stages)
        ]
        outputs = np.concatenate(numbers) + np.repeat(shifts, [len(own) for own in numbers])
        self._weights = weigh(outputs, np.concatenate(weights), self._size)

    def guess(self, sharing: FloatArray, given: FloatArray) -> FloatArray:
        z, values = guessed_tables(self._tables, self._size, sharing, given)
        self._up(values)
        return first_estimates(self._tables, self._down(values, counting=True)[1], z).reshape(given.shape)

    def edges(self) -> FloatArray:
        edges = np.zeros((2, len(self.members) * self.width))
        for tables in self._tables:
            edges[:, tables.source] = tables.distribution.edges[:, None]
        return edges.reshape(2, -1, self.width)

    def evaluate(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self._evaluate(z, self._filled(z))

    def evaluate_with_information(self, z: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The stand-in is about the information that there would be if all components were seen."""
        values = self._filled(z)
        value, gradient = self._evaluate(z, values)
        counts, flat = self._down(values, counting=True)[1], np.zeros(z.size * self.width)
        for tables in self._tables:
            weights = np.fmax(counts.take(tables.numbers), 0)
            weighted = tables.scores * weights
            n = tables.by_table(weights.sum(axis=0)) + 1e-9
            mean = tables.by_table(weighted.sum(axis=1))
            block = tables.by_table(np.einsum("klb,jlb->kjb", weighted, tables.scores))
            ridge = np.eye(tables.distribution.size)[:, :, None] * (_RIDGE_PER_ROW * n + _RIDGE)
            block += ridge - mean * mean[:, None] / n
            source = tables.source.T
            entries = source[:, None] * self.width + source % self.width
            flat += np.bincount(entries.ravel(), block.ravel(), len(flat))
        return value, gradient, flat.reshape(*z.shape, self.width)

    def values(self, z: FloatArray) -> FloatArray:
        """Return all the circuits' values."""
        values = self._filled(z)
        self._up(values)
        return values

    def release(self) -> None:
        """Free the derivatives of the last evaluation, which are most of a batch's memory."""
        for tables in self._tables:
            tables.scores = np.empty(0)

    def _filled(self, z: FloatArray) -> FloatArray:
        """Return the circuits' values with only the tables filled in."""
        values = np.zeros(self._size)
        for tables in self._tables:
            tables.fill(values, z.ravel())
        return values

    def _evaluate(self, z: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        self._up(values)
        log_likelihood, adjoint = self._down(values, counting=False)
        terms = self._weights * values
        log_likelihood += np.add.reduceat(terms, self._offsets[:-1])
        if not values.min() > _RULED_OUT:
            # An impossible row and an impossible normaliser must not cancel.
            possible = np.add.reduceat(np.abs(terms), self._offsets[:-1]) < -_RULED_OUT
            log_likelihood[~possible] = -np.inf
        gradient = np.zeros(z.size)
        for tables in self._tables:
            slopes = tables.by_table(np.einsum("klb,lb->kb", tables.scores, adjoint.take(tables.numbers)))
            gradient -= np.bincount(tables.flat_source, slopes.ravel(), z.size)
        return np.where(log_likelihood > _RULED_OUT, -log_likelihood, np.inf), gradient.reshape(z.shape)

    def _up(self, values: FloatArray) -> None:
        for layer in self._layers:
            layer.forward(values)

    def _down(self, values: FloatArray, counting: bool) -> tuple[FloatArray, FloatArray]:
        """Return the dense trees' log-likelihoods, and the whole log-likelihood's derivative by each value.

        That is the value's expected count less the normaliser's; with ``counting``, the count alone.
        """
        adjoint = np.maximum(self._weights, 0) if counting else self._weights.copy()
        log_likelihood = np.zeros(len(self.members))
        for i, own, tree in self._dense_trees:
            log_likelihood[i] += tree(values[own], adjoint[own], counting)
        for layer in reversed(self._layers):
            layer.backward(adjoint, counting)
        return log_likelihood, adjoint
