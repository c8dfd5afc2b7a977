"""What the kinds of model say of themselves where columns are continuous."""

from dataclasses import replace

from ..contracts.loadings import ADDITIVE_WORDING, LINKED_WORDING
from ..contracts.plugin import Wording
from ..model.model import Model

_GIVEN_FACTORS = (
    "The model takes the factors as normal with variance 1, and the indicators as independent given them."
)
_ADDITIVE = Wording(
    method="factor analysis with additive factors, in the continuous form of discrete factor analysis "
    "(Larsson, 2020; Arabi Belaghi, Asar and Larsson, n.d.)",
    model="The model takes each indicator as a sum of independent, positive and continuous parts: one of its own, "
    "and any factor above it.",
    integration="Each factor was integrated out by quadrature, from 0 to the smallest of its indicators' values. "
    + ADDITIVE_WORDING.integration,
)
_LINKED = Wording(
    model=f"{_GIVEN_FACTORS} A weighted sum of the factors moves one parameter of each indicator: a positive one on "
    "the log scale, one of either sign as it is, and a probability or each cumulative probability on the logit scale."
)
_NORMAL = Wording(
    method="linear factor analysis",
    model=f"{_GIVEN_FACTORS} Each indicator's mean is its intercept plus a weighted sum of the factors.",
    standardized="A standardized loading is the loading over the indicator's fitted standard deviation.",
    estimates="A loading is in its indicator's units; unless constraints decide its sign, a factor is turned so "
    "that its loadings sum to at least 0. The other parameters give the intercept and the spread of the error.",
)


def with_measurements(loadings: Wording, model: Model) -> Wording:
    """Return the loadings' wording for this model. What a plugin words for itself is left as it is."""
    if not model.continuous:
        return loadings
    usual, own = ADDITIVE_WORDING, _ADDITIVE
    if not model.loadings.adds:
        usual, own = LINKED_WORDING, _NORMAL if model.is_normal else _LINKED
    changes = {
        field: text
        for field, text in vars(own).items()
        if text and getattr(loadings, field) == getattr(usual, field)
    }
    return replace(loadings, **changes)
