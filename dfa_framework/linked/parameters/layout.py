"""Which parameters a linked model has, and how they are laid out in blocks."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache, cached_property
from itertools import combinations

import numpy as np

from ...arrays import FloatArray
from ...contracts.loadings import LinkedLoadings
from ...errors import SpecError, listing, nearest
from ...indicators.coded import Coding
from ...indicators.design import Design, coefficient_label
from ...limits import (
    LARGEST_LOADING,
    LARGEST_WIDE_LOADING,
    MOST_LINKED_FACTORS,
    MOST_RELATED_COLUMNS,
)
from ...model.columns.audit import Settings, normal_row_quantiles, row_shares
from ...model.columns.components import Component
from ...model.columns.regression import Regression
from ...model.groups import CONFIGURAL, SCALAR, in_each_group
from ...model.model import Model
from ...model.sample import Sample
from ...model.structure import Part, Structure
from ...optimiser.blocks import Address, Block, Node, ParameterSet, Point
from ...optimiser.coordinates import Coordinates
from ...spec.model import Spec
from .columns import LOADING, MEAN, VARIANCE, ColumnParameters, FactorEffects, LinkedComponent
from .factors import FactorParameters
from .geometry import Geometry
from .identification import unidentified_relations
from .matrices import Matrices
from .paths import PathParameters
from .scales import Slope
from .thresholds import THRESHOLD


class LinkedLayout(Model):
    """Normal factors move each column, and the columns are independent given them."""

    def __init__(
        self, spec: Spec, codings: Sequence[Coding], largest: Sequence[int] | None, design: Design
    ) -> None:
        super().__init__(spec, codings, largest, design)
        assert isinstance(self.loadings, LinkedLoadings)
        self.correlated, self.response = self.loadings.correlates, self.loadings.response_model
        self._components: dict[tuple[Component, tuple[str, ...] | None], LinkedComponent] = {}
        self._constrains_thresholds = any(label.startswith(THRESHOLD) for label in spec.constrained_labels)
        self._parameters: dict[object, ParameterSet] = {}
        self._free_geometries: dict[Part, Geometry] = {}
        grouped = (design.n_groups > 1 or self.waves is not None) and self.invariance != CONFIGURAL
        self.effects = FactorEffects(self.design, grouped and self.invariance == SCALAR, grouped)
        # A family that cannot be linked is refused now, before any fit.
        for j in range(len(self.names)):
            self.linked_component(j)
        if self.stated is not None:
            if (count := len(self.stated.factors)) > MOST_LINKED_FACTORS:
                raise SpecError(
                    f"factors: a linked model takes up to {MOST_LINKED_FACTORS} factors, not {count}."
                )
            self._check_pairs(self.stated, self.loadings.named_pairs())
        elif self.loadings.named_pairs():
            raise SpecError("loadings: to name the factors that correlate, state them with `factors`.")

    def blocks(self, structure: Structure) -> list[Block]:
        blocks: list[Block] = []
        for part in self.parts(structure):
            blocks += (
                [Block(j, self.alone(j)) for j in part.indicators]
                if self.is_additive(part)
                else self._blocks(part, None)
            )
        return in_each_group(blocks, self.design.n_groups)

    def declared_blocks(self, structure: Structure) -> list[Block]:
        @cache
        def searched(own: LinkedComponent) -> ParameterSet:
            """A search may put any indicator under a factor."""
            alone = ColumnParameters(own, {}, LARGEST_LOADING, self.design, self.spec.centres_factors)
            return ParameterSet([*alone.parameters, Slope(LOADING, unit=own.loading_unit)])

        def stated(own: LinkedComponent, j: int) -> ParameterSet:
            named = {structure.name(parent): parent for parent in structure.parents(j)}
            return ColumnParameters(
                own, named, LARGEST_LOADING, self.design_for([j]), self.spec.centres_factors
            )

        components = (self._linked(self.columns.component(j)) for j in range(len(self.names)))
        blocks = [
            Block(j, searched(own) if self.stated is None else stated(own, j))
            for j, own in enumerate(components)
        ]
        # A group's mean and variance are left out, since a constraint holds in every group.
        coefficients = FactorEffects(self.design, with_mean=False, with_variance=False)
        blocks += [Block(factor, coefficients) for factor in _over_columns(structure.members)]
        if factors := structure.factors:
            parents = {factor: structure.parents(factor) for factor in factors}
            names = {factor: structure.name(factor) for factor in factors}
            correlated = self._unless_explained(self.correlated, structure.paths)
            blocks.append(Block(factors[0], FactorParameters(names, parents, correlated, ())))
        blocks += self._path_blocks(Part((), paths=structure.paths, pairs=structure.pairs))
        return blocks

    def check_constraints(self) -> None:
        self._check_terms()
        self._check_thresholds()
        for part in self.parts(self.stated) if self.stated else ():
            if part.is_related:
                self._check_relations(part)
        if not (self.stated and self.constraints.fixed):
            return
        for part in self.parts(self.stated):
            if not part.factors:
                continue
            block = self.factor_block(part)
            assert isinstance(block.parameters, FactorParameters)
            coordinates = Coordinates([block], self.constraints.fixed, self.constraints.ties)
            held = coordinates.held[coordinates.places]
            if block.parameters.valid_near(np.zeros(len(held)), held) is None:
                raise SpecError(
                    f"fixed: no valid correlation matrix of {listing(_names(part).values())} has these correlations "
                    "and loadings. Bring them nearer to 0, or leave some free."
                )

    def factor_component(self, structure: Structure, factor: Node) -> None:
        return None

    def coupled(self, structure: Structure) -> Iterable[Collection[Node]]:
        explained = {outcome for outcome, _ in structure.paths}
        tops = [
            factor for factor in structure.factors if not (structure.parents(factor) or factor in explained)
        ]
        return [
            (a, b) for a, b in combinations(tops, 2) if self.correlated(structure.name(a), structure.name(b))
        ]

    def parts(self, structure: Structure) -> list[Part]:
        # The labels of cross-loadings and correlations hold the factors' names.
        return [
            part._replace(names=tuple((f, structure.name(f)) for f in structure.factors if f in part.members))
            for part in super().parts(structure)
        ]

    def component_of(self, block: Block) -> Component | None:
        own = block.parameters
        return own.own.component if isinstance(own, ColumnParameters) else super().component_of(block)

    def settings(self, sample: Sample, block: Block, z: FloatArray) -> Settings | None:
        column = block.parameters
        if not isinstance(column, ColumnParameters):
            return super().settings(sample, block, z)
        # The factors and the design together make eta about normal.
        slope, normal = column.total_slope(z[0]), normal_row_quantiles(sample.n)
        eta = slope * normal
        if self.design.has_offsets:
            offsets = column.offsets(z[0], self.strata_of_group(sample, block.group))
            eta = np.median(offsets) + np.hypot(slope, offsets.std()) * normal
            eta[0], eta[-1] = min(eta[0], offsets.min()), max(eta[-1], offsets.max())
        component, values = column.own.component, column.own.values(z[:, : column.own.size])
        values = {name: value.repeat(len(eta), axis=0) for name, value in values.items()}
        return Settings(
            component, component.moved(values, np.tile(eta, len(z)), component.eta_unit), row_shares(sample.n)
        )

    def is_loading(self, block: Block, label: str) -> bool:
        return isinstance(block.parameters, ColumnParameters) and label in block.parameters.loadings

    def held_in_groups(self, blocks: Sequence[Block]) -> Mapping[Address, float]:
        factors = [block.node for block in blocks if block.parameters is self.effects]
        if self.waves:
            later = self.waves.later_copies(map(str, factors))
            factors = [factor for factor in factors if factor not in later]
        return {(factor, p.name): value for factor in factors for p, value in ((MEAN, 0.0), (VARIANCE, 1.0))}

    def linked_component(self, j: int, profiled: Address | None = None) -> LinkedComponent:
        """Return a column's component, on the scale of its link."""
        first = self.constraints.first(j, profiled)
        return self._linked(self.columns.component(j, first), first)

    def factor_block(self, part: Part, profiled: Address | None = None) -> Block:
        """Return the parameters of a part's factors."""
        key = part, profiled
        names = _names(part)
        if key not in self._parameters:
            parents = dict(zip(names, _parents(part, names), strict=True))
            constrained = {*self.constraints.addresses, *([profiled] if profiled else [])}
            self._parameters[key] = FactorParameters(
                names, parents, self._unless_explained(self.correlated_in(part), part.paths), constrained
            )
        return Block(next(iter(names), ""), self._parameters[key])

    def geometries(self, part: Part, profiled: Address | None = None) -> list[Geometry]:
        """Return a part's parameters in each group, arranged for the integral."""
        coordinates = self.part_coordinates(
            part, in_each_group(self._blocks(part, profiled), self.design.n_groups)
        )
        return [self._geometry(part, coordinates, group) for group in range(self.design.n_groups)]

    def free_geometry(self, part: Part) -> Geometry:
        """Return the same for any one group, with no constraint."""
        if part not in self._free_geometries:
            self._free_geometries[part] = self._geometry(
                part, Coordinates(self._blocks(part, None), {}, ()), 0
            )
        return self._free_geometries[part]

    def matrices(self, structure: Structure, point: Point) -> Matrices:
        """Return one group's parameters over all the columns and factors, whatever parts they were fitted in."""
        members = frozenset((factor, frozenset(below)) for factor, below in structure.members.items())
        names = tuple((factor, structure.name(factor)) for factor in structure.factors)
        geometry = self.free_geometry(
            Part(tuple(range(len(self.names))), members, names, structure.paths, structure.pairs)
        )
        return Matrices.at(geometry, point)

    def part_coordinates(self, part: Part, blocks: Sequence[Block]) -> Coordinates:
        """Return the coordinates of a part with factors, from every group's blocks."""
        return self.coordinates(blocks)

    @cached_property
    def allows_steep(self) -> bool:
        """Whether this is an ordination of many counts."""
        are_counts = all(observation.top is None for observation in self.observations)
        return self.rotation is not None and self.has_many_columns and are_counts

    def loading_cap(self, part: Part) -> float:
        """Return the size at which a part's loadings stop."""
        return LARGEST_WIDE_LOADING if self.allows_steep else LARGEST_LOADING

    def correlated_in(self, part: Part) -> Callable[[str, str], bool]:
        """Return what says whether two of a part's factors, by name, have a correlation to estimate."""
        return self.correlated

    def _linked(self, component: Component, first: tuple[str, ...] = ()) -> LinkedComponent:
        anchors = first if self._constrains_thresholds else None
        if (component, anchors) not in self._components:
            if self.response.keeps_margins and component.family.linked_by:
                raise SpecError(
                    f"The family {component.family.shown_name} says itself how a factor moves it, so it cannot have "
                    f"{self.loadings.name} loadings, which move only its rank. Use `ordinal`, or linked loadings."
                )
            self._components[component, anchors] = LinkedComponent(
                component, self.response, anchors, self.allows_steep
            )
        return self._components[component, anchors]

    def _geometry(self, part: Part, coordinates: Coordinates, group: int) -> Geometry:
        return Geometry(coordinates, _parents(part, part.indicators), self.design, group)

    def is_additive(self, part: Part) -> bool:
        """Say whether a part is also one of an additive model: no factor, no threshold, and one kind of column."""
        return (
            not (part.is_dependent or self._constrains_thresholds)
            and len({self.observations[j].lattice is None for j in part.indicators}) == 1
        )

    def alone(self, j: int, profiled: Address | None = None) -> Component | Regression:
        """Return the parameters of a column that is in no factor."""
        return self.regression(self.columns.component(j, self.constraints.first(j, profiled)), j)

    def _blocks(self, part: Part, profiled: Address | None) -> list[Block]:
        blocks, names, cap = [], _names(part), self.loading_cap(part)
        for j, above in zip(part.indicators, _parents(part, part.indicators), strict=True):
            own, parents = self.linked_component(j, profiled), {names[parent]: parent for parent in above}
            key = own, tuple(parents.items()), cap, self.exposure_of[j]
            if key not in self._parameters:
                self._parameters[key] = ColumnParameters(
                    own, parents, cap, self.design_for([j]), self.spec.centres_factors
                )
            blocks.append(Block(j, self._parameters[key]))
        if self.effects.size:
            moved = _over_columns(part.members)
            blocks += [Block(factor, self.effects) for factor in names if factor in moved]
        return [*blocks, *self._path_blocks(part), self.factor_block(part, profiled)]

    def _path_blocks(self, part: Part) -> list[Block]:
        if not part.is_related:
            return []
        key = part.paths, part.pairs
        if key not in self._parameters:
            assert self.stated is not None
            names = {node: name for name, node in self.stated.nodes.items()}
            units: dict[Node, float] = {
                j: self._linked(self.columns.component(j)).loading_unit
                for j, _ in part.paths
                if isinstance(j, int)
            }
            self._parameters[key] = PathParameters(part.paths, part.pairs, names, units)
        return [Block("", self._parameters[key])]

    @staticmethod
    def _unless_explained(
        correlated: Callable[[str, str], bool], paths: Sequence[tuple[Node, Node]]
    ) -> Callable[[str, str], bool]:
        explained = {outcome for outcome, _ in paths}
        return lambda a, b: explained.isdisjoint((a, b)) and correlated(a, b)

    def _check_relations(self, part: Part) -> None:
        """Refuse paths and residual correlations that cannot be estimated."""
        assert self.stated is not None
        geometry, name = self.geometries(part)[0], self.stated.name
        assert geometry.path_map is not None
        for a, b in part.pairs:
            if any(a in pair and b in pair for pair in self.coupled(self.stated)):
                raise SpecError(
                    f'residual_correlations: "{name(a)}" and "{name(b)}" already correlate freely.'
                )
        if (count := len(geometry.path_map.related_columns)) > MOST_RELATED_COLUMNS:
            raise SpecError(
                f"{count} columns have a residual correlation or predict something, and the limit is "
                f"{MOST_RELATED_COLUMNS}. Fit fewer factors or waves at a time."
            )
        if others := [
            j for j in geometry.path_map.entangled_columns if not geometry.components[j].states_error
        ]:
            raise SpecError(
                f"paths: under a link, {listing(name(part.indicators[j]) for j in others)} has no latent response that "
                "could predict or be predicted by an indicator. Use copula loadings. Or, to take a predictor's answers "
                "as they are, make it a covariate: leave it out of `columns`, `factors` and the outcomes."
            )
        if addresses := unidentified_relations(geometry):
            named = listing(f"{label} of {name(node)}" for node, label in addresses)
            raise SpecError(
                f"The model is not identified: other values of {named} would give the same correlations. "
                "Leave one of them out, or hold it with `fixed` or `equal`."
            )

    def _check_thresholds(self) -> None:
        for j in range(len(self.names)) if self._constrains_thresholds else ():
            labels = self.linked_component(j).linked.labels
            held = [
                self.constraints.fixed[j, label] for label in labels if (j, label) in self.constraints.fixed
            ]
            if held != sorted(held):
                raise SpecError(f"fixed.{self.names[j]}: its thresholds must rise, from {labels[0]} up.")

    def _check_terms(self) -> None:
        """Refuse a term that acts both on the factors and, freely, on every column."""
        held = {label for _, label in self.constraints.addresses}
        of_columns = {
            term.name for term in self.design.covariates if coefficient_label(term.name) not in held
        }
        if both := [term.name for term in self.design.factor_covariates if term.name in of_columns]:
            raise SpecError(
                f"Both `covariates` and `factor_covariates` have {listing(both)}. A linked factor moves the columns "
                "just as their own coefficients do, so the two are collinear. Keep it in one, or hold some columns' "
                f'at 0, as in fixed: {{{self.names[0]}: {{"{coefficient_label(both[0])}": 0}}}}.'
            )

    @staticmethod
    def _check_pairs(structure: Structure, pairs: Iterable[Sequence[str]]) -> None:
        factors = [structure.name(factor) for factor in structure.factors]
        for name in (name for pair in pairs for name in pair):
            if name not in factors:
                raise SpecError(
                    f'loadings: unknown factor "{name}" among those that correlate.{nearest(name, factors)} '
                    f"The factors are {listing(factors) or 'none'}."
                )
            if parents := structure.parents(structure.nodes[name]):
                raise SpecError(
                    f'loadings: "{name}" is under the factor "{structure.name(parents[0])}", which gives it its '
                    "correlations. Only factors with no parent have their own."
                )


def _names(part: Part) -> dict[Node, str]:
    """Return a part's factors in order, with their names. Those of a search's candidate have none yet."""
    return dict(part.names) or {factor: str(factor) for factor in sorted(part.members, key=str)}


def _parents(part: Part, nodes: Iterable[Node]) -> list[list[Node]]:
    members = [(factor, part.members[factor]) for factor in _names(part)]
    return [[factor for factor, below in members if node in below] for node in nodes]


def _over_columns(members: Mapping[Node, Iterable[Node]]) -> list[Node]:
    """Return the factors that a design moves: those with a column among their members."""
    return [factor for factor, own in members.items() if any(isinstance(member, int) for member in own)]
