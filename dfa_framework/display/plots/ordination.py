"""The ordination: rows in the plane of two factors, with the indicators as arrows."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch

from ...arrays import FloatArray
from ...errors import DFAError, listing
from ...results.by_group import group_column, has_normal_factors
from ...results.stored import design_of, group_names
from ..design import reference_group
from ..forest import Forest, Node
from .canvas import BLUE, GREY, INK, PALE, SHORT_LABEL, SIZE, SMALL, Canvas, round_ticks
from .colour_scale import colour_bar
from .colouring import Colouring, colouring
from .group_style import group_style, level_style
from .high_end import high_end
from .model_access import ModelAccess
from .selection import chosen
from .standardized import marked_names, signed, standardized_loadings
from .tip_labels import label_centres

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
    colours = colouring(result, color) if has_rows else None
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
    unit = "" if has_normal_factors(result) else ", standardized"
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
    if has_normal_factors(result):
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
    if not has_normal_factors(result):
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
    names, loadings = result["indicator"].values.tolist(), standardized_loadings(result)[:, places]
    if not result["indicator_edge"].values[:, places].any(axis=0).all() and has_normal_factors(result):
        # A factor over factors reaches the indicators through them.
        through = np.linalg.inv(np.eye(result.sizes["factor"]) - result["factor_loading"].values)
        loadings = (standardized_loadings(result) @ through)[:, places]
    lengths, wanted = np.linalg.norm(loadings, axis=1), chosen(indicators, names, "indicators")
    shown = [j for j in np.argsort(-lengths, kind="stable").tolist() if lengths[j] > 0 and names[j] in wanted]
    if not shown:
        raise DFAError("None of these indicators loads on either factor, so there is no arrow to draw.")
    which = ""
    if indicators is None and len(shown) > _MOST_ARROWS:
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
        texts, tips, sizes, label_centres(tips, sizes, _SIDE / 2), strict=True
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
