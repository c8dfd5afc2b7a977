"""The base classes of loadings, one for each kind of model."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from ..arrays import Array
from .plugin import Parametric, Plugin, Wording
from .response_model import ResponseModel, ThroughLink

ADDITIVE_WORDING = Wording(
    method="discrete factor analysis (Larsson, 2020; Arabi Belaghi, Asar and Larsson, n.d.)",
    model="The model takes each indicator as a sum of independent non-negative integer parts: one of its own, "
    "and what it receives from any factors above it.",
    loading_parameter="loading",
    factor="a hidden amount that adds to each of them, so that they rise and fall together",
    limitation="a factor cannot express a negative one",
    family_subject="The unique parts",
    recorded="totals",
    estimator="maximum likelihood",
    integration="The likelihood was maximised after several starting values had been tried on some or all of the "
    "rows.",
    standardized="A standardized loading is the fitted correlation between an indicator and a factor.",
    references=(
        "Arabi Belaghi, R., Asar, Y. and Larsson, R. (n.d.). Exploring Discrete Factor Analysis with the discFA "
        "Package in R. The package is at doi:10.32614/CRAN.package.discFA.",
        "Larsson, R. (2020). Discrete factor analysis using a dependent Poisson model. Preprint at arXiv:1903.04919.",
    ),
)
LINKED_WORDING = Wording(
    method="factor analysis with linked factors (a generalised linear latent variable model)",
    model="The model takes the factors as normal with variance 1, and the indicators as independent given them. "
    "A weighted sum of the factors moves one parameter of each indicator: a mean or a rate on the log scale, and a "
    "probability or each cumulative probability on the logit scale.",
    loading_parameter="loading",
    factor="a hidden trait that moves each of them, up where its loading is positive and down where it is negative",
    family_subject="Given the factors, the indicators",
    recorded="answers",
    estimator="maximum marginal likelihood",
    integration="The factors were integrated out in closed form if all the indicators were normal, and otherwise "
    "numerically: by quadrature over one factor, and over more by importance sampling from a normal approximation to "
    "each row's posterior. Starting values came from a normal factor model of the indicators' normal scores.",
    standardized="A standardized loading is the slope over the standard deviation of the indicator's latent "
    "response: its weighted sum of factors plus an error, which is logistic for ordered categories and otherwise "
    "has the inverse of an answer's mean information as its variance.",
    estimates="A loading is the slope on the scale of the link; unless constraints decide its sign, a factor is "
    "turned so that its loadings sum to at least 0. The other parameters are those where every factor is 0.",
    thresholds="threshold",
)


class AnyLoadings(Plugin):
    """Loadings of either kind of model."""

    kind: ClassVar[str] = "loadings"
    #: The kind of model that they belong to.
    model_kind: ClassVar[str]
    #: Whether an indicator or a factor may be a member of several factors.
    allows_overlap: ClassVar[bool] = False
    #: Whether factors add to a column, which can then pass the largest value of its family.
    adds: ClassVar[bool] = True

    @property
    def keeps_margins(self) -> bool:
        """Whether a column's family is its distribution over all values of the factors."""
        return False

    @abstractmethod
    def defaults(self, on_scale: bool) -> Mapping[str, Any]:
        """Return the spec fields that these loadings mean where the spec names no family."""


class LinkedLoadings(AnyLoadings):
    """Normal factors that move each column through its link. It needs ``name`` and :meth:`correlates`."""

    model_kind: ClassVar[str] = "linked"
    allows_overlap: ClassVar[bool] = True
    adds: ClassVar[bool] = False
    #: What a cell's probability is, given its eta.
    response_model: ClassVar[ResponseModel] = ThroughLink()

    @property
    def keeps_margins(self) -> bool:
        return self.response_model.keeps_margins

    @abstractmethod
    def correlates(self, a: str, b: str) -> bool:
        """Say whether two factors with no parent have a correlation to estimate."""

    def named_pairs(self) -> Sequence[tuple[str, str]]:
        """Return the pairs of factors that the options name, so that they can be checked. Optional."""
        return ()

    def defaults(self, on_scale: bool) -> Mapping[str, Any]:
        """Return the spec fields that these loadings mean where the spec names no family. Optional."""
        return {}

    def __dfa_wording__(self) -> Wording:
        return LINKED_WORDING


class Loadings(AnyLoadings, Parametric):
    """How a parent's total reaches its child. It needs ``name``, ``parameters`` and :meth:`log_pmf`."""

    model_kind: ClassVar[str] = "additive"
    #: Whether every child takes the whole total, which is computed by a faster route.
    passes_all: ClassVar[bool] = False

    @abstractmethod
    def log_pmf(self, kept: Array, total: Array, *args: Any, **parameters: Any) -> Array:
        """Return log P(the child keeps ``kept`` | the parent has ``total``), for ``kept <= total``."""

    def gradient(
        self, kept: Array, total: Array, *args: Any, **parameters: Any
    ) -> Mapping[str, Array] | None:
        """Return the derivative of ``log_pmf`` by each parameter, by name. Optional."""
        return None

    def defaults(self, on_scale: bool) -> Mapping[str, Any]:
        """Return the spec fields that these loadings mean where the spec names no family. Optional."""
        return {}

    def __dfa_wording__(self) -> Wording:
        return ADDITIVE_WORDING
