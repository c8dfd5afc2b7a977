"""The base classes of modifiers."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, ClassVar, Protocol, Self, TypeVar

from ..arrays import Array
from .plugin import Parametric, Plugin

T = TypeVar("T")


class Base(Protocol):
    """The distribution that a component modifier changes, at its current parameters."""

    def log_pmf(self, x: Array | int) -> Array:
        """Return log P(x)."""

    def gradient(self, x: Array | int) -> Mapping[str, Array]:
        """Return the derivative of log P(x) by each of its parameters."""


class Modifier(Plugin):
    """A component modifier or an observation modifier."""

    kind: ClassVar[str] = "modifier"


class ComponentModifier(Modifier, Parametric):
    """A change to the pmf of each component. It needs ``name``, ``parameters`` and :meth:`log_pmf`."""

    #: Whether P(0) has a parameter of its own. No second such part can be put on the component.
    frees_zero: ClassVar[bool] = False
    #: Whether a family that is closed under tilting stays so.
    closed_under_tilting: ClassVar[bool] = False

    @abstractmethod
    def log_pmf(self, x: Array, base: Base, *args: Any, **parameters: Any) -> Array:
        """Return the changed log P(x), from ``base.log_pmf`` and the modifier's own parameters."""

    def with_top(self, top: int) -> Self:
        """Return the modifier for a column whose largest possible value is ``top``."""
        return self

    def support(self, base: int) -> int | None:
        """Return the largest possible value, where the base's is this. Optional: it saves sums over a scale."""
        return None

    def gradient(self, x: Array, base: Base, *args: Any, **parameters: Any) -> Mapping[str, Array] | None:
        """Return the derivative of ``log_pmf`` by its own parameters and by the base's. Optional."""
        return None

    def start(self, x: Array, shares: Array) -> tuple[Mapping[str, Array], Array] | None:
        """Return rough estimates for each histogram, and the histograms left for the base. Optional."""
        return None


@dataclass(frozen=True)
class Column:
    """What an observation modifier knows of an indicator."""

    name: str
    #: The top of the column's scale in analysed units, or None for a count.
    top: int | None = None

    def pick(self, option: T | Mapping[str, T]) -> T | None:
        """Return this column's value of an option that is one value, or a value by name or glob."""
        if not isinstance(option, Mapping):
            return option
        matches = (value for pattern, value in option.items() if fnmatchcase(self.name, pattern))
        picked: T | None = option.get(self.name, next(matches, None))
        return picked


class ObservationModifier(Modifier):
    """How an indicator's total was observed. It needs ``name`` and :meth:`record`."""

    @abstractmethod
    def record(self, totals: Array, column: Column) -> Array:
        """Return what is written down for each total, or NaN where its row never enters the data.

        The totals that can be observed form one range. What is recorded never falls as the total rises,
        and a recorded value is recorded as itself.
        """
