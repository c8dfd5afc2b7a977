"""The built-in plugins. They register through the same hooks and entry point as anyone's."""

import dfa_framework as dfa

from .checks.beats import Beats
from .checks.beats_shuffled import BeatsShuffled
from .checks.converged import Converged
from .checks.fit_indices import FitIndices
from .checks.goodness_of_fit import GoodnessOfFit
from .checks.likelihood_ratio import LikelihoodRatio
from .checks.path_effect import PathEffect
from .checks.residual_correlation import ResidualCorrelation
from .checks.stability import Stability
from .criteria.aic import AIC
from .criteria.bic import BIC
from .criteria.ebic import EBIC
from .families.beta_binomial import BetaBinomial
from .families.binomial import Binomial
from .families.conway_maxwell_poisson import ConwayMaxwellPoisson
from .families.gamma import Gamma
from .families.generalized_poisson import GeneralizedPoisson
from .families.lognormal import Lognormal
from .families.negative_binomial import NegativeBinomial
from .families.nominal import Nominal
from .families.normal import Normal
from .families.ordinal import Ordinal
from .families.partial_credit import PartialCredit
from .families.poisson import Poisson
from .families.poisson_inverse_gaussian import PoissonInverseGaussian
from .families.scipy_families import ScipyContinuous, ScipyDiscrete
from .loadings.copula import Copula
from .loadings.linked import Linked
from .loadings.thinning import Thinning
from .loadings.unit import Unit
from .modifiers.censoring import Censoring
from .modifiers.guessing import Guessing
from .modifiers.hurdle import Hurdle
from .modifiers.truncation import Truncation
from .modifiers.zero_inflation import ZeroInflation
from .searches.exhaustive import Exhaustive
from .searches.forward import Forward
from .searches.nested import Nested
from .searches.rotation import Rotation
from .searches.simple_structure import SimpleStructure
from .searches.stepwise import Stepwise

__all__ = [
    "AIC",
    "BIC",
    "EBIC",
    "Beats",
    "BeatsShuffled",
    "BetaBinomial",
    "Binomial",
    "Censoring",
    "Converged",
    "ConwayMaxwellPoisson",
    "Copula",
    "Exhaustive",
    "FitIndices",
    "Forward",
    "Gamma",
    "GeneralizedPoisson",
    "GoodnessOfFit",
    "Guessing",
    "Hurdle",
    "LikelihoodRatio",
    "Linked",
    "Lognormal",
    "NegativeBinomial",
    "Nested",
    "Nominal",
    "Normal",
    "Ordinal",
    "PartialCredit",
    "PathEffect",
    "Poisson",
    "PoissonInverseGaussian",
    "ResidualCorrelation",
    "Rotation",
    "ScipyContinuous",
    "ScipyDiscrete",
    "SimpleStructure",
    "Stability",
    "Stepwise",
    "Thinning",
    "Truncation",
    "Unit",
    "ZeroInflation",
]


@dfa.hookimpl
def dfa_families() -> list[type[dfa.Family]]:
    return [
        Poisson,
        NegativeBinomial,
        Ordinal,
        PartialCredit,
        Nominal,
        Binomial,
        BetaBinomial,
        ConwayMaxwellPoisson,
        GeneralizedPoisson,
        PoissonInverseGaussian,
        Gamma,
        Lognormal,
        Normal,
        ScipyDiscrete,
        ScipyContinuous,
    ]


@dfa.hookimpl
def dfa_modifiers() -> list[type[dfa.ComponentModifier | dfa.ObservationModifier]]:
    return [ZeroInflation, Hurdle, Guessing, Truncation, Censoring]


@dfa.hookimpl
def dfa_loadings() -> list[type[dfa.Loadings | dfa.LinkedLoadings]]:
    return [Unit, Thinning, Linked, Copula]


@dfa.hookimpl
def dfa_searches() -> list[type[dfa.Search]]:
    return [Forward, Stepwise, Exhaustive, Nested, SimpleStructure, Rotation]


@dfa.hookimpl
def dfa_criteria() -> list[type[dfa.Criterion]]:
    return [AIC, BIC, EBIC]


@dfa.hookimpl
def dfa_checks() -> list[type[dfa.Check]]:
    return [
        Converged,
        Beats,
        LikelihoodRatio,
        GoodnessOfFit,
        ResidualCorrelation,
        PathEffect,
        Stability,
        BeatsShuffled,
        FitIndices,
    ]
