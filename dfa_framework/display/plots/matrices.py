"""Heat maps over pairs of indicators: correlations, and the bootstrap's co-membership."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from ...arrays import FloatArray, IntArray
from ...errors import DFAError
from ...results.latent import latent_correlation
from ...results.selecting import chosen
from ...results.stored import is_linked
from ..community import is_community, most_abundant
from ..forest import Forest
from ..formatting import EXACT_ZERO
from .axes import colour_bar, inks_on
from .canvas import INK, NARROW, PALE, SHORT_LABEL, SMALL, Canvas

KINDS = ("observed", "implied", "residual")
#: The least size of a cell, in inches, that has room for a name beside it, and for its number.
_NAMED, _NUMBERED = 0.07, 0.235
#: Names wider than this are not written twice, if a cell of the second size has room for a column's number.
_LONG_NAME, _INDEXED = 0.9, 0.16
#: The residuals' scale is never narrower, so that a trifling residual does not look alarming.
_LEAST_RESIDUAL_SCALE = 0.3
#: The best order of a clustering's leaves takes cubic time, so it is found for at most this many.
_MOST_ORDERED = 300

#: The first row, and the number of rows, of each factor.
Spans = dict[str, tuple[int, int]]


class Layer(NamedTuple):
    """One matrix, and the colours that it is read by."""

    title: str
    values: FloatArray
    colours: str = "RdBu"
    limits: tuple[float, float] = (-1, 1)


def correlations(
    canvas: Canvas, result: xr.Dataset, which: str | Sequence[str] = KINDS, reorder: bool = True
) -> None:
    """Draw the observed, implied and residual correlations, with a frame around each factor."""
    observed, implied = result["observed_correlation"].values, result["fitted_correlation"].values
    reach = max(_LEAST_RESIDUAL_SCALE, math.ceil(10 * np.nan_to_num(np.abs(observed - implied)).max()) / 10)
    layers = {
        "observed": Layer("Observed correlation", observed),
        "implied": Layer("Implied by the model", implied),
        "residual": Layer(
            "Residual (observed \N{MINUS SIGN} implied)", observed - implied, "PuOr", (-reach, reach)
        ),
    }
    names = result["indicator"].values.tolist()
    trees = Forest(result).in_data_order() if reorder else []
    shown = [name for tree in trees for name in tree.indicators] or names
    spans: Spans = {}
    for node in (node for tree in trees for node in tree.walk() if node.is_factor):
        rows = [shown.index(name) for name in node.indicators]
        spans[node.name] = min(rows), max(rows) - min(rows) + 1
    _draw(canvas, [layers[kind] for kind in chosen(which, KINDS, "which")], names, shown, spans)


def latent_correlations(
    canvas: Canvas, result: xr.Dataset, indicators: str | Sequence[str] | None = None, reorder: bool = True
) -> None:
    """Draw the correlations of the latent responses."""
    if not (is_linked(result) and result.sizes["factor"]):
        raise DFAError("This plot needs a fit with linked factors.")
    names = result["indicator"].values
    among, which = most_abundant(result)
    if indicators is not None:
        among, which = np.flatnonzero(np.isin(names, chosen(indicators, names.tolist(), "indicators"))), ""
    title = f"Residual correlation{which}" if is_community(result) else "Correlation of the latent responses"
    _clustered(canvas, Layer(title, latent_correlation(result, among)), names[among].tolist(), reorder)


def data_correlations(canvas: Canvas, names: Sequence[str], values: FloatArray, reorder: bool) -> None:
    """Draw the correlations of data that has no model yet."""
    _clustered(canvas, Layer("Observed correlation", values), names, reorder)


def co_membership(canvas: Canvas, bootstrap: xr.Dataset, reorder: bool = True) -> None:
    """Draw how often each pair of indicators shares a factor."""
    if bootstrap["co_membership"].isnull().all():
        raise DFAError(
            "This bootstrap did not repeat a search, so it has no co-membership. Give it `search`."
        )
    layer = Layer("How often a pair shares a factor", bootstrap["co_membership"].values, "Blues", (0, 1))
    _clustered(canvas, layer, bootstrap["indicator"].values.tolist(), reorder)


def _clustered(canvas: Canvas, layer: Layer, names: Sequence[str], reorder: bool) -> None:
    order = _by_likeness(layer.values) if reorder else range(len(names))
    _draw(canvas, [layer], names, [names[j] for j in order], {})


def _by_likeness(likeness: FloatArray) -> IntArray:
    """Return an order that puts alike indicators side by side, by average-linkage clustering."""
    d = len(likeness)
    if d <= 2:
        return np.arange(d)
    from scipy.cluster.hierarchy import leaves_list, linkage

    distances = 1 - np.nan_to_num(likeness)[np.triu_indices(d, 1)]
    order = leaves_list(linkage(distances.clip(0), "average", optimal_ordering=d <= _MOST_ORDERED))
    return np.asarray(order if order[0] < order[-1] else order[::-1])


def _draw(
    canvas: Canvas, layers: Sequence[Layer], names: Sequence[str], shown: Sequence[str], spans: Spans
) -> None:
    """Draw matrices over ``names``, with their rows and columns in the order of ``shown``."""
    order, d = [names.index(name) for name in shown], len(names)
    widest = 2.5 if len(layers) > 1 else np.clip(0.08 * d, 5.0, 12.0)
    if canvas.narrow:
        widest = min(widest, NARROW - 1)
    side = float(np.clip(0.29 * d, 1.9 if len(layers) == 1 else 1.6, widest))
    cell, size = side / d, SMALL
    if cell >= _NAMED:
        places: Sequence[float] = range(d)
        down, size = canvas.texts(shown), min(SMALL, 68 * cell)
    else:
        places, words = _sparse_labels(shown, spans, gap=0.11 / cell)
        down = canvas.texts(words, SHORT_LABEL)
    across, left = down, canvas.width(down, size)
    if left > _LONG_NAME and cell >= _INDEXED:
        # Long names are written once, and the columns go by number.
        across = [str(j + 1) for j in range(d)]
        down, left = [f"{name} ({number})" for name, number in zip(down, across, strict=True)], left + 0.25
    below = canvas.width(across, size)
    upright = below < 0.92 * cell
    columns, height = (
        canvas.columns(len(layers), len(layers), on_phone=1),
        side + 0.42 + (0.1 if upright else below),
    )
    whole = left + columns * (side + 0.56) + 0.15, height * len(layers) / columns
    for i, (ax, layer) in enumerate(zip(canvas.panels(len(layers), columns, whole), layers, strict=True)):
        _cells(ax, layer._replace(values=layer.values[np.ix_(order, order)]), cell)
        ax.set_xticks(places, across, rotation=0 if upright else 90)
        ax.set_yticks(places, [""] * len(down) if i % columns else down)
        ax.tick_params(length=0 if cell >= _NAMED else 2, labelsize=size)
        for start, count in spans.values():
            corner, line = (start - 0.5, start - 0.5), 1.1 if cell > 0.05 else 0.5
            ax.add_patch(
                Rectangle(corner, count, count, fill=False, ec=INK, lw=line, clip_on=False, zorder=3)
            )


def _sparse_labels(names: Sequence[str], spans: Spans, gap: float) -> tuple[list[float], list[str]]:
    """Where not every name fits, name the largest factors; with no factor, every so many indicators."""
    if not spans:
        step = math.ceil(gap)
        return list(range(0, len(names), step)), list(names[::step])
    marks: dict[float, str] = {}
    for name, (start, count) in sorted(spans.items(), key=lambda item: -item[1][1]):
        middle = start + (count - 1) / 2
        if all(abs(middle - other) >= gap for other in marks):
            marks[middle] = name
    return list(marks), list(marks.values())


def _cells(ax: Axes, layer: Layer, cell: float) -> None:
    d, (low, high) = len(layer.values), layer.limits
    # The diagonal says nothing, and would be the darkest thing in the picture.
    values = np.where(np.eye(d, dtype=bool), np.nan, layer.values)
    colours = colormaps[layer.colours].with_extremes(bad="#dddddd")
    image = ax.imshow(
        values, colours, vmin=low, vmax=high, interpolation="none", origin="upper", aspect="equal"
    )
    ax.spines[:].set(visible=True, color=PALE)
    ax.set_title(layer.title)
    colour_bar(ax, image, (1 + 0.07 / (cell * d), 0, 0.08 / (cell * d), 1), np.linspace(low, high, 3))
    if cell < _NUMBERED:
        return
    inks = inks_on(image, values)
    for i, j in np.argwhere(~np.isnan(values)).tolist():
        text = f"{values[i, j]:z.2f}".replace("0.", ".").replace("-", "\N{MINUS SIGN}").replace("1.00", "1")
        text = "0" if abs(values[i, j]) < EXACT_ZERO else text
        style = {"color": inks[i, j], "size": min(8, 23.5 * cell), "in_layout": False}
        ax.text(j, i, text, style, ha="center", va="center_baseline")
