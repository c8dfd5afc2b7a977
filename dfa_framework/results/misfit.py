"""Where a model clearly misses the data: single indicators' frequencies, and the correlations of pairs."""

from statistics import NormalDist

import numpy as np
import xarray as xr

from ..arrays import BoolArray, FloatArray
from .stored import design_effect

#: A gap between an observed and an implied correlation matters only from this size.
CLEAR_GAP = 0.1
#: A margin is missed if this share of its answers is misplaced, and this many times what chance would.
CLEAR_SHARE, TIMES_CHANCE = 0.03, 3
#: The chance that a true model clearly misses any correlation at all; and likewise any item.
_LEVEL = 0.05
#: A frequency f strays by sqrt(2 f / pi), about 0.8 sqrt(f), on average; a misplaced answer counts in two bins.
_MISPLACED_PER_ROOT = 0.4


def misplaced(result: xr.Dataset) -> FloatArray:
    """Return the share of each indicator's answers that would have to move for its margin to fit."""
    observed, fitted = result["margin_observed"].values, result["margin_fitted"].values
    return np.asarray(np.nansum(np.abs(observed - fitted), axis=1) / 2 / np.nansum(observed, axis=1))


def misplaced_by_chance(result: xr.Dataset) -> FloatArray:
    """Return the share of each indicator's answers that a true model would misplace."""
    fitted = np.nan_to_num(result["margin_fitted"].values).clip(0)
    return np.asarray(
        _MISPLACED_PER_ROOT * np.sqrt(fitted * design_effect(result)).sum(axis=1) / fitted.sum(axis=1)
    )


def missed_margins(result: xr.Dataset) -> list[str]:
    """Name the indicators whose margins are clearly missed, the worst first."""
    shares = misplaced(result)
    missed = shares > np.maximum(CLEAR_SHARE, TIMES_CHANCE * misplaced_by_chance(result))
    missed &= _representative(result)
    return [result["indicator"].values[j].item() for j in np.argsort(-shares, kind="stable") if missed[j]]


def misfitting_items(result: xr.Dataset) -> list[str]:
    """Name the items that fail S-X2, with the level shared among them, the worst first, if it was computed."""
    if "item_p_value" not in result:
        return []
    p_values = result["item_p_value"].dropna("indicator")
    failed = p_values[p_values * len(p_values) < _LEVEL]
    return list(failed.sortby(failed)["indicator"].values.tolist())


def _representative(result: xr.Dataset) -> BoolArray:
    """Say which indicators are answered by rows that stand for the population."""
    return ~result["selected"].values if "selected" in result else np.ones(result.sizes["indicator"], bool)


def pair_sizes(result: xr.Dataset) -> FloatArray:
    """Return about how many independent rows answer each two indicators, if answers are missing independently."""
    answered = np.nansum(result["margin_observed"].values, axis=1)
    return np.asarray(np.outer(answered, answered) / float(result["n_observations"]) / design_effect(result))


def has_correlations(result: xr.Dataset) -> bool:
    return "fitted_correlation" in result


class ResidualCorrelations:
    """The residual correlations, each pair once: which are `known`, and which are `clear` of the `bound`.

    A result of many columns holds none until they are asked for, and then has no pair.
    """

    def __init__(self, result: xr.Dataset) -> None:
        if not has_correlations(result):
            empty = ("indicator", "other_indicator"), np.full((1, 1), np.nan)
            result = result.isel(indicator=[0]).drop_dims("other_indicator", errors="ignore")
            result = result.assign(observed_correlation=empty, fitted_correlation=empty)
        self.names: list[str] = result["indicator"].values.tolist()
        self.observed = result["observed_correlation"].values
        self.implied = result["fitted_correlation"].values
        self.sizes = np.abs(self.observed - self.implied)
        self.known = np.triu(~np.isnan(self.sizes) & np.outer(*[_representative(result)] * 2), 1)
        # A correlation's standard error is at most about 1 / sqrt(n); the level is shared among the pairs.
        errors = NormalDist().inv_cdf(1 - _LEVEL / 2 / max(int(self.known.sum()), 1))
        bounds = np.maximum(CLEAR_GAP, errors / np.sqrt(pair_sizes(result)))
        self.clear = self.known & (self.sizes > bounds)
        #: The least gap that counts. A pair with missing answers needs more.
        self.bound = float(bounds[self.known].min() if self.known.any() else bounds.min())
        self.missed, self.pairs = int(self.clear.sum()), int(self.known.sum())

    def worst_first(self) -> list[tuple[int, int]]:
        """Return the pairs that are clearly missed, from the largest residual down."""
        pairs = [(i, j) for i, j in np.argwhere(self.clear).tolist()]
        return sorted(pairs, key=lambda pair: -self.sizes[pair])
