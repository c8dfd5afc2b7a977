"""What each indicator's latent variance comes from, as stacked bars."""

from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from ...errors import DFAError
from ...results.latent import variance_partition
from ...results.selecting import chosen
from ..community import MANY_COLUMNS
from .canvas import FEW_ROWS, SHORT_LABEL, Canvas

#: The colour of the residual. The covariates get shades of the second, and the factors of the third.
_RESIDUAL, _COVARIATES, _FACTORS = "#e4e4e4", "YlOrBr", "Blues"


def partition(canvas: Canvas, result: xr.Dataset, indicators: str | Sequence[str] | None = None) -> None:
    """Draw a bar for each indicator, the best explained first. Very many are drawn thin, without names."""
    table = variance_partition(result)
    if table.empty:
        raise DFAError("This plot needs a fit with linked factors.")
    table = table.loc[chosen(indicators, table.index.tolist(), "indicators")]
    table = table.iloc[np.argsort(table.to_numpy()[:, -1], kind="stable")]
    count, n_factors = len(table), result.sizes["factor"]
    has_names = count <= MANY_COLUMNS or indicators is not None
    labels = canvas.texts(table.index) if has_names else []
    height = count * (0.19 if count <= FEW_ROWS else 0.125) if has_names else 3.5
    (ax,) = canvas.panels(1, 1, (canvas.width(labels) + 5, height + 1.1))
    shades = ((_COVARIATES, table.shape[1] - n_factors - 1), (_FACTORS, n_factors))
    colours = [
        colour for name, size in shades for colour in mpl.colormaps[name](np.linspace(0.75, 0.3, size))
    ]
    ends, handles = table.to_numpy().cumsum(axis=1), []
    for name, colour, shares, right in zip(
        canvas.texts(table.columns, SHORT_LABEL),
        [*colours, _RESIDUAL],
        table.to_numpy().T,
        ends.T,
        strict=True,
    ):
        if has_names:
            ax.barh(range(count), shares, 0.8, left=right - shares, color=colour, lw=0)
        else:
            ax.stairs(
                right,
                np.arange(count + 1) - 0.5,
                baseline=right - shares,
                orientation="horizontal",
                fill=True,
                color=colour,
                lw=0,
            )
        handles.append(Patch(color=colour, label=f"{name} ({shares.mean():.0%})"))
    ax.set(xlim=(0, 1), ylim=(count - 0.5, -0.5), xlabel="Share of the latent response's variance")
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylabel("" if has_names else f"{count:,} indicators, the best explained first")
    ax.tick_params(axis="y", length=0)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    canvas.legend(handles, "With the mean share of each")
