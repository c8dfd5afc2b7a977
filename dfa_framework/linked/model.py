"""The linked model: the likelihood of each part of a structure, and the fitted distribution."""

from typing import Any

from ..additive.nodes import tree_node
from ..additive.pieces import trees_likelihood
from ..errors import DataError
from ..limits import MOST_LINKED_CELLS, MOST_LINKED_PARAMETERS, MOST_LINKED_STRATA, MOST_LINKED_WORK
from ..model.sample import Sample
from ..model.structure import Part, Structure
from ..optimiser.blocks import Address, Point
from ..optimiser.likelihood import Likelihood
from .parameters.layout import LinkedLayout
from .population.population import LinkedPopulation
from .sites.likelihood import LinkedLikelihood, Progress
from .sites.pieces import Pieces


class LinkedModel(LinkedLayout):
    """A column in no factor is the same in both kinds of model, so the additive likelihood fits it."""

    uses_warm_starts = True

    def likelihood(
        self, sample: Sample, part: Part, resolution: Any = None, profiled: Address | None = None
    ) -> Likelihood:
        if not part.factors:
            roots = [tree_node(j, self.alone(j, profiled), sample.cells[j]) for j in part.indicators]
            return trees_likelihood(sample, roots, self.coordinates, 0)
        key = part, profiled
        pieces = sample.cache.get(key) or self.pieces(sample, part, profiled)
        if part.names:
            # A search's candidates are too many to keep.
            sample.cache[key] = pieces
        progress = resolution or sample.warm_starts.get(part) or Progress()
        return LinkedLikelihood(pieces, self.spec.seed, progress)

    def group_population(
        self, sample: Sample, structure: Structure, point: Point, group: int
    ) -> LinkedPopulation:
        return LinkedPopulation(sample, structure, point, group, self)

    def pieces(self, sample: Sample, part: Part, profiled: Address | None = None) -> Pieces:
        """Return a part's distinct rows, with its parameters."""
        pieces = Pieces(sample, part.indicators, self.geometries(part, profiled))
        _check_size(pieces)
        return pieces


def _check_size(pieces: Pieces) -> None:
    geometry = pieces.groups[0]
    count, d = pieces.n_patterns, len(geometry.components)
    size = geometry.coordinates.size
    if size > MOST_LINKED_PARAMETERS:
        raise DataError(
            f"The linked factors over these {d:,} columns have {size:,} parameters, and the limit is "
            f"{MOST_LINKED_PARAMETERS:,}. Fit fewer columns or factors, or make the factors independent."
        )
    if count * d > MOST_LINKED_CELLS:
        raise DataError(
            f"These data have {count:,} distinct rows of {d:,} linked columns, and the limit is "
            f"{MOST_LINKED_CELLS:,} such cells. Fit a random sample of the rows."
        )
    if pieces.table_size > MOST_LINKED_STRATA:
        raise DataError(
            f"With this design the linked columns have {pieces.table_size:,} distinct answers, counted once in each "
            f"distinct row of the design, and the limit is {MOST_LINKED_STRATA:,}. Round the covariates and the "
            "exposure, or fit a random sample of the rows."
        )
    # The Hessian's largest product, for each row: two statistics of each site, by every two turning coordinates.
    if count * geometry.n_sites * (len(geometry.turning) + 2 * geometry.n_sites) ** 2 > MOST_LINKED_WORK:
        raise DataError(
            f"{len(geometry.crossed):,} columns with several loadings and {len(geometry.factors.factors)} factors, "
            f"over {count:,} distinct rows, would take hours. Use fewer cross-loadings, factors or rows."
        )
