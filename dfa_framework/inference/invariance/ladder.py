"""The ladder: a model for each level of invariance, each nested in the one before."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

from ...errors import Notice, listing
from ...fitting.fitted import Fitted, fit_sample
from ...fitting.parallel import Workers
from ...model.groups import CONFIGURAL, METRIC, SCALAR, STRICT
from .refits import HeldModel, fit_from

#: A nested model is ahead by more than numerical error from this many standard errors, plus what a fit that
#: has converged may still lack.
_STANDARD_ERRORS, _UNCONVERGED = 3, 0.01


def fit_ladder(configural: Fitted, free: Collection[int], workers: Workers) -> dict[str, Fitted]:
    """Return the fit at each level, from the freest. The columns ``free`` stay so at every level.

    Where no column has a parameter of spread, strict invariance is scalar, and is left out.
    """
    held, model = HeldModel.of(configural), configural.sample.model
    levels = [CONFIGURAL, METRIC, SCALAR]
    if any(model.spread_parameters(j) for j in range(len(model.names)) if j not in free):
        levels.append(STRICT)
    nested = fit_sample(held.sample(levels[-1], free), workers, held.structure)
    fits = {levels[-1]: nested}
    for level in reversed(levels[1:-1]):
        sample = held.sample(level, free)
        count = sum(sample.model.likelihood(sample, part).coordinates.n_free for part in configural.fits)
        if count == configural.n_parameters:
            # With nothing to hold equal, this level and the configural are one model.
            configural = nested = no_worse_than(configural, nested)
        else:
            nested = no_worse_than(fit_sample(sample, workers, held.structure), nested)
        fits[level] = nested
    fits[CONFIGURAL] = no_worse_than(configural, nested)
    return {level: fits[level] for level in levels}


def no_worse_than(freer: Fitted, nested: Fitted) -> Fitted:
    """Return the freer fit. If the nested one is ahead, it missed its maximum, and starts again from there."""
    if not _is_ahead(nested, freer):
        return freer
    again = fit_from(freer.sample, freer.structure, nested.point())
    better = {part: min(fit, again.fits[part], key=lambda own: own.score) for part, fit in freer.fits.items()}
    return replace(freer, fits=better)


def ladder_notices(fits: Mapping[str, Fitted]) -> Iterator[Notice]:
    """Warn of the tests that rest on a fit with no maximum, or with more than one."""
    for level, fitted in fits.items():
        if not fitted.converged:
            message = (
                f"The fit of the {level} model stopped where the gradient is not zero, so its tests are rough. "
                "A simpler family, or larger groups, may settle."
            )
            yield Notice("not_converged", message)
    if loose := [level for level, fit in fits.items() if any(own.flat.size for own in fit.examined.values())]:
        message = (
            f"The data do not determine every parameter at the level {listing(loose)}. Tests then count too many "
            "degrees of freedom, and are slow to reject. Give each factor more columns, or use a simpler family."
        )
        yield Notice("not_identified", message)
    for freer, nested in pairwise(fits):
        if _is_ahead(fits[nested], fits[freer]):
            lead = fits[nested].log_likelihood() - fits[freer].log_likelihood()
            message = (
                f"The {nested} model fits better than the {freer} one, by {lead:.2f} in log-likelihood, although "
                f"it is a special case. So the {freer} fit missed its maximum. Do not rely on its tests."
            )
            yield Notice("not_nested", message)


def _is_ahead(nested: Fitted, freer: Fitted) -> bool:
    error = math.hypot(*(own.error for fitted in (nested, freer) for own in fitted.likelihoods.values()))
    return nested.log_likelihood() - freer.log_likelihood() > _STANDARD_ERRORS * error + _UNCONVERGED
