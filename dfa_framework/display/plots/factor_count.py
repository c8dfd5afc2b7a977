"""The evidence for the number of factors: the scree plot, and the figure by which a search decided."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...arrays import FloatArray
from ...errors import DFAError
from ...results.misfit import pair_sizes
from ...results.stored import alternative_counts
from ..forest import Forest
from ..formatting import counted, criterion_label
from .axes import round_ticks
from .canvas import BLUE, GREY, INK, VERMILION, Canvas

#: The scree shows at least this many eigenvalues, and this many beyond the last number that is of interest.
_LEAST_SHOWN, _BEYOND = 10, 5
#: Chance is this quantile of the eigenvalues of so many samples of unrelated columns.
_QUANTILE, _SAMPLES = 0.95, 100
#: With hundreds of columns the eigenvalues hardly vary and are slow to find, so fewer samples are drawn: as many
#: as this many operations pay for, which is about a second, but no fewer than the second number.
_OPERATIONS, _FEWEST_SAMPLES = 1e9, 5


def n_factors(canvas: Canvas, result: xr.Dataset) -> None:
    """Draw the eigenvalues against chance, and beside them each number that a search tried."""
    if result.sizes["indicator"] < 2:
        raise DFAError("This plot needs at least two indicators.")
    count = 2 if result.sizes.get("n_factors_tried", 0) > 1 else 1
    columns = canvas.columns(count, count, on_phone=1)
    panels = canvas.panels(count, columns, (6.8 if columns == 2 else 4.6, 3.0 * count / columns), wspace=0.06)
    handles = _scree(panels[0], result)
    if count == 2:
        handles += _tried(panels[1], result)
    canvas.legend(handles)


def _scree(ax: Axes, result: xr.Dataset) -> list[Line2D]:
    # A factor over factors alone adds no dimension to the indicators.
    fitted, alternatives = len(Forest(result).first_order), alternative_counts(result)
    shown = min(max(_LEAST_SHOWN, max([fitted, *alternatives]) + _BEYOND), result.sizes["indicator"])
    x = np.arange(1, shown + 1)
    observed, implied = (
        _eigenvalues(result[f"{kind}_correlation"].values) for kind in ("observed", "fitted")
    )
    handles = ax.plot(x, observed[:shown], color=INK, marker="o", ms=3.5, zorder=3, label="Observed")
    handles += ax.plot(x, implied[:shown], "D", color=BLUE, mfc="none", ms=5.5, mew=0.8, label="The model's")
    # A correlation needs three rows to vary.
    rows_of_a_pair = max(round(pair_sizes(result).mean()), 3)
    by_chance = _by_chance(result.sizes["indicator"], rows_of_a_pair)
    handles += ax.plot(x, by_chance[:shown], color=VERMILION, ls="--", label=f"Chance ({_QUANTILE:.0%})")
    if fitted:
        handles.append(
            ax.axvline(fitted + 0.5, color=GREY, ls=":", label=f"After {counted(fitted, 'factor')}")
        )
    ax.set(title="The correlations' scree", xlabel="Principal component", ylabel="Eigenvalue")
    ax.set(xlim=(0.4, shown + 0.6), ylim=(0, 1.08 * max(observed[0], implied[0], by_chance[0])))
    round_ticks(ax.xaxis, 10, whole=True)
    round_ticks(ax.yaxis)
    return handles


def _eigenvalues(correlation: FloatArray) -> FloatArray:
    """Return them from the largest down. A pair that has no correlation counts as unrelated."""
    known = np.nan_to_num(correlation)
    np.fill_diagonal(known, 1)
    return np.linalg.eigvalsh(known)[::-1]


def _by_chance(d: int, n: int) -> FloatArray:
    """Return the upper quantile of each eigenvalue among n rows of d independent normal columns."""
    rng, found = np.random.default_rng(0), []
    for _ in range(int(np.clip(_OPERATIONS / d**3, _FEWEST_SAMPLES, _SAMPLES))):
        # Bartlett's decomposition gives the sums of squares and products without drawing the rows.
        rank = min(d, n - 1)
        root = np.tril(rng.standard_normal((d, rank)), -1)
        root[range(rank), range(rank)] = np.sqrt(rng.chisquare(n - 1 - np.arange(rank)))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        found.append(_eigenvalues(root @ root.T))
    return np.asarray(np.quantile(found, _QUANTILE, axis=0))


def _tried(ax: Axes, result: xr.Dataset) -> list[Line2D]:
    tried, scores = result["n_factors_tried"].values, result["n_factors_score"].values
    measure = str(result["n_factors_score"].attrs.get("measure", "score"))
    name = criterion_label(result) if measure == "criterion" else measure.capitalize()
    ax.plot(tried, scores, color=GREY, marker="o", ms=3)
    ranks = result["n_factors_rank"].values
    chosen = ranks == 1
    name += _which_is_better(scores[ranks.argsort()])
    handles = ax.plot(tried[chosen], scores[chosen], "*", color=BLUE, ms=11, label="Chosen")
    if (supported := np.isin(tried, alternative_counts(result))).any():
        handles += ax.plot(
            tried[supported], scores[supported], "s", color=BLUE, mfc="white", ms=6, label="Also supported"
        )
    ax.set(title="How the search decided", xlabel="Number of factors", ylabel=name)
    ax.margins(0.08)
    round_ticks(ax.xaxis, 10, whole=True)
    round_ticks(ax.yaxis)
    return handles


def _which_is_better(best_first: FloatArray) -> str:
    """Say which way the scores improve; nothing if they all tie, or if the ranks do not follow them."""
    steps = np.diff(best_first)
    rises, falls = (steps > 0).any(), (steps < 0).any()
    if rises == falls:
        return ""
    return " (lower is better)" if rises else " (higher is better)"
