"""What the likelihoods of linked factors have in common, whichever way they integrate."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..model.sample import Sample
from ..optimiser.likelihood import CALL_ENTRIES, Likelihood
from .parameters.geometry import Geometry
from .parameters.identification import unidentified_coordinates, unidentified_directions
from .parameters.orientation import turned_over

#: A cell's integral has about this many entries: some hundred nodes, each with a few derivatives.
_ENTRIES_PER_CELL = 500
#: The stand-in for the information gets this much, and this much for each individual, in every direction.
_RIDGE, _RIDGE_PER_ROW = 0.1, 1e-4
# Distances are squared, in units of the information. Two samples' estimates are about the number of
# parameters apart, and within a few times that one Hessian serves the optimiser.
_NEAR_PER_PARAMETER, _NEAR = 4, 20
#: Within this distance a Hessian serves for standard errors.
SAME_HESSIAN = 0.01
#: A Hessian costs about as much as this many steps. A run that is not done by then gets a new one.
STEPS_PER_HESSIAN = 8
#: A resample needs no more than what counts as converged.
RESAMPLE_PRECISION = 1.5e-3


class Curvature(NamedTuple):
    """The Hessian of minus the log-likelihood at a point, and a positive definite matrix like it."""

    z: FloatArray
    #: None if it is not exact enough for standard errors.
    hessian: FloatArray | None
    information: FloatArray

    @classmethod
    def of(cls, z: FloatArray, hessian: FloatArray, n: float, is_exact: bool = True) -> "Curvature":
        sizes, axes = np.linalg.eigh(hessian)
        information = axes * (np.abs(sizes) + _RIDGE + _RIDGE_PER_ROW * n) @ axes.T
        return cls(z.copy(), hessian if is_exact else None, information)

    def distance(self, a: FloatArray, b: FloatArray) -> float:
        """Return the squared distance between two points, in standard errors."""
        return float((a - b) @ self.information @ (a - b))

    def is_near(self, z: FloatArray) -> bool:
        """Say whether it serves the optimiser at a point."""
        return self.distance(self.z, z) < _NEAR_PER_PARAMETER * len(z) + _NEAR


@dataclass
class Progress:
    """How far a likelihood has been worked out. It is the `resolution`, so nothing is worked out twice."""

    #: The estimates for a similar sample, to start from and to turn the factors by.
    warm_start: FloatArray | None = None
    curvature: Curvature | None = None
    #: How often it has been refined.
    rounds: int = 0
    #: Of rotated factors: the columns that give the echelon form, and the similar sample's rotated loadings.
    anchors: tuple[int, ...] = ()
    reference: FloatArray | None = None

    def hessian(self, z: FloatArray, curvature_at: Callable[[FloatArray], Curvature]) -> FloatArray:
        """Return the Hessian for standard errors: the known one if it is exact and of this point, else a new one."""
        known = self.curvature
        if known is None or known.hessian is None or known.distance(known.z, z) > SAME_HESSIAN:
            known = self.curvature = curvature_at(z)
        assert known.hessian is not None
        return known.hessian


class LinkedLikelihood(Likelihood):
    """The likelihood of a part's rows, whose parameters in each group are ``groups``."""

    groups: Sequence[Geometry]
    resolution: Progress
    #: The cells that one evaluation integrates.
    n_cells: int

    @property
    def n_entries(self) -> int:  # type: ignore[override]
        return CALL_ENTRIES + _ENTRIES_PER_CELL * self.n_cells

    @abstractmethod
    def source_covariances(self, z: FloatArray, group: int) -> tuple[FloatArray, FloatArray]:
        """Return the covariance of a group's posterior means of the sources, and their mean posterior covariance."""

    @abstractmethod
    def log_predictive(self, z: FloatArray, columns: Sequence[int]) -> float:
        """Return the log-likelihood of a factor's own columns, given the rest of their rows."""

    def warm_start(self, z: FloatArray) -> Progress:
        known = self.resolution.curvature
        # The Hessian is this sample's, so only its use as a stand-in carries over.
        curvature = None if known is None else Curvature(z, None, known.information)
        return Progress(z, curvature, anchors=self.resolution.anchors)

    def expect_hessian(self, z: FloatArray, hessian: FloatArray) -> None:
        self.resolution.curvature = Curvature.of(z, hessian, self.n, is_exact=False)

    def may_reach_edge(self, z: FloatArray) -> BoolArray:
        return self.coordinates.nearing_edge(z)

    def turned(self, z: FloatArray) -> FloatArray:
        """Return the point with its factors turned the usual way."""
        return turned_over(self.groups, z, self.resolution.warm_start)

    def identified(self, hessian: FloatArray, z: FloatArray) -> FloatArray:
        """Return a Hessian less the trace of information that a link's shape lends where the structure gives none."""
        groups = [geometry for geometry in self.groups if not geometry.has_effects]
        flat = np.hstack(
            [np.empty((len(z), 0)), *(unidentified_directions(geometry, z) for geometry in groups)]
        )
        if groups and not flat.size and self.may_reach_edge(z).any():
            # The fit may have followed a ridge to its end, where one of the ridge's coordinates is on an edge.
            is_open = np.any([unidentified_coordinates(geometry, z) for geometry in groups], axis=0)
            flat = np.eye(len(z))[:, is_open]
        projection = np.eye(len(z)) - flat @ flat.T
        return projection @ hessian @ projection if flat.size else hessian


def between_and_within(
    weights: FloatArray, means: FloatArray, covariances: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return `LinkedLikelihood.source_covariances` from the rows' posteriors."""
    between = np.atleast_2d(np.cov(means.T, aweights=weights, bias=True))
    return between, np.average(covariances, axis=0, weights=weights)


def rows_by_group(sample: Sample, n_groups: int) -> list[IntArray]:
    """Return each group's rows of a sample. With one group, that has them all."""
    if n_groups == 1:
        return [np.arange(len(sample.weights))]
    groups = sample.model.design.group_of(sample.design)
    return [np.flatnonzero(groups == group) for group in range(n_groups)]
