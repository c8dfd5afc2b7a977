"""What the likelihoods from each cell's own curve share: the climbs of the variational bound, and the nodes."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray
from ...optimiser.likelihood import Start
from ...optimiser.serial import Evaluation
from ...optimiser.starts import simpler_models
from ..likelihood import (
    STEPS_PER_HESSIAN,
    LinkedLikelihood,
    Progress,
    between_and_within,
)
from ..parameters.matrices import Matrices
from .curves import Curves
from .gaussians import Gaussians, bound_scores, settled
from .integral import Cubature
from .local import Layout, Local
from .newton import Climbed, Position, climb
from .starts import raced

#: Below this many cells and parameters, a winner gets starts from its simpler models too.
_FEW_CELLS, _FEW_PARAMETERS = 25_000, 40
#: The numbers of the start that every fit gets, and of those that a winner may get too.
FIRST_STARTS, FURTHER_STARTS = range(1), range(1, 60)
#: The bound has been climbed when a step promises this little, or after so many sweeps. Up to the third counts as
#: converged, which is far below the error of the log-likelihood.
CLIMBED, MOST_SWEEPS, CONVERGED = 0.01, 300, 0.1


@dataclass
class CellProgress(Progress):
    """What `Progress` has for a likelihood from cells."""

    #: Each group's nodes, laid out at some points; and the best evaluation on the last of them.
    cubatures: tuple[Sequence[Cubature], ...] = ()
    last: Evaluation[Sequence[Cubature]] | None = None
    #: What the precise integral adds to the value that the optimiser sees, and its standard error.
    gap: float = 0.0
    gap_error: float = 0.0
    #: The point at which those were found.
    checked: FloatArray | None = None
    #: The best climb of the bound; and with many parameters, what the exact integral adds to its gradient.
    climbed: Climbed | None = None
    tilt: FloatArray | float = 0.0
    #: The progress before that correction, which stands if the correction leads lower.
    before_tilt: "CellProgress | None" = None
    #: Whether the fit is guided by the bound.
    by_bound: bool = False
    #: The coordinates of margins that were fitted first, and NaN for all others.
    margins: FloatArray | None = None


class CellLikelihood(LinkedLikelihood):
    """The likelihood of each group's rows. ``seed`` fixes the nodes of the exact integral."""

    resolution: CellProgress
    # Its starts are guesses at the rows, and not at the coordinates.
    takes_random_starts = False

    def __init__(self, layouts: Sequence[Layout], seed: int, progress: Progress) -> None:
        self.layouts, self._seed, self.resolution = layouts, seed, CellProgress(**vars(progress))
        self.groups = [layout.rows.geometry for layout in layouts]
        self.coordinates = self.groups[0].coordinates
        self.n = float(sum(layout.rows.weights.sum() for layout in layouts))
        #: A point, and the log-likelihood there from the fewest nodes.
        self._rough: tuple[FloatArray, float] | None = None
        self.n_cells = sum(layout.rows.codes.size for layout in layouts)

    @property
    def error(self) -> float:
        return self.resolution.gap_error if self.layouts[0].n_sources > 1 else 0.0

    def row_scores(self, z: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            pairs = zip(self.layouts, self._gaussians(z), strict=True)
            return self._in_rows(bound_scores(Curves(Local(layout, z)), rows) for layout, rows in pairs)

    def source_covariances(self, z: FloatArray, group: int) -> tuple[FloatArray, FloatArray]:
        return between_and_within(self.layouts[group].rows.weights, *self._gaussians(z)[group])

    def log_predictive(self, z: FloatArray, columns: Sequence[int]) -> float:
        hidden = np.isin(np.arange(len(self.groups[0].components)), columns)[:, None]
        rest = _roughly([layout.without(hidden) for layout in self.layouts], z, self._seed)
        if self._rough is None or self._rough[0] is not z:
            self._rough = z, _roughly(self.layouts, z, self._seed)
        return self._rough[1] - rest

    def _maxima(self, given: FloatArray, numbers: range, known: Climbed | None = None) -> list[Climbed]:
        """Return the different maxima of the bound from these starts and a known one, best first and turned."""
        warm_start = self.resolution.warm_start
        with np.errstate(all="ignore"):
            if warm_start is None:
                ends = raced(self.layouts, given, numbers, known)
            else:
                start = self._position(np.where(np.isnan(given), warm_start, given), None)
                ends = [climb(self.layouts, start, np.isnan(given), CLIMBED, STEPS_PER_HESSIAN)]
        return [end if end is known else self._turned_end(end) for end in ends]

    def _simpler_starts(self, z: FloatArray) -> list[Start]:
        is_small = self.n_cells < _FEW_CELLS and len(z) < _FEW_PARAMETERS
        return [Start(held=held) for held in simpler_models(self.coordinates)] if is_small else []

    def _gaussians(self, z: FloatArray) -> Sequence[Gaussians]:
        """Return each group's rows at the maximum."""
        climbed = self.resolution.climbed
        with np.errstate(all="ignore"):
            return (climbed.position if climbed else self._position(z, None)).gaussians

    def _position(self, z: FloatArray, near: Position | None) -> Position:
        """Return a point with its rows settled."""
        starts = [None] * len(self.layouts) if near is None else near.gaussians
        locals = [Local(layout, z) for layout in self.layouts]
        return Position(z, list(map(settled, map(Curves, locals), starts)))

    def _turned_end(self, end: Climbed) -> Climbed:
        return end._replace(
            position=self._turned(end.position), onward=end.onward and self._turned(end.onward)
        )

    def _turned(self, position: Position) -> Position:
        """Return the same with the factors turned the usual way."""
        z, gaussians = self.turned(position.z), []
        for geometry, (mean, covariance) in zip(self.groups, position.gaussians, strict=True):
            before, after = (Matrices(geometry, point).etas for point in (position.z, z))
            signs = np.where((before * after).sum(axis=0) < 0, -1.0, 1.0)
            gaussians.append(Gaussians(mean * signs, covariance * np.outer(signs, signs)))
        return Position(z, gaussians)

    def _laid(self, z: FloatArray, near: Position | None, exact: bool) -> list[Cubature]:
        """Return each group's nodes at a point."""
        cubatures = []
        with np.errstate(all="ignore"):
            for g, layout in enumerate(self.layouts):
                share, start = layout.rows.codes.size / self.n_cells, near and near.gaussians[g]
                cubatures.append(Cubature(Local(layout, z), start, [self._seed, g], exact, share))
        return cubatures

    def _in_rows(self, by_group: Iterable[FloatArray]) -> FloatArray:
        """Return the figures of each group's distinct rows as those of the sample's."""
        rows = [layout.rows for layout in self.layouts]
        stacked = np.concatenate(
            [figures[of_group.patterns] for figures, of_group in zip(by_group, rows, strict=True)]
        )
        return np.asarray(stacked[np.argsort(np.concatenate([of_group.rows for of_group in rows]))])


def summed(
    layouts: Sequence[Layout], cubatures: Sequence[Cubature], z: FloatArray, precise: bool
) -> tuple[float, float]:
    """Return the log-likelihood of all the groups, and its standard error if it is ``precise``."""
    total, variance = 0.0, 0.0
    with np.errstate(all="ignore"):
        for layout, cubature in zip(layouts, cubatures, strict=True):
            logs, of_group = cubature.log_likelihoods(Curves(Local(layout, z)), precise)
            total, variance = total + float(layout.rows.weights @ logs), variance + of_group
    return total, math.sqrt(variance)


def _roughly(layouts: Sequence[Layout], z: FloatArray, seed: int) -> float:
    """Return the log-likelihood from the fewest nodes."""
    with np.errstate(all="ignore"):
        cubatures = [Cubature(Local(layout, z), None, [seed, g], False) for g, layout in enumerate(layouts)]
    return summed(layouts, cubatures, z, precise=False)[0]
