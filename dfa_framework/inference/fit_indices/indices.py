"""The test of fit, and the indices that rest on it."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...errors import Notice
from ...model.sampling import too_few_clusters
from .group import Group
from .notices import ASSUMED, assumptions, flattery, undefined
from .residuals import Residuals

#: The RMSEA's interval leaves this much on each side.
_TAIL = 0.05
#: Beyond this a noncentral chi-square is as good as normal, and slow to invert.
_NORMAL_FROM = 1e5
_SATURATED = (
    "Only the SRMR is given: the model has as many parameters as there are margins and pairs, which leaves "
    "no degree of freedom to test. More columns or constraints would give some."
)
_NO_MAXIMUM = (
    "No fit index is given: the model with free covariances, which they compare with, has no maximum that "
    "could be found. Some column is constant or a combination of others, or too few rows answer them all"
)


class Indices(NamedTuple):
    """The entries of `fit_index`. One that is not defined is NaN."""

    chi_square: float = np.nan
    df: float = np.nan
    p_value: float = np.nan
    rmsea: float = np.nan
    rmsea_low: float = np.nan
    rmsea_high: float = np.nan
    cfi: float = np.nan
    tli: float = np.nan
    srmr: float = np.nan


def indices(residuals: Residuals) -> tuple[Indices, list[Notice]]:
    """Return the indices, with what they assume and why any are missing.

    Normal columns get those of classical factor analysis, and all others those of C2.
    """
    groups: list[Group] = [
        *residuals.normal,
        *(group for group in residuals.binned if group.statistics.n_pairs),
    ]
    if not groups:
        return Indices(), [undefined("No fit index is given: no two columns have enough varying answers.")]
    if not all(group.varies and np.isfinite(group.saturated[1]) for group in residuals.normal):
        return Indices(), [undefined(_NO_MAXIMUM + (" in a group." if len(groups) > 1 else "."))]
    if residuals.biased:
        return Indices(), [undefined(f"No fit index is given: {residuals.biased}. Compare models instead.")]
    srmr = _srmr(groups)
    if residuals.binned and (reason := residuals.too_large):
        return Indices(srmr=srmr), [undefined(f"Only the SRMR is given: {reason}.")]
    if (df := residuals.df) <= 0:
        return Indices(df=0.0, srmr=srmr), [undefined(_SATURATED)]
    baseline, baseline_df = map(sum, zip(*(group.baseline() for group in groups), strict=True))
    # Each group adds degrees of freedom, so n is that of one group: equal misfit in each then has the same RMSEA.
    n = float(np.mean([group.n for group in groups]))
    if residuals.normal:
        chi_square, notices = sum(group.chi_square() for group in residuals.normal), []
    else:
        chi_square, n = float(residuals.unexplained @ residuals.unexplained), n - 1
        notices = [*flattery(residuals), *assumptions(residuals)]
        if residuals.population.model.design and df > baseline_df:
            message = (
                f"The test has {df} df, and the baseline of the CFI and TLI only {baseline_df}, since it leaves out "
                "the margins and the form of the effects. The two indices can then disagree; go by the RMSEA and the "
                "SRMR."
            )
            notices.append(Notice(ASSUMED, message, warning=False))
    if (clusters := residuals.clusters) is None:
        return _from_chi_squares(chi_square, df, baseline, baseline_df, n)._replace(srmr=srmr), notices
    if clusters.too_few_for(df):
        return Indices(df=float(df), srmr=srmr), [
            undefined(f"Only the SRMR is given: {too_few_clusters(df)}.")
        ]
    # Misfit is what exceeds chance in the unscaled statistics, so n and the baseline take the model's scale too.
    chi_square, p_value, effect = residuals.scaled(chi_square)
    scaled_baseline = baseline_df + (baseline - clusters.pair_effect * baseline_df) / effect
    scaled = _from_chi_squares(chi_square, df, scaled_baseline, baseline_df, n / effect)
    return scaled._replace(p_value=p_value, srmr=srmr), notices


def _from_chi_squares(chi_square: float, df: int, baseline: float, baseline_df: float, n: float) -> Indices:
    """Return all but the SRMR. The RMSEA is the misfit for each degree of freedom and each of ``n`` rows."""
    from scipy.special import chdtrc

    excess = max(chi_square - df, 0)
    ends = [_noncentrality(chi_square, df, below) for below in (1 - _TAIL, _TAIL)]
    rmsea, low, high = np.sqrt(np.array([excess, *ends]) / (df * n)).tolist()
    cfi = 1 - excess / max(baseline - baseline_df, excess) if excess else 1.0
    ratio = baseline / baseline_df if baseline_df else 0.0
    tli = (ratio - chi_square / df) / (ratio - 1) if ratio > 1 else np.nan
    return Indices(chi_square, float(df), float(chdtrc(df, chi_square)), rmsea, low, high, cfi, tli)


def _srmr(groups: Sequence[Group]) -> float:
    """Return the mean of the groups' own, weighted by their sizes."""
    values, sizes = np.array([(group.srmr(), group.n) for group in groups]).T
    known = ~np.isnan(values)
    return float(values[known] @ (sizes[known] / sizes[known].sum())) if known.any() else np.nan


def _noncentrality(chi_square: float, df: int, below: float) -> float:
    """Return the noncentrality under which this share of chi-squares lies below the one observed, or else 0."""
    from scipy.special import chdtr, chndtrinc

    if chdtr(df, chi_square) <= below:
        return 0.0
    if chi_square > _NORMAL_FROM:
        return float(chi_square - df - NormalDist().inv_cdf(below) * np.sqrt(4 * chi_square - 2 * df))
    return float(chndtrinc(chi_square, df, below))
