"""The ordination: rows in the plane of two factors, with the indicators as arrows."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch

from ...arrays import FloatArray
from ...errors import DFAError, listing, nearest
from ...results.selecting import chosen
from ...results.stored import design_of, group_column, group_names, is_linked
from ..community import is_abridged, loading_most
from ..forest import Forest, Node
from ..sentences import reference_group
from .axes import colour_bar, group_style, level_style, round_ticks
from .canvas import BLUE, GREY, INK, PALE, SHORT_LABEL, SIZE, SMALL, Canvas
from .curves import ModelAccess
from .names import high_end, marked_names, signed

#: The side of the square panel, in inches.
_SIDE = 4.6
#: Unless indicators are named, only this many arrows are drawn: the longest.
_MOST_ARROWS = 20
#: An axis names up to this many indicators of each direction, which is enough to recognise a factor.
_MOST_NAMED = 3
#: A loading of 1 reaches this share of the way from the middle to the panel's edge, which leaves room for names.
_UNIT_ARROW = 0.72
#: An ellipse holds this share of a normal distribution. Its squared radius is that quantile of chi-square on 2 df.
_HELD = 0.8
_RADIUS = np.sqrt(-2 * np.log(1 - _HELD))
#: A group of fewer rows gets no ellipse, which would be mostly chance.
_LEAST_FOR_ELLIPSE = 5
#: The axes reach at least this far each way, in the factors' standard deviations.
_LEAST_REACH = 2.5
#: Without rows they reach further, or the arrows' circle would lie on the ellipse of uncorrelated factors.
_LEAST_REACH_WITHOUT_ROWS = 3.2
#: Up to this many rows are drawn large and solid. From the second number on they are one bitmap in a vector file.
_FEW_ROWS, _MANY_ROWS = 150, 5_000
#: Numbers with no more distinct values than this are taken as groups.
_FEW_VALUES = 6
#: More groups than this cannot be told apart by their colours and shapes.
_MOST_GROUPS = 12
#: A name is tried at these distances from its tip, in these directions from the arrow's own, the straight one first.
_DISTANCES = np.append(0.03, 0.03 + 0.09 * np.arange(1, 16))
_TURNS = np.radians([0, 30, -30, 60, -60, 90, -90, 120, -120, 150, -150])


class Colouring(NamedTuple):
    """A number for each row, or its place among the ``levels``. It is NaN where a row has none."""

    name: str
    values: FloatArray
    #: None for numbers.
    levels: list[str] | None


def ordination(
    canvas: Canvas,
    result: xr.Dataset,
    model: ModelAccess,
    factors: str | Sequence[str] | None = None,
    color: Any = None,
    indicators: str | Sequence[str] | None = None,
    rows: bool = True,
) -> None:
    """Draw the rows' scores, or without them the factors' fitted distribution, under the arrows."""
    pair = _pair(result, factors)
    places = [node.position for node in pair]
    by_group = color is None or (isinstance(color, str) and color == group_column(result))
    has_rows = rows and "observation" in result.sizes
    if not (has_rows or by_group):
        why = "this result was saved without them" if rows else "`rows` is False"
        raise DFAError(f"`color` colours the rows, and {why}. Leave it out to draw the arrows.")
    colours = _colouring(result, color) if has_rows else None
    key_width = 0.7 if colours and colours.levels is None else 0
    (ax,) = canvas.panels(1, 1, (_SIDE + 0.75 + key_width, _SIDE + 1.4))
    if colours:
        weights = result["weight"].values
        style_of = group_style if by_group and group_names(result) else level_style
        handles, notes = _rows(canvas, ax, _scores(result, model, places), weights, colours, style_of)
    else:
        handles, notes = _distributions(canvas, ax, result, places)
    furthest = float(np.abs(np.nan_to_num(ax.dataLim.get_points(), posinf=0, neginf=0)).max())
    reach = max(_LEAST_REACH if has_rows else _LEAST_REACH_WITHOUT_ROWS, 1.05 * furthest)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.axhline(0, color=PALE, lw=0.5, zorder=0)
    ax.axvline(0, color=PALE, lw=0.5, zorder=0)
    notes.insert(0, _arrows(canvas, ax, result, places, indicators))
    unit = "" if is_linked(result) else ", standardized"
    names = canvas.texts(node.name for node in pair)
    for axis, node, name in zip((ax.xaxis, ax.yaxis), pair, names, strict=True):
        axis.set_label_text(f"{name}{unit}\n{_meaning(canvas, result, node)}".strip())
        round_ticks(axis, 7, whole=True)
    if round(correlation := float(result["factor_correlation"].values[places[0], places[1]]), 2):
        notes.append(f"The factors correlate {signed(correlation)}, though drawn at right angles.")
    canvas.legend(handles, "\n".join(notes))


def _meaning(canvas: Canvas, result: xr.Dataset, factor: Node) -> str:
    """Say what the high end of an axis means, by as many members as fit along it."""
    texts = []
    for most in range(_MOST_NAMED, 0, -1):
        phrases = high_end(canvas, result, factor, most)
        texts.append(f"(high end: {'; '.join(phrases)})" if phrases else "")
    return next((text for text in texts if canvas.width([text], SIZE) <= _SIDE), texts[-1])


def _pair(result: xr.Dataset, factors: str | Sequence[str] | None) -> list[Node]:
    forest = Forest(result)
    nodes = {node.name: node for node in forest.factors}
    if len(nodes) < 2:
        raise DFAError(
            f"An ordination needs two factors, and this result has {'one' if nodes else 'none'}. "
            "To get two, fit with `loadings: linked`, `search: rotation` and `n_factors: 2`."
        )
    if factors is None:
        names = list(dict.fromkeys([*(node.name for node in forest.first_order), *nodes]))[:2]
    elif len(names := chosen(factors, list(nodes), "factors")) != 2:
        raise DFAError(f"`factors` names the two axes, not {listing(names)}. Choose two of {listing(nodes)}.")
    return [nodes[name] for name in names]


def _scores(result: xr.Dataset, model: ModelAccess, places: list[int]) -> FloatArray:
    """Return the scores (row, 2). Those of additive factors are counts, and are standardized to suit the arrows."""
    scores: FloatArray = model.scores()["total_score"].values[:, places]
    known = ~np.isnan(scores).any(axis=1)
    weights = result["weight"].values[known]
    mean = np.average(scores[known], axis=0, weights=weights)
    if is_linked(result):
        # Covariates on a factor move its scores far from 0 if they are far from 0 themselves.
        return scores - mean if design_of(result).factor_covariates else scores
    sd = np.sqrt(np.average((scores[known] - mean) ** 2, axis=0, weights=weights))
    return np.asarray((scores - mean) / np.where(sd > 0, sd, 1))


def _rows(
    canvas: Canvas,
    ax: Axes,
    scores: FloatArray,
    weights: FloatArray,
    colours: Colouring,
    style_of: Callable[[int], dict[str, Any]],
) -> tuple[list[Line2D], list[str]]:
    """Draw a point for each row, and return what the legend says of them."""
    scored, few = ~np.isnan(scores).any(axis=1), len(scores) <= _FEW_ROWS
    alpha = 0.9 if few else max(0.15, (_FEW_ROWS / len(scores)) ** 0.35)
    look: dict[str, Any] = {
        "s": 16 if few else 7,
        "lw": 0,
        "alpha": alpha,
        "rasterized": len(scores) >= _MANY_ROWS,
    }
    (name,) = canvas.texts([colours.name], SHORT_LABEL)
    handles, notes = [], []
    if (unknown := scored & np.isnan(colours.values)).any():
        ax.scatter(*scores[unknown].T, color=PALE, zorder=0.1, **look)
    if colours.levels is None:
        known = scored & ~unknown
        points = ax.scatter(
            scores[known, 0], scores[known, 1], c=colours.values[known], cmap="viridis", **look
        )
        bar = colour_bar(ax, points, (1.03, 0.55, 0.02, 0.45))
        bar.set_label(name)
        assert bar.solids
        bar.solids.set_alpha(1)
    for place, level in enumerate(canvas.texts(colours.levels or (), SHORT_LABEL)):
        own, style = scored & (colours.values == place), style_of(place)
        # A small group lies over a large one, which would hide it.
        ax.scatter(scores[own, 0], scores[own, 1], zorder=1 - own.mean() / 2, **style, **look)
        if len(colours.levels or ()) == 1:
            continue
        handles.append(Line2D([], [], ls="", label=f"{name}: {level}" if name else level, **style))
        if (weights[own] > 0).sum() >= _LEAST_FOR_ELLIPSE:
            mean = np.average(scores[own], axis=0, weights=weights[own])
            _ellipse(ax, mean, np.cov(scores[own].T, aweights=weights[own], ddof=0), style["color"])
            notes = [f"An ellipse holds about {_HELD:.0%} of a group's scores."]
    if unknown.any():
        handles.append(Line2D([], [], ls="", marker="o", color=PALE, label="No value"))
    return handles, notes


def _distributions(
    canvas: Canvas, ax: Axes, result: xr.Dataset, places: list[int]
) -> tuple[list[Line2D], list[str]]:
    """Draw the factors' fitted distribution in each group, which rests on no single row."""
    if not is_linked(result):
        return [], ["No row is drawn."]
    pair, handles = np.ix_(places, places), []
    if not (groups := canvas.texts(group_names(result), SHORT_LABEL)):
        _ellipse(ax, np.zeros(2), result["factor_correlation"].values[pair], BLUE)
    (column,) = canvas.texts([group_column(result)], SHORT_LABEL)
    for place, name in enumerate(groups):
        mean, sd = (
            result["group_mean"].values[place, places],
            result["group_variance"].values[place, places] ** 0.5,
        )
        covariance = result["group_factor_correlation"].values[place][pair] * np.outer(sd, sd)
        style = group_style(place)
        _ellipse(ax, mean, covariance, style["color"])
        ax.plot(*mean, ls="", zorder=5, mec="white", mew=0.5, ms=6, **style)
        handles.append(Line2D([], [], label=f"{column}: {name}", **style))
    whom = "a group" if groups else "the rows"
    given = "\nat the same covariates" if design_of(result).factor_covariates else ""
    return handles, [f"No row is drawn. By the model, an ellipse holds {_HELD:.0%} of {whom}{given}."]


def _ellipse(ax: Axes, mean: FloatArray, covariance: FloatArray, colour: str) -> None:
    variances, directions = np.linalg.eigh(covariance)
    angles = np.linspace(0, 2 * np.pi, 121)
    circle = _RADIUS * np.array([np.cos(angles), np.sin(angles)])
    x, y = mean[:, None] + (directions * np.sqrt(variances.clip(0))) @ circle
    ax.plot(x, y, color=colour, lw=1.2)


def _arrows(
    canvas: Canvas, ax: Axes, result: xr.Dataset, places: list[int], indicators: str | Sequence[str] | None
) -> str:
    """Draw the arrows with their names, and return what the legend says of them."""
    names, loadings = result["indicator"].values.tolist(), result["standardized_loading"].values[:, places]
    if not result["indicator_edge"].values[:, places].any(axis=0).all() and is_linked(result):
        # A factor over factors reaches the indicators through them.
        through = np.linalg.inv(np.eye(result.sizes["factor"]) - result["factor_loading"].values)
        loadings = (result["standardized_loading"].values @ through)[:, places]
    lengths, wanted = np.linalg.norm(loadings, axis=1), chosen(indicators, names, "indicators")
    shown = [j for j in np.argsort(-lengths, kind="stable").tolist() if lengths[j] > 0 and names[j] in wanted]
    if not shown:
        raise DFAError("None of these indicators loads on either factor, so there is no arrow to draw.")
    which = ""
    if indicators is None and is_abridged(result):
        at_ends = set(loading_most(result.isel(factor=places)).tolist())
        which = f", for the axes' ends among {len(shown):,}"
        shown = [j for j in shown if j in at_ends] or shown[:_MOST_ARROWS]
    elif indicators is None and len(shown) > _MOST_ARROWS:
        which = f", the {_MOST_ARROWS} longest of {len(shown)}"
        shown = shown[:_MOST_ARROWS]
    texts = marked_names(canvas, result, [names[j] for j in shown], SHORT_LABEL)
    sizes = np.array([(canvas.width([text]) + 0.04, 0.125) for text in texts])
    unit = _UNIT_ARROW * _SIDE / 2
    # An oblique rotation can give a loading above 1.
    unit /= max(1, lengths[shown].max())
    tips, per_inch = loadings[shown] * unit, ax.get_xlim()[1] / (_SIDE / 2)
    ax.add_artist(Circle((0, 0), unit * per_inch, fill=False, ec=GREY, ls=":", lw=0.6, zorder=3))
    for text, tip, size, centre in zip(
        texts, tips, sizes, _label_centres(tips, sizes, _SIDE / 2), strict=True
    ):
        head: dict[str, Any] = {
            "arrowstyle": "-|>",
            "mutation_scale": 7,
            "shrinkA": 0,
            "shrinkB": 0,
            "lw": 0.7,
            "zorder": 4,
        }
        ax.add_artist(FancyArrowPatch((0, 0), tuple(tip * per_inch), color=INK, **head))
        # A thin line leads from the tip to the nearest point of its name.
        leader = np.array([tip, tip.clip(centre - size / 2, centre + size / 2)]) * per_inch
        ax.add_artist(Line2D(*leader.T, color=GREY, lw=0.4, zorder=4))
        backing = {"fc": "white", "alpha": 0.6, "lw": 0, "pad": 0.5}
        x, y = centre * per_inch
        ax.text(x, y, text, size=SMALL, ha="center", va="center", bbox=backing, zorder=6, in_layout=False)
    whose = f" for {canvas.texts([reference_group(result)], SHORT_LABEL)[0]}" if group_names(result) else ""
    return (
        f"Arrows are standardized loadings{whose}{which}.\nOne that reaches the dotted circle has length 1."
    )


def _colouring(result: xr.Dataset, color: Any) -> Colouring:
    """Return the colours of the result's rows. By default they are its groups, or else all alike."""
    if color is None and not group_column(result):
        return Colouring("", np.zeros(result.sizes["observation"]), [""])
    if color is None or isinstance(color, str):
        found = _of_design(result, color or group_column(result))
    else:
        found = _of_values(_by_row(result, color))
    if color is not None and len(found.levels or ()) > _MOST_GROUPS:
        raise DFAError(
            f"`color` has {len(found.levels or ()):,} different values, and no more than {_MOST_GROUPS} can be told "
            "apart. Merge some, or give numbers."
        )
    return found


def _of_design(result: xr.Dataset, name: str) -> Colouring:
    variables = design_of(result).variables
    names = [variable.name for variable in variables]
    if name not in names:
        choices = f"Choose from {listing(names)}, or give" if names else "Give"
        raise DFAError(
            f'`color`: the model has no group, covariate or exposure named "{name}".{nearest(name, names)} '
            f"{choices} a value for each row, such as the data frame's column."
        )
    place = names.index(name)
    values, levels = result["design"].values[:, place], variables[place].levels
    return Colouring(name, values, list(levels)) if levels else _of_values(pd.Series(values, name=name))


def _by_row(result: xr.Dataset, color: Any) -> "pd.Series[Any]":
    """Return a value for each of the result's rows. A series goes by its labels, where it has them all."""
    labels = result["observation"].values
    if np.ndim(color) != 1:
        raise DFAError(
            "`color` is the name of a group or a covariate, or a sequence with a value for each row."
        )
    if isinstance(color, pd.Series) and color.index.is_unique and pd.Index(labels).isin(color.index).all():
        return color.loc[labels]
    series = color.to_series() if isinstance(color, xr.DataArray) else pd.Series(color)
    if len(series) != len(labels):
        raise DFAError(
            f"`color` has {len(series):,} values, and the result has {len(labels):,} rows. If rows were left out, "
            "give a pandas Series, whose index is matched with the rows' labels."
        )
    return series


def _of_values(series: "pd.Series[Any]") -> Colouring:
    name = "" if series.name is None else str(series.name)
    is_number = pd.api.types.is_numeric_dtype(series)
    if is_number and series.nunique() > _FEW_VALUES:
        numbers = series.to_numpy(float, na_value=np.nan)
        return Colouring(name, np.where(np.isfinite(numbers), numbers, np.nan), None)
    groups = pd.Categorical(series).remove_unused_categories()
    levels = [f"{level:g}" if isinstance(level, float) else str(level) for level in groups.categories]
    return Colouring(name, np.where(groups.codes < 0, np.nan, groups.codes), levels)


def _label_centres(tips: FloatArray, sizes: FloatArray, reach: float) -> FloatArray:
    """Return the centre of each name's box, in a square from ``-reach`` to ``reach`` inches.

    ``tips`` (arrow, 2) are those of arrows from the origin, and ``sizes`` (arrow, 2) the boxes' widths and heights.
    Each name in turn takes the nearest place that covers no other name, and no arrow if it can.
    """
    along_arrows = np.concatenate([share * tips for share in np.linspace(0, 1, 25)])
    centres = np.empty((0, 2))
    for tip, size in zip(tips, sizes, strict=True):
        angles = np.arctan2(tip[1], tip[0]) + _TURNS
        ways = np.column_stack([np.cos(angles), np.sin(angles)])
        # How far the centre lies from the point where the box is touched.
        to_centre = ways / np.abs(ways).max(axis=1, keepdims=True) * size / 2
        tried = (tip + _DISTANCES[:, None, None] * ways + to_centre).reshape(-1, 2)
        tried = tried.clip(size / 2 - reach, reach - size / 2)
        gaps = np.abs(tried[:, None] - centres)
        on_names = (gaps < (size + sizes[: len(centres)]) / 2).all(axis=2).sum(axis=1)
        on_arrow = (np.abs(tried[:, None] - along_arrows) < size / 2).all(axis=2).any(axis=1)
        # The first of the best is the nearest.
        centres = np.vstack([centres, tried[np.argmin(2 * on_names + on_arrow)]])
    return centres
