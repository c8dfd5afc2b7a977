"""The base classes of searches, and what a search is given."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import PluginError
from .plugin import Plugin, Wording
from .trees import Tree


class FactorCount(NamedTuple):
    """How a search decided on the number of factors."""

    #: The number of factors to fit.
    chosen: int
    #: The figure for each number that was tried, the best first.
    scores: Mapping[int, float]
    #: What a reader should call that figure.
    measure: str
    #: Up to two other numbers that the data support.
    alternatives: tuple[int, ...] = ()
    #: A sentence for the result's notes, if the search stopped short of what the data might support.
    caveat: str = ""
    #: For the chosen and the other numbers, the positions of each group's indicators. They are shown as levels.
    groups: Mapping[int, Sequence[Sequence[int]]] = {}
    #: The pairs of nearly identical indicators that the search would not take for factors.
    twins: Sequence[tuple[int, int]] = ()


class SearchProblem(ABC):
    """The indicators, and a function that scores trees of them. A forest scores the sum of its trees."""

    indicators: tuple[str, ...]
    n_observations: float
    #: The spec's `n_factors`. Only a search with ``takes_n_factors`` is given one.
    n_factors: int | None = None
    #: A search that decides on the number of factors sets this, and the result keeps it.
    factor_count: FactorCount | None = None

    @abstractmethod
    def score(self, trees: Sequence[Tree], bounds: Sequence[float] | None = None) -> Array:
        """Return each tree's criterion, or ``+inf`` where the data are impossible under it.

        Ask for many trees at once: they are fitted as one batch, and remembered. With ``bounds``, a fit
        that plainly cannot get below its bound stops early, and scores the value that it had reached.
        """

    @abstractmethod
    def record(self, move: str, forest: Sequence[Tree], runner_up: tuple[str, float] | None = None) -> None:
        """Add a step to the trace: the move, the forest after it, and the next best move's criterion."""

    @abstractmethod
    def correlation(self) -> Array:
        """Return the indicators' rank correlations."""

    # The defaults of the next three hold for complete data without ties. A fit's own problem allows for both.

    def latent_correlation(self) -> Array:
        """Return the correlations of normal variables that would give the indicators' answers."""
        return np.asarray(2 * np.sin(np.pi / 6 * self.correlation()))

    def pair_sizes(self) -> Array:
        """Return the weight of the rows that answer each two indicators."""
        return np.full((len(self.indicators), len(self.indicators)), self.n_observations)

    def chance(self, members: Sequence[int], signs: Array) -> float:
        """Return a bound on the chance that any so many shuffled columns correlate as these do, turned by signs."""
        size, n_pairs = len(members), math.comb(len(members), 2)
        total = (signs @ self.correlation()[np.ix_(members, members)] @ signs - size) / 2
        z = total * math.sqrt((self.n_observations - 1) / n_pairs)
        return min(math.erfc(z / math.sqrt(2)) * 2.0 ** (size - 2) * math.comb(len(self.indicators), size), 1)

    def describe(self, tree: Tree) -> str:
        """Write a tree with the indicators' names."""
        if isinstance(tree, tuple):
            return f"({', '.join(map(self.describe, tree))})"
        return self.indicators[tree]


class RotationProblem(SearchProblem):
    """What a `RotationSearch` is given."""

    #: Whether every indicator has a top, as ratings do.
    bounded: bool

    @abstractmethod
    def score_factors(self, count: int) -> float:
        """Return the criterion with every indicator on each of this many factors; with 0, of independence."""

    @abstractmethod
    def was_slow(self, count: int) -> bool:
        """Say whether that fit takes more than some seconds. It is judged from sizes, not by the clock."""

    @abstractmethod
    def is_beyond_chance(self, count: int) -> bool:
        """Say whether one factor fewer than this leaves more correlation than shuffled columns have."""


class Search(Plugin):
    """A way to find a structure. It needs ``name`` and :meth:`search`."""

    kind: ClassVar[str] = "search"
    #: Whether it honours `n_factors`. It then has a rule of its own for that number, in place of the criterion.
    takes_n_factors: ClassVar[bool] = False

    @abstractmethod
    def search(self, problem: SearchProblem) -> Sequence[Tree]:
        """Return a forest that holds each indicator once."""

    def check_size(self, n_indicators: int, n_observations: float) -> None:
        """Raise a ``SpecError`` if the search cannot take data of this size. Optional.

        It is called before anything is fitted, so a check that will search fails at once.
        """

    def __dfa_wording__(self) -> Wording:
        return Wording(f"the {self.name} search")


class RotationSearch(Search):
    """Every indicator loads on every linked factor, and the factors are then rotated.

    It needs ``name``, :meth:`count`, :meth:`complexity` and :meth:`is_oblique`.
    """

    takes_n_factors: ClassVar[bool] = True

    @abstractmethod
    def count(self, problem: RotationProblem) -> FactorCount:
        """Decide on the number of factors. It is not asked where the spec gives `n_factors`."""

    @abstractmethod
    def complexity(self, loadings: Array) -> tuple[float, Array]:
        """Return what the rotation minimises, and its gradient, at standardized loadings (indicator, factor)."""

    @abstractmethod
    def is_oblique(self) -> bool:
        """Say whether the rotated factors may correlate."""

    def search(self, problem: SearchProblem) -> Sequence[Tree]:
        raise PluginError(f"{self.name} puts each indicator under every factor, which no forest can hold.")
