"""Paths and residual correlations, and the etas that they make of independent sources.

Each factor has a *unit* of its own, which is its disturbance if something explains it. So has each column that has a
residual correlation or predicts something: its error, standardized. A root of the units' correlations gives them from
the sources, and each node follows from its predictors and its unit.

The columns must stay independent given the sources. So each keeps a share of its error to itself, as large as its
correlations allow, and only the rest joins its eta.
"""

from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray, IntArray
from ...optimiser.blocks import Address, Node, ParameterSet
from .factors import CORRELATION, complement
from .scales import Correlation, Slope, correlation_at

PATH, RESIDUAL = "path", "residual_correlation"
#: A standardized path stops here. Only predictors that are nearly the same take it past 1.
_LARGEST_PATH = 4.0
#: Uncorrelated errors give up about this share, which keeps the root smooth there.
_SMOOTHING = 1e-3
#: An error this many times its size leaves its eta no part in a latent response.
_VAST = 100.0


class PathParameters(ParameterSet):
    """The paths, as (outcome, predictor), and then the residual correlations.

    A path into a factor is standardized. One into a column is a loading on the standardized predictor, in ``units``.
    """

    def __init__(
        self,
        paths: Sequence[tuple[Node, Node]],
        pairs: Sequence[tuple[Node, Node]],
        names: Mapping[Node, str],
        units: Mapping[Node, float],
    ) -> None:
        self.paths, self.pairs = paths, pairs
        self._aliases = [[(a, f"{PATH}[{names[b]}]"), (a, PATH)] for a, b in paths]
        for a, b in pairs:
            both = [
                (node, f"{word}[{names[other]}]")
                for word in (RESIDUAL, CORRELATION)
                for node, other in ((a, b), (b, a))
            ]
            self._aliases.append([*both, (a, RESIDUAL), (b, RESIDUAL)])
        slopes = [
            Slope(str(i), unit=units[a]) if a in units else Slope(str(i), cap=_LARGEST_PATH)
            for i, (a, _) in enumerate(paths)
        ]
        # They belong to several nodes, so they are labelled by their place, and `address` names them.
        super().__init__([*slopes, *(Correlation(str(len(paths) + i)) for i in range(len(pairs)))])
        self._slopes = slopes

    def address(self, node: Node, label: str) -> Address:
        return self._aliases[int(label)][0]

    def aliases(self, node: Node, label: str) -> list[Address]:
        return self._aliases[int(label)]

    def sizes(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the paths (row of z, path) in units of eta, and the correlations."""
        paths = [p.constrain(z[:, i, None])[0] / p.unit for i, p in enumerate(self._slopes)]
        return np.reshape(paths, (-1, len(z))).T, correlation_at(z[:, len(paths) :])


class Inputs(NamedTuple):
    """The other parameters, at some points along a first axis."""

    #: (factor, factor): the correlations of the factors' units, and the loadings (factor, parent).
    correlation: FloatArray
    factor_loadings: FloatArray
    sd: FloatArray
    #: (factor, feature) and (column, feature): the direct effects of the covariates' features.
    shifts: FloatArray
    coefficients: FloatArray
    loadings: FloatArray
    #: The standard deviation of each column's error, in units of eta.
    errors: FloatArray


class Reduced(NamedTuple):
    """Each node from the features and the sources, at some points along a first axis."""

    #: (factor, feature) and (factor, source): the total effects on each factor, and the factor over its ``sd``.
    shifts: FloatArray
    root: FloatArray
    #: (column, feature) and (column, source).
    effects: FloatArray
    etas: FloatArray
    #: (column, factor): the loadings with the paths from factors.
    loadings: FloatArray
    #: The share of its error that each column keeps.
    kept: FloatArray


class PathMap:
    """A part's paths and pairs by position: its factors first, and then its columns.

    ``rescales`` says of each column whether its error can shrink to the share that it keeps, as a normal one does. For
    any other the error is that share, and the whole is larger.
    """

    def __init__(
        self,
        parameters: PathParameters,
        factors: Sequence[Node],
        columns: Sequence[Node],
        parents: Sequence[Sequence[int]],
        rescales: Sequence[bool],
    ) -> None:
        from scipy.sparse.csgraph import connected_components

        self.parameters, self._size, self._rescales = parameters, len(factors), np.array(rescales)
        place = {node: i for i, node in enumerate([*factors, *columns])}
        self.paths = np.array([[place[n] for n in ends] for ends in parameters.paths], dtype=np.intp).reshape(
            -1, 2
        )
        self.pairs = np.array([[place[n] for n in ends] for ends in parameters.pairs], dtype=np.intp).reshape(
            -1, 2
        )
        from_columns = self.paths[self.paths[:, 1] >= self._size]
        #: The nodes that have a unit, and so a source.
        self.units: IntArray = np.union1d(np.append(from_columns, self.pairs), np.arange(self._size))
        self.related_columns: list[int] = (self.units[self._size :] - self._size).tolist()
        self._unit_of = {node: i for i, node in enumerate(self.units.tolist())}
        self._pair_units = np.searchsorted(self.units, self.pairs)
        joined = np.zeros((len(self.units),) * 2)
        joined[tuple(self._pair_units.T)] = 1
        labels = connected_components(joined, directed=False)[1]
        is_entangled = np.isin(self.units, from_columns) | (self.units < self._size)
        clusters = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        #: The sets of columns' units that keep one share; and the units of the factors, with those of the
        #: columns whose errors reach a factor or run along a path.
        self._clusters = [cluster for cluster in clusters if not is_entangled[cluster].any()]
        self._entangled = np.flatnonzero(np.isin(labels, labels[is_entangled]))
        self.entangled_columns: IntArray = self.units[self._entangled[self._size :]] - self._size
        before = {node: list(own) for node, own in enumerate(parents)}
        for outcome, predictor in self.paths.tolist():
            before[outcome].append(predictor)
        self.order = list(TopologicalSorter(before).static_order())

    def reduced(self, z: FloatArray, given: Inputs) -> Reduced:
        """Return the nodes at the coordinates of the paths and pairs. An invalid point gives NaN."""
        (paths, correlations), size = self.parameters.sizes(z), self._size
        n_features, entangled = given.shifts.shape[2], self.entangled_columns
        units, kept = self._units(given.correlation, correlations, given.loadings.shape[1])
        if is_circular := not self._rescales[entangled].all():
            # The size of such an error depends on the share. So that is the least, which vast errors would leave.
            vast = given.errors * np.where(self._rescales, 1, _VAST)
            kept[:, entangled] = self._apart(self._nodes(paths, given, units, vast)[0], vast, n_features)[1]
        errors = given.errors / np.where(self._rescales, 1, np.sqrt(kept))
        rows, loadings = self._nodes(paths, given, units, errors)
        if len(entangled):
            moves, share = self._apart(rows, errors, n_features)
            kept[:, entangled] = kept[:, entangled] if is_circular else share
            left = np.eye(len(self._entangled)) - moves * kept[:, None, entangled] @ moves.swapaxes(1, 2)
            rows[:, :, n_features + self._entangled] = rows[:, :, n_features + self._entangled] @ _cholesky(
                left
            )
        shifts, root = np.split(rows[:, :size], [n_features], axis=2)
        effects, etas = np.split(rows[:, size:], [n_features], axis=2)
        return Reduced(shifts * given.sd[:, :, None], root, effects, etas, loadings, kept)

    def _apart(self, rows: FloatArray, errors: FloatArray, n_features: int) -> tuple[FloatArray, FloatArray]:
        """Return the moves (source, column) that change one entangled error and no other node, and the share kept."""
        inverse = np.linalg.inv(rows[:, self.units[self._entangled, None], n_features + self._entangled])
        moves = inverse[:, :, self._size :] * errors[:, None, self.entangled_columns]
        return moves, _share_to_keep(moves.swapaxes(1, 2) @ moves)[:, None]

    def _nodes(
        self, paths: FloatArray, given: Inputs, units: FloatArray, errors: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return each node from the features and the sources, and the loadings with the paths from factors."""
        size, n_features = self._size, given.shifts.shape[2]
        # (point, node, feature or source): factors with variance 1, and etas.
        rows = np.zeros((len(paths), size + errors.shape[1], n_features + len(self.units)))
        rows[:, :, :n_features] = np.concatenate(
            [given.shifts / given.sd[:, :, None], given.coefficients], axis=1
        )
        on_factors = np.concatenate([given.factor_loadings, given.loadings * given.sd[:, None]], axis=1)
        loadings = given.loadings.copy()
        for node in self.order:
            row, above = rows[:, node], (on_factors[:, node, None] @ rows[:, :size])[:, 0]
            if node < size:
                # A coefficient on a factor under another is its total effect.
                above[:, :n_features] = 0
            row += above
            for path in np.flatnonzero(self.paths[:, 0] == node).tolist():
                predictor, weight = self.paths[path, 1], paths[:, path]
                if predictor >= size:
                    weight = weight / np.linalg.norm(rows[:, predictor, n_features:], axis=1)
                elif node >= size:
                    loadings[:, node - size, predictor] += weight
                    weight = weight * given.sd[:, predictor]
                row += weight[:, None] * rows[:, predictor]
            if node in self._unit_of:
                unit, explained = units[:, self._unit_of[node]], row[:, n_features:]
                # A disturbance makes up its factor's variance to 1, although it may covary with what explains it.
                covariance = np.vecdot(explained, unit)
                left = complement(np.vecdot(explained, explained) - covariance**2) - covariance
                explained += (left if node < size else errors[:, node - size])[:, None] * unit
        return rows, loadings

    def _units(
        self, of_factors: FloatArray, correlations: FloatArray, d: int
    ) -> tuple[FloatArray, FloatArray]:
        """Return the units (unit, source) less what the columns keep, and the share that each column keeps."""
        count, size = len(self.units), self._size
        matrix, kept = np.tile(np.eye(count), (len(correlations), 1, 1)), np.ones((len(correlations), d))
        matrix[:, :size, :size] = of_factors
        first, second = self._pair_units.T
        matrix[:, first, second] = matrix[:, second, first] = correlations
        for cluster in self._clusters:
            share = _share_to_keep(np.linalg.inv(matrix[:, cluster[:, None], cluster]))[:, None]
            kept[:, self.units[cluster] - size] = share
            matrix[:, cluster, cluster] -= share
        return _cholesky(matrix), kept


def _share_to_keep(precision: FloatArray) -> FloatArray:
    """Return a smooth lower bound on 1 over the largest eigenvalue, of the standardized errors' precision."""
    distance = np.sqrt(((precision - np.eye(precision.shape[1])) ** 2).sum(axis=(1, 2)) + _SMOOTHING**2)
    return np.asarray(1 / (1 + distance))


def _cholesky(matrices: FloatArray) -> FloatArray:
    """Return the lower roots. That of a matrix which is not valid has NaN, where NumPy would refuse them all."""
    roots = np.zeros(matrices.shape)
    for j in range(matrices.shape[1]):
        left = matrices[:, j:, j] - np.vecdot(roots[:, j:, :j], roots[:, j, None, :j])
        roots[:, j:, j] = left / complement(1 - left[:, :1])
    return roots
