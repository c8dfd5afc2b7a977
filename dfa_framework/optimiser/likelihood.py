"""What the optimiser needs of a kind of model. A *value* is always minus a log-likelihood."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from .blocks import Address
from .coordinates import Coordinates
from .uncertainty import Examined

#: Coordinates from the fit of a similar model, to start from.
Hints = Mapping[Address, float]
#: What is evaluated by itself, and shares no calls to NumPy with others, counts as this many entries more.
CALL_ENTRIES = 20_000


class Start(NamedTuple):
    """Where a run begins. The likelihood guesses the coordinates that are not given, or are NaN."""

    z: FloatArray | None = None
    #: How much of each row that guess gives to the factors: from -4, next to nothing, to 4, nearly all.
    sharing: float = 0.0
    #: Further coordinates to hold, NaN where free.
    held: FloatArray | None = None


class Maximum(NamedTuple):
    """The best point that a run found, and its value."""

    z: FloatArray
    value: float
    #: How low the value might have gone, if the run was abandoned; else the value itself.
    lower_bound: float
    #: False if the run was abandoned, or ran out of steps.
    converged: bool = True


class Batch(ABC):
    """Likelihoods that are evaluated together, each at a row of coordinates padded to ``width``.

    Its callers silence NumPy's floating-point warnings: trial points overflow, and are then refused.
    """

    members: Sequence["Likelihood"]
    width: int

    @abstractmethod
    def guess(self, sharing: FloatArray, given: FloatArray) -> FloatArray:
        """Return starting coordinates that suit those of ``given`` which are not NaN."""

    @abstractmethod
    def evaluate(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return each value, or infinity where the data are impossible, and its gradient."""

    @abstractmethod
    def evaluate_with_information(self, z: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Also return a cheap, positive definite stand-in for each information matrix."""

    def edges(self) -> FloatArray:
        """Return the edges (end, member, coordinate), which are 0 in the padding."""
        edges = np.zeros((2, len(self.members), self.width))
        for i, member in enumerate(self.members):
            edges[:, i, : member.coordinates.size] = member.coordinates.edges
        return edges

    def renewed_information(self, steps: int) -> FloatArray | None:
        """Return the stand-in anew after so many steps, if that is faster than learning it from gradients."""
        return None

    def must_end(self) -> BoolArray | bool:
        """Say which runs have come to a point beyond which their likelihood cannot be trusted."""
        return False

    def keeping(self, rows: IntArray) -> "Batch":
        """Return the batch of some of the members."""
        members = [self.members[i] for i in rows.tolist()]
        batch: Batch = members[0].batch(members, self.width)
        return batch


class Likelihood(ABC):
    """The likelihood of a part of a structure that shares nothing with the other parts."""

    coordinates: Coordinates
    #: The total weight of the rows.
    n: float
    #: The entries of the arrays that one evaluation works through. Budgets of starts and of memory go by it,
    #: and never by the clock, so that every machine gives the same result.
    n_entries: int
    #: Whether a fit is so large that `auto` does without further ones that promise little.
    is_slow: bool = False
    #: The least change in the value that is more than numerical noise.
    precision: float = 0.0
    #: Whether the stand-in for the information is so good that a gradient tells what a run can still gain.
    foresees_gain: bool = False
    #: Whether a random point is worth a start where other starts have found several maxima.
    takes_random_starts: bool = True
    #: What the kind of model needs to build this likelihood again as finely, such as a number of states.
    resolution: Any = None

    @classmethod
    @abstractmethod
    def batch(cls, members: Sequence[Self], width: int) -> Batch:
        """Return likelihoods of this kind as one batch."""

    @abstractmethod
    def starts(self, hints: Hints) -> list[Start]:
        """Return the few starts that a candidate of a search gets. The most promising is last."""

    @abstractmethod
    def further_starts(self, z: FloatArray) -> list[Start]:
        """Return the starts that may still beat the maximum ``z`` of a model that is reported."""

    @abstractmethod
    def refined(self, maximum: Maximum, final: bool) -> "Likelihood | None":
        """Return the likelihood with more states or nodes, or None if it is accurate enough at this point.

        A ``final`` fit is reported, and needs more accuracy than a candidate of a search.
        """

    @abstractmethod
    def row_scores(self, z: FloatArray) -> FloatArray:
        """Return (row of the sample, coordinate): the gradient of each row's own log-likelihood, not weighted.

        Those of a coordinate that is held may be left at 0.
        """

    @property
    def error(self) -> float:
        """The numerical standard error of the value."""
        return 0.0

    def accurate_around(self, z: FloatArray, value: float) -> "Likelihood":
        """Return the likelihood refined for profiles around its maximum, at which it has this value."""
        likelihood: Likelihood = self
        maximum = Maximum(z, value, value)
        while finer := likelihood.refined(maximum, final=True):
            with np.errstate(all="ignore"):
                value = float(finer.batch([finer], len(z)).evaluate(z[None])[0][0])
            likelihood, maximum = finer, Maximum(z, value, value)
        return likelihood

    def warm_start(self, z: FloatArray) -> Any:
        """Return a `resolution` from which a fit to a similar sample can start, if that saves time."""
        return None

    def expect_hessian(self, z: FloatArray, hessian: FloatArray) -> None:
        """Take a similar model's Hessian as the stand-in for the information about ``z``, if that saves time."""
        return

    def exact_value(self, z: FloatArray, value: float) -> float:
        """Return the exact value at a point where a profile found this one, which may be an approximation's."""
        return value

    def gradient_error(self, z: FloatArray) -> FloatArray | None:
        """Return what the gradient of `exact_value` adds, if that differs. Its noise is smooth in ``z``."""
        return None

    def resumed(self, z: FloatArray) -> FloatArray:
        """Return the point from which a refined likelihood goes on: this one, or the usual one of its equals."""
        return z

    def explain_impossible(self, z: FloatArray) -> None:
        """Raise an error that says why the value at ``z`` is infinite, if more is known than that it is."""
        return

    def without_normaliser(self) -> Self | None:
        """Return the likelihood of the rows before it is divided by one normaliser for all their columns, if it is."""
        return None

    def may_reach_edge(self, z: FloatArray) -> BoolArray:
        """Say which coordinates are worth trying on their edge. Each costs an evaluation."""
        return np.ones(len(z), dtype=bool)

    def hessian(self, z: FloatArray) -> FloatArray | None:
        """Return the value's second derivatives, if the kind has a faster way than differences."""
        return None


class VastLikelihood(Likelihood):
    """One with too many coordinates for a matrix over them. It climbs and examines itself, and is in no batch."""

    @classmethod
    def batch(cls, members: Sequence[Self], width: int) -> Batch:
        raise TypeError(f"{cls.__name__} cannot be in a batch.")

    @property
    def fits_margins_first(self) -> bool:
        """Whether some coordinates are estimated apart and then held, so that the estimates are no joint maximum."""
        return False

    @abstractmethod
    def value_and_gradient(self, z: FloatArray) -> tuple[float, FloatArray]:
        """Return the value and its gradient at a point near the maximum."""

    @abstractmethod
    def climbed(self, z: FloatArray, held: FloatArray) -> Maximum:
        """Return the maximum from ``z``, with the coordinates that are not NaN in ``held`` staying there."""

    @abstractmethod
    def examined(self, maximum: Maximum) -> Examined:
        """Return the maximum with its edges settled, and its covariance."""
