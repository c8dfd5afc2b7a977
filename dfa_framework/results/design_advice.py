"""Where a design does not do what its keys suggest."""

import numpy as np

from ..errors import Notice, listing
from ..fitting.fitted import Fitted
from ..model.sampling import ClusterSampling, Sampling
from .design import link_of

#: A term that is not centred, and whose mean lies this many spreads from 0, makes a fit ill conditioned.
_FURTHEST_MEAN = 30


def design_advice(fitted: Fitted) -> list[Notice]:
    """Say where the design does not do what its keys suggest."""
    model, notices = fitted.sample.model, _cluster_advice(fitted.sample.sampling)
    if model.design.exposures:
        exposed = np.flatnonzero(model.exposure_of >= 0).tolist()
        if unexposed := listing(model.names[j] for j in np.flatnonzero(model.exposure_of < 0)):
            notices.append(Notice("assumed", f"`exposure` gives none to {unexposed}.", warning=False))
        if others := [model.names[j] for j in exposed if link_of(model.columns.component(j)) != "log"]:
            message = (
                f"The family of {listing(others)} has no mean for the exposure to multiply. The exposure's log is "
                "added on the link's scale instead, which multiplies the odds of a probability or a rating."
            )
            notices.append(Notice("exposure_on_link", message))
    if model.design.row_total:
        message = (
            "The row's total is treated as given, though it is the sum of the answers. That makes the columns "
            "compete, most of all if they are few, so factors and tests of fit can reflect it. A measured effort "
            "is the better exposure."
        )
        notices.append(Notice("assumed", message, warning=False))
    if model.design.factor_covariates not in ((), model.design.covariates) and not fitted.structure.factors:
        notices.append(
            Notice("assumed", "There is no factor, so `factor_covariates` had no effect.", warning=False)
        )
    if far := _uncentred_terms(fitted):
        message = (
            f"`fixed` and `equal` speak of parameters at all terms 0, which is far from the data in {listing(far)}. "
            "The fit may then stop short of its maximum. Centre such a covariate, as in year - 2020."
        )
        notices.append(Notice("origin_too_far", message))
    return notices


def _uncentred_terms(fitted: Fitted) -> list[str]:
    """Return the terms that lie far from the point at which the fit has its parameters."""
    design, strata = fitted.sample.model.design, fitted.sample.strata
    return [
        name
        for name, term in design.terms.items()
        if abs(np.average(term.values(strata.design), weights=strata.weights) - term.centre)
        > _FURTHEST_MEAN * term.scale
    ]


def _cluster_advice(sampling: Sampling) -> list[Notice]:
    if not isinstance(sampling, ClusterSampling):
        return []
    if sampling.rests_on_one_cluster:
        message = (
            "One cluster has nearly all the weight of the sample, of a group or of a covariate's variation. Errors "
            "come from how clusters differ, so those of the figures that rest on it are too small. Do not rely on them."
        )
        return [Notice("few_clusters", message)]
    if sampling.has_few_clusters:
        message = (
            f"There are only {sampling.n_clusters} clusters, so the standard errors are themselves rough."
        )
        return [Notice("few_clusters", message)]
    return []
