"""A plugin that gives probabilities, at given parameters. The rules of `measure_rules` hold for any such measure.

`Distribution` is a sum over counts, `Density` an integral, and `Transition` a sum over what a child keeps.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from ..arrays import Array, FloatArray
from ..contracts.family import Family
from ..contracts.loadings import Loadings
from ..contracts.modifiers import ComponentModifier
from ..contracts.parameters import ByName, Parameter
from .fit_rules import TrialData
from .parameter_values import changed, in_words, steps, typical_values

#: The rounding that is allowed in a sum of probabilities: as a rule, and near an edge.
SUM_TOLERANCE, EDGE_TOLERANCE = 1e-7, 1e-5
#: Rarer outcomes are left out of comparisons, since their log-probabilities have lost digits.
RARE = 1e-9


@dataclass(frozen=True)
class Measure(ABC):
    """It calls the plugins directly, so that the framework's own guards hide nothing."""

    values: ByName = field(default_factory=dict, kw_only=True)

    #: A few ordinary outcomes, of the shape (row, 2).
    FEW: ClassVar[Array]
    #: The kind of parameter that is tried next to its bounds.
    HAS_EDGES: ClassVar[Any] = Parameter

    def __str__(self) -> str:
        return in_words(self.values)

    @property
    @abstractmethod
    def plugin(self) -> Family | ComponentModifier | Loadings:
        """The plugin that is being checked."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """All the parameters that the measure depends on."""
        return self.plugin.parameters

    @property
    def arguments(self) -> dict[str, Any]:
        """The values of the checked plugin's parameters."""
        return {p.name: self.values[p.name] for p in self.plugin.parameters}

    @property
    @abstractmethod
    def bulk(self) -> Array:
        """Outcomes that are not vanishingly rare."""

    @property
    @abstractmethod
    def extremes(self) -> Array:
        """Outcomes from the smallest to the largest that a fit may meet."""

    @abstractmethod
    def log_pmf(self, x: Any) -> FloatArray:
        """Return the log of each outcome's probability or density."""

    @abstractmethod
    def gradient(self, x: Any) -> Any:
        """Return the derivatives that the plugin states, if it does."""

    @abstractmethod
    def show(self, x: Any) -> str:
        """Write `log_pmf` of one outcome for a message."""

    @abstractmethod
    def mass_fault(self) -> str | None:
        """Say what the whole mass is, if it is not 1."""

    @abstractmethod
    def edge_fault(self, near_edge: Self) -> str | None:
        """Say what is unsound in the same measure with a parameter next to a bound."""

    @abstractmethod
    def trial(self) -> TrialData | None:
        """Draw data for a whole fit; nothing if they would not determine the parameters."""

    def at(self, **values: Any) -> Self:
        """Return the measure with some parameters changed, within their bounds."""
        return replace(self, values=changed(self.parameters, self.values, values))

    def cases(self, top: int | None = None) -> Any:
        """Return a strategy that draws each parameter from its ``typical`` range, and a simplex up to ``top``."""
        return typical_values(self.parameters, top).map(lambda chosen: replace(self, values=chosen))

    def first_not_a_number(self, x: Array) -> str | None:
        """Name an outcome whose `log_pmf` is NaN or +inf."""
        log = self.log_pmf(x)
        wrong = np.flatnonzero(~(log < np.inf))
        return f"{self.show(x[wrong[0]])} is {log[wrong[0]]}" if len(wrong) else None

    def slopes(self) -> Iterator[tuple[str, FloatArray, FloatArray]]:
        """Yield each way that a parameter can move: its name, the direction, and the slope of `log_pmf` in the bulk."""
        for step in steps(self.parameters, self.values):
            up, down = (self.at(**values).log_pmf(self.bulk) for values in (step.up, step.down))
            yield step.name, step.way, (up - down) / (2 * step.size)


@dataclass(frozen=True)
class FamilyMeasure(Measure):
    """A family, alone or under a component modifier."""

    family: Family
    modifier: ComponentModifier | None = None

    #: What the family's draws must be, in words.
    DRAWS_ARE: ClassVar[str]

    def __str__(self) -> str:
        return f"over {self.family.name}, {in_words(self.values)}" if self.modifier else in_words(self.values)

    @property
    def plugin(self) -> Family | ComponentModifier:
        return self.modifier or self.family

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.family.parameters, *(self.modifier.parameters if self.modifier else ()))

    @property
    @abstractmethod
    def bulk_shares(self) -> FloatArray:
        """The probability that each value of the `bulk` stands for."""

    @abstractmethod
    def moment_fault(self, mean: float, variance: float) -> str | None:
        """Say what the moments are, if they are not these."""

    @abstractmethod
    def histograms(self) -> tuple[Array, FloatArray]:
        """Return some values, and two histograms over them for ``start``."""

    @abstractmethod
    def start_fault(self, start: ByName) -> str | None:
        """Say what is wrong with the start for those histograms."""

    @abstractmethod
    def sample_arguments(self, size: int) -> list[dict[str, Any]]:
        """Return each form in which ``sample`` must take the parameters."""

    @abstractmethod
    def are_draws(self, draws: Array) -> bool:
        """Say whether these are what `DRAWS_ARE` says."""

    @abstractmethod
    def cumulative(self) -> tuple[Array, FloatArray]:
        """Return some values, and the probability of at most each."""

    def log_pmf(self, x: Any) -> FloatArray:
        return np.asarray(self.plugin.log_pmf(np.asarray(x), *self._base, **self.arguments), dtype=float)

    def gradient(self, x: Any) -> Any:
        # A modifier's gradient rests on its family's.
        if self.family.gradient(np.asarray(0), **replace(self, modifier=None).arguments) is None:
            return None
        return self.plugin.gradient(np.asarray(x), *self._base, **self.arguments)

    @property
    def _base(self) -> tuple[Any, ...]:
        return (replace(self, modifier=None),) if self.modifier else ()
