"""What a kind of model says of itself and of its fits: figures, advice, and a description."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..errors import Notice
from ..optimiser.blocks import Node, Point
from ..optimiser.coordinates import Coordinates
from ..optimiser.likelihood import Likelihood
from ..optimiser.uncertainty import Examined
from .chance import chance_of_group
from .columns.components import Component
from .description import describe_columns, describe_design
from .model import Model
from .population.population import Population
from .sample import Sample
from .structure import Part, Structure

#: Variables of a result by name, each with its dimensions and its values.
Variables = dict[str, tuple[Any, Any]]

#: The code of the warning on a factor whose scores are no measure, which `scores` repeats.
DEGENERATE_FACTOR = "degenerate_factor"
#: About how often independent columns may yield a factor of a given size that is not marked weak.
_LEVEL = 0.01

M = TypeVar("M", bound=Model)


class Figure(NamedTuple):
    """The values of one view of the parameter table in one group, and their standard errors if it has any."""

    value: FloatArray
    std_error: FloatArray | None = None


class Reported(NamedTuple):
    """A part's maximum in the parameters that the result shows."""

    coordinates: Coordinates
    examined: Examined


class FittedModel(Protocol):
    """What a reporter is shown of a fit."""

    @property
    def sample(self) -> Sample: ...
    @property
    def structure(self) -> Structure: ...
    @property
    def population(self) -> Population: ...
    @property
    def likelihoods(self) -> Mapping[Part, Likelihood]: ...
    @property
    def examined(self) -> Mapping[Part, Examined]: ...
    @property
    def reported(self) -> Mapping[Part, Reported]: ...

    def scores_alone(self, indicators: Sequence[int]) -> dict[int, float]:
        """Return the criterion of each of these indicators, fitted with no factor."""

    def gain_on(self, part: Part, sample: Sample) -> float:
        """Return how much lower a part's criterion is when it is fitted to another sample."""


class Reporter(ABC, Generic[M]):
    """Each kind of model has one. Fitting needs none of this."""

    #: Why a factor is marked weak.
    weakness = "the members are no more correlated than chance allows among so many possible groups"

    def __init__(self, model: M) -> None:
        self.model = model

    @abstractmethod
    def figures(self, fitted: FittedModel, group: int) -> dict[str, Figure]:
        """Return a group's figures by the names of their views: at least `loading` and `standardized_loading`."""

    @abstractmethod
    def advice(self, fitted: FittedModel) -> list[Notice]:
        """Return what the kind has to say of a fit."""

    @abstractmethod
    def describe_factors(self, main: Component) -> list[str]:
        """Return what a description of the model adds to the columns, most of which have ``main``."""

    def variables(self, fitted: FittedModel) -> Variables:
        """Return the kind's variables of a result that are no views of the parameter table."""
        return {}

    def describe(self, with_design: bool = True) -> str:
        """Name the model in a line."""
        columns, main = describe_columns(self.model)
        design = describe_design(self.model) if with_design else []
        return "; ".join([*columns, *self.describe_factors(main), *design])

    def shape(self, structure: Structure) -> str:
        """Name a structure briefly: by the sizes of its trees."""
        return f"({', '.join(str(len(structure.below(root))) for root in structure.roots())})"

    def factor_indicators(self, structure: Structure, point: Callable[[], Point]) -> list[tuple[int, ...]]:
        """Return the indicators by which each factor is known in another sample. ``point`` gives the estimates."""
        return [structure.below(factor) for factor in structure.factors]

    def without(self, structure: Structure, factor: Node) -> Structure:
        """Return the structure against which a factor's gain is measured."""
        return structure.without(factor)

    def quick_gains(self, fitted: FittedModel) -> Mapping[Node, float]:
        """Return how much the criterion rises without a factor, for those that should not be refitted."""
        return {}

    def beyond_search(self, structure: Structure) -> str:
        """Say why resamples should not be searched for a stated structure unasked; nothing if they should."""
        return ""

    def weak(self, fitted: FittedModel, gain: FloatArray, loadings: FloatArray) -> BoolArray:
        """Mark the found factors whose members' mean rank correlation chance could explain.

        A gain in the criterion is no such evidence: a factor also gains by mending margins. The bound allows
        for the number of groups of that size that the search could have picked, and for the ways in which it could
        have turned them, if some of the ``loadings`` (indicator, factor) are negative.
        """
        sample, structure, weak = fitted.sample, fitted.structure, gain <= 0
        for k, factor in enumerate(structure.factors):
            members = structure.below(factor)
            correlation, pairs = _pairs_below(structure, factor, sample.rank_correlation)
            signs = np.where(loadings[members, k] < 0, -1.0, 1.0)
            correlation = correlation * np.outer(signs, signs)
            for parent in structure.parents(factor):
                # Under another factor, only the correlation beyond that one's counts.
                above, pairs_above = _pairs_below(structure, parent, sample.rank_correlation)
                correlation = correlation - max(0.0, above[pairs_above].mean())
            weak[k] |= chance_of_group(sample, members, signs, correlation, pairs) > _LEVEL
        return weak


def _pairs_below(structure: Structure, factor: Node, correlation: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Return the correlations below a factor, and which of those pairs meet first in it."""
    below = structure.below(factor)
    branch = {j: i for i, member in enumerate(structure.members[factor]) for j in structure.below(member)}
    which = np.array([branch[j] for j in below])
    return correlation[np.ix_(below, below)], which[:, None] != which
