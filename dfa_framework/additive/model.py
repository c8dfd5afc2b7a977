"""The additive model: what its factors are, and the trees of a structure."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..contracts.family import ContinuousFamily, Family
from ..contracts.loadings import Loadings
from ..errors import DataError, SpecError, listing
from ..indicators.coded import Coding
from ..indicators.design import Design
from ..limits import LARGEST_THINNED_COUNT, MOST_STATES
from ..model.columns.audit import check_formula
from ..model.columns.columns import needs_top
from ..model.columns.components import Component
from ..model.defaults import LINKED
from ..model.groups import in_each_group
from ..model.model import Model
from ..model.population.population import Population
from ..model.sample import Sample
from ..model.structure import Part, Structure, indicators_below
from ..optimiser.blocks import Address, Block, Node, Point
from ..optimiser.likelihood import Likelihood
from ..spec.model import Spec
from .density_population import DensityPopulation
from .nodes import Edge, TreeNode, tree_node
from .pieces import trees_likelihood
from .population import AdditivePopulation
from .unit_tree import TooLarge

#: Under thinning no answer bounds a factor. Its parameters stop at twice the largest total or at this, and
#: it first gets a power of two of states, above twice the largest answer or this.
_LEAST_CAP, _FEWEST_STATES = 25.0, 32

_Members = Mapping[Node, Collection[Node]]


class AdditiveModel(Model):
    """Each indicator is the sum of its own component and what it keeps of the factor above it."""

    def __init__(
        self, spec: Spec, codings: Sequence[Coding], largest: Sequence[int] | None, design: Design
    ) -> None:
        if spec.factor_covariates and not design.factor_covariates:
            # They are the default, which the data were read without.
            design = replace(design, factor_covariates=design.covariates)
        super().__init__(spec, codings, largest, design)
        assert isinstance(spec.family, Family)
        #: How a child keeps part of its parent's total; None where it takes all.
        assert isinstance(self.loadings, Loadings)
        self.edge = None if self.loadings.passes_all else Edge(self.loadings)
        self.factor_family = spec.factor_family or spec.family
        of_columns = spec.modifiers or ()
        self.factor_modifiers = of_columns if spec.factor_modifiers is None else spec.factor_modifiers
        self._factors_need_top = spec.factor_family is None and needs_top(spec.family)
        self._factor_cap = None
        if self.continuous or isinstance(self.factor_family, ContinuousFamily):
            self._check_continuous()
        if self.edge is not None:
            check_formula(self.edge)
            reaches = [o.top or top for o, top in zip(self.observations, self.largest, strict=True)]
            self._check_thinnable(reaches)
            self._factor_cap = None if largest is None else max(_LEAST_CAP, 2.0 * max(reaches))

    def blocks(self, structure: Structure) -> list[Block]:
        blocks = [block for root in self.trees(Sample.empty(self), structure) for block in root.blocks()]
        return in_each_group(blocks, self.design.n_groups)

    def declared_blocks(self, structure: Structure) -> list[Block]:
        blocks = [Block(j, self.regression(self.columns.component(j), j)) for j in range(len(self.names))]
        blocks += [
            Block(f, self.regression(self.factor_component(structure, f), f, structure.below(f)))
            for f in structure.factors
        ]
        if self.edge is not None:
            # A search may put any indicator under a factor.
            roots = structure.roots() if self.stated else []
            blocks += [Block(node, self.edge) for node in structure.nodes.values() if node not in roots]
        return blocks

    def factor_component(self, structure: Structure, factor: Node) -> Component:
        return self._factor_component(structure.below(factor), ())

    def likelihood(
        self, sample: Sample, part: Part, resolution: Any = None, profiled: Address | None = None
    ) -> Likelihood:
        roots = self._trees(sample, part.indicators, part.members, profiled)
        constrain = partial(self.coordinates, ties=[tie for _, tie in self.paired_loadings(roots)])
        states = resolution or self._first_states(sample)
        try:
            return trees_likelihood(sample, roots, constrain, states)
        except TooLarge as error:
            raise DataError(
                f"A factor over {self._quoted(error.indicators)} needs more than {error.limit:,} terms: one for each "
                "row and each value that the factors can take in it. Leave out a column that is an ID or an amount, "
                "use fewer rows, or do not nest factors over large counts."
            ) from None

    def group_population(self, sample: Sample, structure: Structure, point: Point, group: int) -> Population:
        if self.continuous:
            return DensityPopulation(sample, structure, point, group, self.trees(sample, structure))
        return AdditivePopulation(sample, structure, point, group, self.trees(sample, structure))

    def is_loading(self, block: Block, label: str) -> bool:
        return isinstance(block.parameters, Edge)

    def wants_hints(self, part: Part) -> bool:
        return len(part.factors) > 1 or (bool(part.factors) and self.edge is not None)

    def trees(self, sample: Sample, structure: Structure) -> list[TreeNode]:
        """Return the root of each tree of a structure."""
        return self._trees(sample, range(len(self.names)), structure.members, None)

    def paired_loadings(self, roots: Sequence[TreeNode]) -> Iterator[tuple[Node, list[Address]]]:
        """Yield each factor with two children whose loadings are tied, since it barely identifies both."""
        if self.edge is None:
            return
        constrained = set(self.constraints.addresses)
        for factor in (node for root in roots for node in root.walk() if len(node.children) == 2):
            for label in self.edge.labels:
                tie = [(child.key, label) for child in factor.children]
                if constrained.isdisjoint(tie):
                    yield factor.key, tie

    def _trees(
        self, sample: Sample, indicators: Sequence[int], members: _Members, profiled: Address | None
    ) -> list[TreeNode]:
        if self.continuous and any(not isinstance(member, int) for own in members.values() for member in own):
            raise SpecError(
                f"Additive factors of continuous columns have one level. To nest them, use `loadings: {LINKED}`."
            )
        inner = {member for own in members.values() for member in own}
        roots = [node for node in (*members, *indicators) if node not in inner]
        roots.sort(key=lambda root: indicators_below(root, members))
        return [self._tree(sample, root, None, members, profiled) for root in roots]

    def _tree(
        self, sample: Sample, node: Node, edge: Edge | None, members: _Members, profiled: Address | None
    ) -> TreeNode:
        first = self.constraints.first(node, profiled)
        if isinstance(node, int):
            if (node, edge, first) not in sample.cache:
                own = self.regression(self.columns.component(node, first), node)
                sample.cache[node, edge, first] = tree_node(node, own, sample.cells[node], (), edge)
            known: TreeNode = sample.cache[node, edge, first]
            return known
        # Children are ordered by their data, so that the order of the columns cannot steer a random start.
        rank, below = _data_ranks(sample), indicators_below(node, members)
        ordered = sorted(members[node], key=lambda c: min(rank[j] for j in indicators_below(c, members)))
        children = tuple(self._tree(sample, child, self.edge, members, profiled) for child in ordered)
        own = self.regression(self._factor_component(below, first), node, below)
        return tree_node(node, own, None, children, edge)

    def _factor_component(self, below: Sequence[int], first: tuple[str, ...]) -> Component:
        columns, family = self.columns, self.factor_family
        tops = [top for j in below if (top := columns.tops[j])]
        if not tops:
            tops = [max(1, self.largest[j]) for j in below]
            if self._factors_need_top:
                # Counts give a factor no top, so it takes their own family.
                family = min((columns.families[j] for j in below), key=lambda own: own.name)

        def whose() -> str:
            return f"the factor over {self._quoted(below)}"

        return columns.shared(
            family,
            self.factor_modifiers,
            min(tops),
            self._factor_cap,
            first,
            whose,
            columns.factor_slices(below),
        )

    def _first_states(self, sample: Sample) -> int:
        if self.edge is None:
            return 0
        largest = max(int(cells.low.max()) for cells in sample.cells)
        return min(max(_FEWEST_STATES, 1 << (2 * largest).bit_length()), MOST_STATES)

    def _quoted(self, indicators: Sequence[int]) -> str:
        return listing(f'"{self.names[j]}"' for j in indicators)

    def _check_continuous(self) -> None:
        """Refuse all but the one additive model of measurements: positive ones, that take the whole factor."""
        instead = f"Use `loadings: {LINKED}`"
        if counts := [j for j in range(len(self.names)) if j not in self.continuous]:
            raise SpecError(
                f"An additive model has discrete or continuous parts, not both, and {self._quoted(counts)} "
                f"{'is' if len(counts) == 1 else 'are'} discrete. {instead}, where they mix."
            )
        if self.edge is not None:
            raise SpecError(
                f"{self.loadings.name} keeps a part of a count, and the columns are continuous. {instead}."
            )
        if self.stated is not None and not self.stated.factors:
            return
        for family in (*self.columns.families, self.factor_family):
            if not isinstance(family, ContinuousFamily) or family.takes_negative():
                raise SpecError(
                    f"Additive factors of continuous columns need positive, continuous families, which "
                    f"{family.shown_name} is not. {instead}."
                )
        if with_zeros := [j for j in self.continuous if self.columns.component(j).modifiers]:
            raise SpecError(
                f"A sum of positive parts is never 0, as {self._quoted(with_zeros)} can be. {instead}."
            )
        if self.factor_modifiers:
            raise SpecError(
                f"{self.factor_modifiers[0].name} acts on counts, and the factors are continuous."
            )

    def _check_thinnable(self, reaches: Sequence[int]) -> None:
        for name, reach in zip(self.names, reaches, strict=True):
            if reach > LARGEST_THINNED_COUNT:
                raise DataError(
                    f'The column "{name}" reaches {reach:,}, and {self.loadings.name} takes counts up to '
                    f"{LARGEST_THINNED_COUNT}. Use the default loadings, leave the column out, or censor it."
                )


def _data_ranks(sample: Sample) -> list[int]:
    """Return each column's place when they are sorted by their mean, and then by their mean root."""
    if "ranks" not in sample.cache:
        # Rounding hides the order in which the rows were summed.
        marks = [
            (
                round(cells.mean, 9),
                round(float(np.sqrt(np.abs(cells.low))[cells.codes[:-1]] @ sample.weights), 6),
            )
            for cells in sample.cells
        ]
        sample.cache["ranks"] = np.argsort(sorted(range(len(marks)), key=marks.__getitem__)).tolist()
    ranks: list[int] = sample.cache["ranks"]
    return ranks
