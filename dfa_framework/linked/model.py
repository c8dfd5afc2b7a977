"""The linked model: the likelihood of each part of a structure, and the fitted distribution."""

from typing import Any

from ..additive.nodes import tree_node
from ..additive.pieces import trees_likelihood
from ..model.sample import Sample
from ..model.structure import Part, Structure
from ..optimiser.blocks import Address, Point
from ..optimiser.likelihood import Likelihood
from .cells.exact_likelihood import ExactLikelihood
from .cells.likelihood import CellProgress
from .cells.normal import closed_form
from .cells.normal_likelihood import NormalLikelihood
from .cells.wide_likelihood import WideLikelihood
from .engines import part_rows
from .likelihood import Progress
from .parameters.layout import LinkedLayout
from .population.kept_margins import KeptMargins
from .population.population import LinkedPopulation
from .sites.likelihood import SiteLikelihood
from .sites.pieces import Pieces


class LinkedModel(LinkedLayout):
    """Columns in no factor are the same in both kinds of model, so the additive likelihood fits those that it can."""

    uses_warm_starts = True

    def likelihood(
        self, sample: Sample, part: Part, resolution: Any = None, profiled: Address | None = None
    ) -> Likelihood:
        if self.is_additive(part):
            roots = [tree_node(j, self.alone(j, profiled), sample.cells[j]) for j in part.indicators]
            return trees_likelihood(sample, roots, self.coordinates, 0)
        rows = sample.cache.get((part, profiled)) or part_rows(
            self, sample, part, self.geometries(part, profiled)
        )
        if part.names or part.is_related:
            # A search's candidates are too many to keep.
            sample.cache[part, profiled] = rows
        progress = resolution or sample.warm_starts.get(part) or Progress()
        if isinstance(rows, Pieces):
            return SiteLikelihood(rows, self.spec.seed, progress)
        if rows[0].rows.is_wide or (isinstance(progress, CellProgress) and progress.by_bound):
            return WideLikelihood(rows, self.spec.seed, progress)
        if products := closed_form(rows):
            return NormalLikelihood(products, self.spec.seed, progress)
        return ExactLikelihood(rows, self.spec.seed, progress, final=bool(part.names) or part.is_related)

    def group_population(
        self, sample: Sample, structure: Structure, point: Point, group: int
    ) -> LinkedPopulation:
        kind = KeptMargins if self.response.keeps_margins else LinkedPopulation
        return kind(sample, structure, point, group, self)
