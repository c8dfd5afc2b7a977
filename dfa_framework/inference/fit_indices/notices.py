"""What the fit indices have to say of themselves."""

import math

import numpy as np

from ...errors import Notice, listing
from .residuals import Residuals
from .statistics import FEWEST_ROWS, LEAST_EXPECTED, MOST_BINS

#: The codes of a note on what was pooled, dropped or assumed, and of a reason for a missing index.
ASSUMED, UNDEFINED = "fit_indices_assumed", "fit_indices_undefined"
#: The code of the note that C2 misses most of the misfit, and how rarely a true model may get it.
FLATTERING, _LEVEL = "fit_indices_flatter", 1e-4
#: A note names up to this many columns.
_NAMED = 3


def undefined(message: str) -> Notice:
    """Return the reason why some indices are missing."""
    return Notice(UNDEFINED, message, warning=False)


def flattery(residuals: Residuals) -> list[Notice]:
    """Say so if most of the misfit is of a kind that C2 forgives.

    C2 discounts all that other estimates could mend. Under a true model that is at most a chi-square, with a
    degree of freedom for each parameter. Under a wrong one, whole rows may rule those other estimates out.
    """
    from scipy.special import chdtrc

    absorbed, chi_square = (float(part @ part) for part in (residuals.absorbed, residuals.unexplained))
    df = len(residuals.absorbed)
    if absorbed <= chi_square:
        return []
    p_value = chdtrc(df, absorbed)
    if residuals.clusters:
        totals = residuals.totals - residuals.beyond_model(residuals.totals)
        p_value = residuals.clusters.scaled(absorbed, df, totals.T).p_value
    if not p_value <= _LEVEL:
        return []
    message = (
        "The chi-square, RMSEA, CFI and TLI flatter this fit: they discount misfit that other estimates could "
        "mend, and here that is most of it. Go by the SRMR and the margins."
    )
    return [Notice(FLATTERING, message, warning=False)]


def assumptions(residuals: Residuals) -> list[Notice]:
    """Return one note on all that was pooled, dropped or assumed, if anything was."""
    if not residuals.binned:
        return []
    groups = [group.statistics for group in residuals.binned]
    names = np.array(residuals.population.model.names)
    in_a_group = " in a group" if len(groups) > 1 else ""
    clauses = []
    if (pooled := np.any([group.pooled & group.varies for group in groups], axis=0)).any():
        clauses.append(
            f"pool the values of {listing(names[pooled], _NAMED)} into at most {MOST_BINS} bins that each expect "
            f"{LEAST_EXPECTED} answers or more{in_a_group}"
        )
    if (constant := np.any([~group.varies for group in groups], axis=0)).any():
        clauses.append(
            f"leave out {listing(names[constant], _NAMED)}, where too few answers differ{in_a_group}"
        )
    if dropped := sum(math.comb(int(group.varies.sum()), 2) - group.n_pairs for group in groups):
        clauses.append(
            f"leave out the pairs that fewer than {FEWEST_ROWS} rows answer{in_a_group} ({dropped:,})"
        )
    if not all(group.present.all() for group in groups):
        clauses.append("assume that cells are missing completely at random")
    if not clauses:
        return []
    return [Notice(ASSUMED, f"The fit indices {'; they '.join(clauses)}.", warning=False)]
