"""The base class of families."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

import numpy as np

from ..arrays import Array
from ..errors import PluginError, SpecError, listing
from .links import Link
from .parameters import Parameter, Simplex, within_bounds
from .plugin import Parametric


class Family(Parametric):
    """The distribution of one component, on 0, 1, 2, ...

    A family needs ``name``, ``parameters`` and :meth:`log_pmf`. The methods that return None here are
    shortcuts: without them the framework works the answer out from ``log_pmf``.
    """

    kind: ClassVar[str] = "family"
    #: Whether P(0) has a parameter of its own. No second such part can be put on the component.
    frees_zero: ClassVar[bool] = False
    #: Whether its values have an order. If not, neither end of a scale is suspected of being a code for no answer.
    is_ordered: ClassVar[bool] = True
    #: Whether ``f(x) * t**x``, normalised, is in the family again. Fitted means then equal sample means.
    closed_under_tilting: ClassVar[bool] = False
    #: Observation modifiers for a column of this family whose totals the spec leaves unbounded.
    implied_modifiers: ClassVar[tuple[str, ...]] = ()
    #: The parameter that linked factors move, by name. Default: the first.
    linked_parameter: ClassVar[str | None] = None
    #: How they move it. Default: a positive parameter on the log scale, a probability on the logit scale, a simplex
    #: by its cumulative logits, and a real parameter as it is.
    linked_by: ClassVar[Link | None] = None
    #: Whether ``log_pmf`` costs the same at any x, as a recursion does not. Tails are then followed further.
    closed_form: ClassVar[bool] = False

    @abstractmethod
    def log_pmf(self, x: Array, *args: Any, **parameters: Any) -> Array:
        """Return log P(x), or ``-inf``. The integers ``x`` and each parameter are arrays that broadcast."""

    def log_sf(self, x: Array, *args: Any, **parameters: Any) -> Array | None:
        """Return log P(X > x). It gives the mass of a tail that is too heavy to sum."""
        return None

    def with_top(self, top: int) -> Self:
        """Return the family for a column whose largest possible value is ``top``."""
        return self

    def support(self) -> int | None:
        """Return the largest possible value, if there is one."""
        return None

    def derived(self, *args: Any, **parameters: Any) -> Mapping[str, Any]:
        """Return other quantities to show beside the estimates, by name."""
        return {}

    def gradient(self, x: Array, *args: Any, **parameters: Any) -> Mapping[str, Array] | None:
        """Return the derivative of ``log_pmf`` by each parameter, by name."""
        return None

    def kernel(self, x: Array, *args: Any, **parameters: Any) -> Callable[[Array], Array] | None:
        """Return ``log_pmf`` as a function of eta, less any terms without eta. The parameters are those at eta = 0.

        It makes linked fits of large tables several times faster. One that disagrees with ``log_pmf`` is not used.
        """
        return None

    def information(self, *args: Any, **parameters: Any) -> Array | None:
        """Return the Fisher information that one answer gives on eta. It is used only beside a `kernel`."""
        return None

    def start(self, x: Array, shares: Array) -> Mapping[str, Array] | None:
        """Return rough estimates, by name, for each row of ``shares``: a histogram over ``x`` with sum 1."""
        return None

    def moments(self, *args: Any, **parameters: Any) -> tuple[Any, Any] | None:
        """Return the mean and the variance."""
        return None

    def sample(self, rng: np.random.Generator, size: int, *args: Any, **parameters: Any) -> Array | None:
        """Draw ``size`` values."""
        return None


class ContinuousFamily(Family):
    """The distribution of a measurement. It needs ``name``, ``parameters`` and :meth:`log_pdf`.

    It lies on the positive numbers, or on all if ``log_pdf`` is finite below 0. The shortcuts of a `Family` serve
    it too. Their ``x`` is real, and every parameter may be an array.
    """

    #: Whether it is the normal, with its mean as the linked parameter. Fit indices then test the covariances.
    is_normal: ClassVar[bool] = False

    @abstractmethod
    def log_pdf(self, x: Array, *args: Any, **parameters: Any) -> Array:
        """Return the log of the density at ``x``. It and each parameter are arrays that broadcast."""

    def log_pmf(self, x: Array, *args: Any, **parameters: Any) -> Array:
        """A likelihood takes the density where it would take a probability."""
        return self.log_pdf(x, *args, **parameters)

    def takes_negative(self) -> bool:
        """Say whether it lies on all the real numbers. By default its density below 0 shows that."""
        typical = {p.name: np.array([sum(p.typical) / 2]) for p in self.parameters}
        with np.errstate(all="ignore"):
            near, far = self.log_pdf(np.array([-0.5, -1000.0]), **within_bounds(self.parameters, typical))
        # The bare formula of an exponential is finite below 0 too, but it rises there.
        return bool(np.isfinite(near) and far < near)


def linked_parameter(family: Family) -> Parameter:
    """Return the parameter that eta moves."""
    by_name = {p.name: p for p in family.parameters}
    if not by_name:
        raise SpecError(
            f"The family {family.name} has no parameter for a linked factor, an exposure or a covariate to move."
        )
    name = family.linked_parameter or next(iter(by_name))
    if name not in by_name:
        raise PluginError(f'{family.name}: linked_parameter is "{name}", but it has {listing(by_name)}.')
    return by_name[name]


def is_categorical(family: Family) -> bool:
    """Say whether a family gives each value a probability of its own."""
    return any(isinstance(p, Simplex) for p in family.parameters)
