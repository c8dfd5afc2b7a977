"""A model: each column's distribution and observation, and what a kind of model must add to them."""

import string
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import FloatArray, IntArray
from ..contracts.family import ContinuousFamily, Family, is_categorical, linked_parameter
from ..contracts.loadings import AnyLoadings
from ..contracts.parameters import Simplex
from ..contracts.search import RotationSearch
from ..errors import SpecError, listing, nearest
from ..indicators.coded import Coding
from ..indicators.design import Design, Exposure, Term
from ..indicators.rows import Rows
from ..limits import MOST_PAIRED, MOST_PAIRED_RATINGS
from ..optimiser.blocks import Address, Block, Node, Point
from ..optimiser.coordinates import Coordinates
from ..optimiser.likelihood import Likelihood
from ..optimiser.multistart import maximise
from ..spec.data import match_columns
from ..spec.model import Spec
from .columns.audit import ROW_QUANTILES, Settings, row_shares
from .columns.columns import Columns
from .columns.components import Component, Distribution
from .columns.regression import Coefficient, Regression
from .constraints import Constraints
from .form import Form
from .groups import CONFIGURAL, SCALAR, STRICT, grouped_coordinates, point_of_group
from .population.adjustment import adjusted_rows
from .population.grouped import GroupedPopulation
from .population.population import Population
from .relations import covariate_paths, related_structure
from .sample import Sample
from .structure import Part, Structure, stated_structure
from .waves import Waves, at_wave


class Model(ABC):
    """A complete spec applied to columns. It holds no rows, so it serves resampled data as well.

    Each kind of model is a subclass. Nothing that uses a model asks which one it has.

    Parameters
    ----------
    largest
        Each column's largest value, which stands in for its top where a family needs one and it has none.
        None where there are no data.
    design
        What the rows' designs mean.
    """

    #: Whether fits to resamples need the fit to the sample itself, for `Form.warm_start`.
    uses_warm_starts = False

    def __init__(
        self, spec: Spec, codings: Sequence[Coding], largest: Sequence[int] | None, design: Design
    ) -> None:
        assert isinstance(spec.family, Family) and isinstance(spec.loadings, AnyLoadings) and spec.criterion
        self.spec, self.loadings, self.criterion = spec, spec.loadings, spec.criterion
        self.codings, self.names = tuple(codings), tuple(coding.name for coding in codings)
        self.waves = Waves(spec.waves, self.names) if spec.waves else None
        self.stated: Structure | None = None
        if spec.factors is not None:
            self.stated = related_structure(
                spec, self.names, design, self.waves, self.loadings.allows_overlap
            )
        #: The search, if it puts every indicator under every factor.
        self.rotation = spec.search if isinstance(spec.search, RotationSearch) else None
        self.columns = Columns(spec, codings, largest)
        self.observations, self.largest = self.columns.observations, self.columns.largest
        #: The columns that have a density.
        self.continuous = [j for j, observation in enumerate(self.observations) if observation.lattice]
        self.design = design
        #: The number of each column's exposure among the design's, or -1 if it has none.
        self.exposure_of = _exposure_numbers(design, self.names)
        exposed = [
            (self.names[j], self.observations[j].lattice) for j in np.flatnonzero(self.exposure_of >= 0)
        ]
        if signed := [name for name, lattice in exposed if lattice and not lattice.positive]:
            raise SpecError(
                f"An exposure multiplies a mean, and the family of {listing(signed)} takes negative values. Choose a "
                "positive family, or list the exposure under `covariates`."
            )
        if any(map(self.moves, spec.constrained_labels)):
            # Constraints speak of a parameter at the origin.
            self.design = design.uncentred(spec.centres_factors)
        #: Strict invariance is scalar invariance under which the groups share the columns' spread too.
        self.shares_spread = spec.invariance == STRICT
        self.invariance = SCALAR if self.shares_spread else spec.invariance or SCALAR
        #: Each column and group in which it has no answer.
        self.unseen = {(self.names.index(name), group) for name, group in design.unseen if name in self.names}
        #: The columns that stay free between the groups.
        self.partial = _partial_columns(spec, self.names, self.waves)
        self._regressions: dict[tuple[Component, tuple[Term, ...], tuple[Exposure, ...]], Regression] = {}

    @abstractmethod
    def blocks(self, structure: Structure) -> list[Block]:
        """Return all the parameters of a structure, in every group."""

    @abstractmethod
    def declared_blocks(self, structure: Structure) -> list[Block]:
        """Return the parameters that constraints can name, before those change any coordinates."""

    @abstractmethod
    def likelihood(
        self, sample: Sample, part: Part, resolution: Any = None, profiled: Address | None = None
    ) -> Likelihood:
        """Return the likelihood of a part. The parameter ``profiled`` gets a coordinate to itself."""

    @abstractmethod
    def group_population(self, sample: Sample, structure: Structure, point: Point, group: int) -> Population:
        """Return the distribution of the indicators in one group, at that group's parameters."""

    @abstractmethod
    def is_loading(self, block: Block, label: str) -> bool:
        """Say whether a parameter is a loading, which groups share under metric invariance."""

    @abstractmethod
    def factor_component(self, structure: Structure, factor: Node) -> Component | None:
        """Return a factor's distribution, if plugins give it."""

    def component_of(self, block: Block) -> Component | None:
        """Return the family and the modifiers whose parameters a block holds, if it holds those."""
        own = block.parameters
        if isinstance(own, Regression):
            return own.component
        return own if isinstance(own, Component) else None

    def settings(self, sample: Sample, block: Block, z: FloatArray) -> Settings | None:
        """Return the parameters that a block's plugins are given at these rows of coordinates, if it has plugins."""
        own = block.parameters
        if isinstance(own, Regression):
            eta = np.quantile(own.eta(z[0], self.strata_of_group(sample, block.group)), ROW_QUANTILES)
            values = own.component.moved(own.values(z.repeat(len(eta), axis=0)), np.tile(eta, len(z)))
            return Settings(own.component, values, row_shares(sample.n))
        return Settings(own, own.values(z), np.ones(1)) if isinstance(own, Distribution) else None

    def strata_of_group(self, sample: Sample, group: int) -> FloatArray:
        """Return a group's distinct rows of the design."""
        design = sample.strata.design
        own = np.flatnonzero(self.design.group_of(design) == group)
        return design[own] if len(own) else design[:1]

    def population(self, sample: Sample, structure: Structure, point: Point) -> Population:
        """Return the distribution of the indicators at given parameters."""
        if self.design.n_groups == 1:
            return self.group_population(sample, structure, point, 0)
        groups = range(self.design.n_groups)
        return GroupedPopulation(
            [self.group_population(sample, structure, point_of_group(point, g), g) for g in groups], point
        )

    def adjusted(self, sample: Sample) -> Rows:
        """Return the coded rows less what the design explains of each column."""
        design = self.design
        columns_differ = design.n_groups > 1 and (self.invariance != SCALAR or self.partial)
        if not design.exposures and not design.covariates and not columns_differ:
            return sample.coded
        return adjusted_rows(sample, self.independence)

    def independence(self, sample: Sample) -> Population:
        """Return the distribution with no factor, roughly fitted."""
        structure = Structure(self.names, {}, {})
        likelihoods = [self.likelihood(sample, part) for part in self.parts(structure)]
        starts = [likelihood.starts({}) for likelihood in likelihoods]
        point: dict[Block, FloatArray] = {}
        for likelihood, maximum in zip(
            likelihoods, maximise(likelihoods, starts, [np.inf] * len(starts)), strict=True
        ):
            point |= likelihood.coordinates.split(maximum.z)
        return self.population(sample, structure, point)

    def coded(self, rows: Rows) -> Rows:
        """Return the rows with each continuous value as its cell of the lattice, so that all are whole numbers."""
        if not self.continuous:
            return rows
        values = rows.values.copy(order="F")
        for column, observation in zip(values.T, self.observations, strict=True):
            if observation.lattice:
                column[:] = observation.lattice.cells(column)
        return rows.with_values(values)

    @property
    def normal_columns(self) -> list[int]:
        """The columns that are normal, and that normal factors keep so."""
        families = () if self.loadings.adds else self.columns.families
        return [j for j, own in enumerate(families) if isinstance(own, ContinuousFamily) and own.is_normal]

    @property
    def is_normal(self) -> bool:
        """Whether all the columns are jointly normal, given the design."""
        return len(self.normal_columns) == len(self.names)

    @cached_property
    def has_many_columns(self) -> bool:
        """Whether what costs the square of the columns is left until it is asked for."""
        are_ratings = all(observation.top is not None for observation in self.observations)
        return not self.loadings.adds and len(self.names) > (
            MOST_PAIRED_RATINGS if are_ratings else MOST_PAIRED
        )

    def moves(self, label: str) -> bool:
        """Say whether the design moves the parameters with this label."""
        families = {*self.columns.families, self.spec.factor_family} if self.design.has_offsets else set()
        linked = [linked_parameter(family) for family in families if family]
        # A simplex's labels are its name and a value, and its link may derive others from it.
        of_links = [p.link.derived(np.full((1, 2), 0.5), None) for p in linked if isinstance(p, Simplex)]
        stems = {p.name for p in linked} | {name.rstrip(string.digits) for own in of_links for name in own}
        return not stems.isdisjoint((label, label.rstrip(string.digits)))

    def design_for(self, columns: Sequence[int]) -> Design:
        """Return the design with the exposures of these columns alone."""
        numbers = sorted(set(self.exposure_of[list(columns)].tolist()) - {-1})
        return replace(self.design, exposures=tuple(self.design.exposures[number] for number in numbers))

    def regression(
        self, component: Component, node: Node, below: Sequence[int] = ()
    ) -> Component | Regression:
        """Return a node's component: with its coefficients, if the design moves it. A factor has columns ``below``."""
        terms = self.design.covariates if isinstance(node, int) else self.design.factor_covariates
        if not terms and not self.design.exposures:
            return component
        design = self.design_for([node] if isinstance(node, int) else below)
        if (key := (component, terms, design.exposures)) not in self._regressions:
            self._regressions[key] = Regression(component, design, terms)
        return self._regressions[key]

    def coordinates(
        self,
        blocks: Sequence[Block],
        ties: Sequence[Sequence[Address]] = (),
        held: Mapping[Address, float] | None = None,
    ) -> Coordinates:
        """Return the coordinates of every group's blocks, under the constraints and these further ties.

        Those hold within each group. ``held`` are values in particular groups, where there are several.
        """
        fixed, ties = {**self.unidentified(blocks), **self.constraints.fixed}, [*self.constraints.ties, *ties]
        ties += self._ties_between_waves(blocks)
        if self.design.n_groups == 1:
            return Coordinates(blocks, {**fixed, **(self.held_in_groups(blocks) if self.waves else {})}, ties)
        return grouped_coordinates(
            blocks, fixed, ties, self.is_shared, {**self.held_in_groups(blocks), **(held or {})}, self.unseen
        )

    def _ties_between_waves(self, blocks: Sequence[Block]) -> list[list[Address]]:
        """Waves share what groups would. A column that is `partial` is left out."""
        if not self.waves:
            return []
        by_column = {block.node: block for block in blocks if block.group == 0}
        ties: dict[tuple[str, str], list[Address]] = {}
        for item, columns in self.waves.items.items():
            for wave, block in ((wave, by_column[j]) for wave, j in columns.items() if j in by_column):
                for label in block.parameters.labels:
                    if block.address(label)[0] == block.node and self.is_shared(block, label):
                        key = item, label.replace(at_wave("", wave), "")
                        ties.setdefault(key, []).append(block.address(label))
        return list(ties.values())

    def unidentified(self, blocks: Sequence[Block]) -> dict[Address, float]:
        """Return the values at which a column in no linked factor holds the parameters that need one."""
        if self.loadings.adds or self.design.covariates:
            return {}
        return {
            (block.node, p.name): p.without_factor
            for block in blocks
            for p in block.parameters.parameters
            if p.without_factor is not None
            and not any(self.is_loading(block, label) for label in block.parameters.labels)
            and (block.node, p.name) not in self.constraints.addresses
        }

    def is_shared(self, block: Block, label: str) -> bool:
        """Say whether the groups share a parameter. Coefficients are slopes too, and go with the loadings."""
        node, _ = address = block.address(label)
        if self.invariance == CONFIGURAL or node in self.partial:
            return False
        if isinstance(block.declarations[address], Coefficient) or self.is_loading(block, label):
            return True
        if self.invariance != SCALAR or not isinstance(node, int):
            return False
        return self.shares_spread or block.declarations[address].name not in self.spread_parameters(node)

    def spread_parameters(self, j: int) -> list[str]:
        """Name the parameters of a column's family that do not locate it, such as `sigma`."""
        family = self.columns.families[j]
        if is_categorical(family):
            return []
        return [p.name for p in family.parameters if p.name != linked_parameter(family).name]

    def held_in_groups(self, blocks: Sequence[Block]) -> Mapping[Address, float]:
        """Return the parameters that are held in particular groups, to identify the others."""
        return {}

    def form(self, sample: Sample, part: Part, likelihood: Likelihood) -> Form:
        """Return how a result shows the parameters of a part's likelihood."""
        return Form(likelihood)

    def found_structure(self, factors: Mapping[str, Sequence[str]]) -> Structure:
        """Return the structure that the search found, from its factors as a spec would state them."""
        return stated_structure(self.names, factors).as_found()

    def coupled(self, structure: Structure) -> Iterable[Collection[Node]]:
        """Return sets of factors that must be fitted together although no edge joins them."""
        return ()

    def check_constraints(self) -> None:
        """Raise a ``SpecError`` if the constraints contradict each other, or name what is not there."""
        _ = self.constraints

    def wants_hints(self, part: Part) -> bool:
        """Say whether a part is costly enough that its fit should start from a similar one's."""
        return False

    @cached_property
    def constraints(self) -> Constraints:
        """`fixed` and `equal`. Under a search they can name indicators only."""
        structure = self.stated or Structure(self.names, {}, {})
        absent = [address for address, is_path in self.covariate_paths.items() if not is_path]
        return Constraints(self.spec, structure, self.declared_blocks(structure), absent)

    @cached_property
    def covariate_paths(self) -> dict[Address, bool]:
        return covariate_paths(self.spec, self.stated, self.design) if self.stated and self.spec.paths else {}

    def parts(self, structure: Structure) -> list[Part]:
        """Return the parts of a structure that can be fitted each on its own."""
        tied = [{node for node, _ in tie} for tie in self.constraints.ties]
        return structure.parts([*self.coupled(structure), *tied])


def _exposure_numbers(design: Design, names: Sequence[str]) -> IntArray:
    """Give each column the exposure of the narrowest pattern that matches it."""
    matches = [set(match_columns(exposure.columns, names)) for exposure in design.exposures]
    numbers = np.full(len(names), -1)
    for number, exposure in sorted(enumerate(design.exposures), key=lambda pair: -len(matches[pair[0]])):
        if not matches[number]:
            raise SpecError(
                f'exposure: unknown column "{exposure.columns}".{nearest(exposure.columns, names)} '
                f"The indicators are {listing(names)}."
            )
        for j in (j for j, name in enumerate(names) if name in matches[number]):
            wider = design.exposures[numbers[j]]
            if (
                numbers[j] >= 0
                and wider.place != exposure.place
                and not matches[number] < matches[numbers[j]]
            ):
                raise SpecError(
                    f'exposure: both "{wider.columns}" and "{exposure.columns}" match "{names[j]}". Give it one.'
                )
            numbers[j] = number
    return numbers


def _partial_columns(spec: Spec, names: Sequence[str], waves: Waves | None) -> frozenset[int]:
    columns: set[int] = set()
    for pattern in spec.partial or ():
        if waves and (of_items := waves.columns_of(pattern)):
            columns.update(of_items)
            continue
        if not (found := match_columns(pattern, names)):
            raise SpecError(
                f'partial: unknown column "{pattern}".{nearest(pattern, names)} The indicators are {listing(names)}.'
            )
        columns.update(map(names.index, found))
    return frozenset(columns)
