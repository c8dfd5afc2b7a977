"""The covariance of the coordinates at a maximum, and the delta method: Var(f) = f' Cov f'."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray

#: The step of the delta method's central differences.
_STEP = 1e-6
#: A difference below this share of the value is rounding.
_ROUNDING = 1e-15
#: A coordinate takes part in the flat directions if their squares on it sum to this, and a quantity is not
#: identified if this share of its slope lies along them. Less is rounding.
_ON_FLAT = 1e-4
#: A matrix of up to so many coordinates may be dense.
_SMALL = 500


class Covariance(NamedTuple):
    """The matrix ``main + basis @ core @ basis.T``. For a wide table ``main`` is sparse, and the rest has low rank."""

    main: Any
    basis: FloatArray
    core: FloatArray

    @classmethod
    def dense(cls, matrix: FloatArray) -> "Covariance":
        return cls(matrix, np.empty((len(matrix), 0)), np.empty((0, 0)))

    def among(self, places: IntArray) -> FloatArray:
        """Return the covariances (set, place, place) within each set of places."""
        rows, columns = np.broadcast_arrays(places[:, :, None], places[:, None, :])
        # A sparse matrix gives no array for no places.
        entries = self.main[rows.flatten(), columns.flatten()] if places.size else []
        main = np.asarray(entries).reshape(rows.shape)
        basis = self.basis[places]
        return np.asarray(main + basis @ self.core @ basis.swapaxes(1, 2))

    def times(self, vectors: FloatArray) -> FloatArray:
        """Return the product with these columns."""
        return np.asarray(self.main @ vectors + self.basis @ (self.core @ (self.basis.T @ vectors)))

    def sandwich(self, totals: FloatArray) -> "Covariance":
        """Return the robust covariance, from this inverse information and the scores' totals (cluster, coordinate)."""
        from scipy.sparse import csr_array

        basis = self.times(totals.T)
        size, n_clusters = basis.shape
        if size <= max(n_clusters, _SMALL):
            return Covariance.dense(basis @ basis.T)
        return Covariance(csr_array((size, size)), basis, np.eye(n_clusters))

    def transformed(self, sparse: Any, left: FloatArray, right: FloatArray) -> "Covariance":
        """Return the covariance of a function whose Jacobian is ``sparse + left @ right``."""
        from scipy.linalg import block_diag

        with_right, identity = self.times(right.T), np.eye(len(right))
        mixed = np.block([[right @ with_right, identity], [identity, 0 * identity]])
        return Covariance(
            sparse @ (sparse @ self.main).T,
            np.hstack([sparse @ self.basis, left, sparse @ with_right]),
            block_diag(self.core, mixed) if len(self.core) else mixed,
        )


class Examined(NamedTuple):
    """A maximum, with its edges settled."""

    z: FloatArray
    value: float
    converged: bool
    on_edge: BoolArray
    #: Of the coordinates; zero for those that are held or on an edge.
    covariance: Covariance
    #: (coordinate, direction): directions along which the likelihood is flat.
    flat: FloatArray


class Uncertainty(NamedTuple):
    """Of some quantities. One that does not vary, or is not identified, has NaN as its error."""

    std_error: FloatArray
    identified: BoolArray


def delta_method(
    function: Callable[[FloatArray], FloatArray], places: IntArray, examined: Examined
) -> Uncertainty:
    """Return the uncertainty (set, ...) of a function of each set of ``places`` (set, coordinate).

    The function takes coordinates (point, set, coordinate) to values (point, set, ...). The place -1 stands for a
    coordinate that is always 0.
    """
    count, size = places.shape
    present = places >= 0
    steps = _STEP * np.eye(size)[:, None] * present
    centre = np.where(present, examined.z[places], 0) if size else np.empty((count, 0))
    values = function(np.concatenate([centre[None], centre + steps, centre - steps]))
    with np.errstate(invalid="ignore"):
        differences = values[1 : 1 + size] - values[1 + size :]
        differences[np.abs(differences) <= _ROUNDING * np.abs(values[0])] = 0
        # (set, quantity, coordinate)
        slopes = np.moveaxis(differences.reshape(size, count, math.prod(values.shape[2:])), 0, 2) / (
            2 * _STEP
        )
        variance = np.vecdot(slopes @ examined.covariance.among(places), slopes)
        flat = examined.flat[places]
        along_flat = slopes @ np.where((flat**2).sum(axis=2, keepdims=True) > _ON_FLAT, flat, 0)
        identified = ~(np.linalg.norm(along_flat, axis=2) > _ON_FLAT * np.linalg.norm(slopes, axis=2))
    std_error = np.sqrt(np.where(identified & (variance > 0), variance, np.nan))
    return Uncertainty(std_error.reshape(values.shape[1:]), identified.reshape(values.shape[1:]))
