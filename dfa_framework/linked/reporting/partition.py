"""The shares of each column's latent variance that come from each covariate and each factor.

It is the variance partition of Ovaskainen and others (2017), with the latent response's own error as a further part.
Covariates that correlate share their joint variance in proportion to what each gives alone. The exposure is given,
and so is the group: the shares are the reference group's.
"""

import numpy as np

from ...indicators.design import centred_terms
from ...model.reporter import FittedModel, Variables
from ..population.population import LinkedPopulation
from ..standardized import error_variances_of


def variance_partition(fitted: FittedModel) -> Variables:
    """Return the variables of a result. A fit with no factor has none."""
    population, design = fitted.population.groups[0], fitted.sample.model.design
    assert isinstance(population, LinkedPopulation)
    if not fitted.structure.factors:
        return {}
    whole = population.whole
    of_factors = np.vecdot(whole.etas, whole.etas)
    given_design = of_factors + error_variances_of(fitted.sample, range(len(of_factors)), whole).values
    terms, variables = [*design.covariates, *design.factor_covariates], {}
    covariates = list(map(design.covariate_of, terms))
    total = given_design
    if covariates:
        rows, weights = population.strata
        scaled = centred_terms(terms, rows) / [term.scale for term in terms]
        covariance = np.atleast_2d(np.cov(scaled.T, aweights=weights, ddof=0))
        effects, names = whole.effects[:, : len(terms)], list(dict.fromkeys(covariates))
        if whole.geometry.components[0].response.keeps_margins:
            # A coefficient moves the margin. It moves the latent response by as many of its standard deviations.
            of_margins = error_variances_of(fitted.sample, range(len(total)), whole, of_families=True).values
            effects = effects.copy()
            effects[:, : len(design.covariates)] *= np.sqrt(given_design / of_margins)[:, None]
        singly = [effects * np.equal(covariates, name) for name in names]
        *alone, jointly = (np.vecdot(own @ covariance, own) for own in (*singly, effects))
        total = given_design + jointly
        shares = alone / np.maximum(sum(alone), np.finfo(float).tiny) * jointly / total
        variables = {
            "latent_share_of_covariate": (("indicator", "covariate"), shares.T),
            "covariate": ("covariate", np.array(names)),
        }
    return {
        **variables,
        "latent_share_of_factor": (("indicator", "factor"), whole.shares * (of_factors / total)[:, None]),
    }
