"""Which way a part's factors are integrated out.

Where rows have the same few answers and no design, one table of each column serves them all: that is `sites`. Anything
else takes each cell's own curve: that is `cells`.
"""

from collections.abc import Sequence

from ..errors import DataError
from ..limits import MOST_LINKED_CELLS
from ..model.patterns import collapse
from ..model.sample import Sample
from ..model.structure import Part
from ..optimiser.blocks import Point
from .cells.local import Layout, Slots
from .cells.posterior import CellPosterior
from .cells.rows import GroupRows
from .likelihood import rows_by_group
from .parameters.geometry import Geometry
from .parameters.layout import LinkedLayout
from .parameters.matrices import Matrices
from .posterior import PartPosterior
from .sites.pieces import Pieces
from .sites.posterior import SitePosterior

#: Tables serve up to this many ratings with several loadings, and this many parameters. Their Hessian costs the
#: square of the first in every row, and is held whole.
_MOST_CROSSED, _MOST_PARAMETERS = 40, 2_500


def part_rows(
    model: LinkedLayout, sample: Sample, part: Part, groups: Sequence[Geometry], apart: bool = False
) -> Pieces | list[Layout]:
    """Return the rows of a part, ready for either way. ``apart`` is as in `GroupRows`."""
    if len(sample.weights) * len(part.indicators) > MOST_LINKED_CELLS:
        _check_size(sample, part)
    if _suits_tables(model, part, groups[0]):
        return Pieces(sample, part.indicators, groups)
    slots, rows = Slots(groups), rows_by_group(sample, len(groups))
    return [
        Layout(GroupRows(sample, part.indicators, geometry, of_group, apart), slots, model.response)
        for geometry, of_group in zip(groups, rows, strict=True)
    ]


def part_posterior(
    model: LinkedLayout, sample: Sample, part: Part, point: Point, apart: bool = False
) -> PartPosterior:
    """Return what a part's answers say of the sample's rows, at one group's point."""
    geometry = model.free_geometry(part)
    z, rows = Matrices.at(geometry, point).z, part_rows(model, sample, part, [geometry], apart)
    if isinstance(rows, Pieces):
        return SitePosterior(rows.patterns[0], z, model.spec.seed)
    return CellPosterior(rows[0], z, model.spec.seed)


def _suits_tables(model: LinkedLayout, part: Part, geometry: Geometry) -> bool:
    if any(isinstance(node, int) for ends in (*part.paths, *part.pairs) for node in ends):
        return False
    observations = [model.observations[j] for j in part.indicators]
    if model.design.has_offsets or model.response.keeps_margins or any(o.lattice for o in observations):
        return False
    if (
        not part.factors
        or geometry.coordinates.size > _MOST_PARAMETERS
        or len(geometry.crossed) > _MOST_CROSSED
    ):
        return False
    return all(observations[place].top is not None for place in geometry.crossed)


def _check_size(sample: Sample, part: Part) -> None:
    codes = [sample.strata.codes, *(sample.cells[j].codes[:-1] for j in part.indicators)]
    sizes = [len(sample.strata.weights), *(len(sample.cells[j].low) for j in part.indicators)]
    count, d = len(collapse(codes, sizes)[1]), len(part.indicators)
    if count * d > MOST_LINKED_CELLS:
        raise DataError(
            f"These data have {count:,} distinct rows of {d:,} linked columns, and the limit is "
            f"{MOST_LINKED_CELLS:,} such cells. Fit a random sample of the rows."
        )
