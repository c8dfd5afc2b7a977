"""The path diagram. Its coordinates are inches, from the top left.

Each indicator is drawn once, and each arrow ends at a height of its own, where its number stands. Factors
are to the left, with their correlations beyond them. The general factor of a bifactor model is to the right.
Under additive factors, an indicator has a bar of its shared variance.
"""

import math
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import FancyBboxPatch, PathPatch, Polygon, Rectangle
from matplotlib.path import Path

from ...arrays import FloatArray
from ...results.parameters import REGRESSION
from ...results.paths import residual_table
from ...results.stored import group_names
from ..community import abridged
from ..forest import Forest, Node
from ..parts import weak_names
from ..sentences import reference_group
from .canvas import BACKING, COLOURS, FEW_ROWS, GREY, INK, LONG_LABEL, SHORT_LABEL, SIZE, SMALL, Canvas
from .names import factor_titles, marked_names, questions, signed

# The lengths were set by eye, so that text of SIZE points touches no line.
_LEAST_OVAL, _HALF_OVAL, _BEND = 0.42, 0.14, 0.7
#: The straight end of an arrow, and how far from its tip the number stands.
_FOR_NUMBER, _TO_NUMBER = 0.5, 0.3
#: The height that each further arrow into a member takes.
_LANE = 0.135
#: A correlation's curve bulges by this much for each factor that it passes, which is room for a number.
_ARC_STEP = 0.42
#: The height of the heading, the gap below a tree, and the gap between columns of trees.
_HEADING, _TREE_GAP, _COLUMN_GAP = 0.3, 0.1, 0.3
#: The correlations of seven factors. More curves than these cannot be followed.
_MOST_ARCS = 21
#: Past the rows that a page holds, trees that nothing joins flow into columns; bare boxes do so sooner.
_ROWS, _ROWS_OF_BOXES, _MOST_COLUMNS = 48, 8, 4
#: The length of a bar of all the variance, and the room after it, where its number stands.
_BAR, _AFTER_BAR = 0.9, 0.44
#: What stands beside an indicator with no arrow.
_ALONE = "in no factor"
#: The line of a weak factor.
_DASHED = (0, (3, 2))
#: An arrowhead's length and half its width, and how far short of its tip the line stops.
_HEAD, _HALF_HEAD, _SHORT_OF_TIP = 0.075, 0.028, 0.05
#: A minus sign that stands on a line is easily missed, so a negative number is also dark red.
_NEGATIVE = "#b2182b"

Point = tuple[float, float]


def structure(canvas: Canvas, result: xr.Dataset, wording: bool = True) -> None:
    """Draw each factor with arrows to its members, and their standardized loadings."""
    result, note = abridged(result)
    _Diagram(canvas, result, wording).draw()
    canvas.legend(title=note or None)


def omits_correlations(forest: Forest) -> bool:
    """Say whether the correlations are too many to draw."""
    return len(_root_correlations(forest)) > _MOST_ARCS


def _paths(forest: Forest) -> dict[tuple[str, str], float]:
    """Return the standardized paths, by predictor and outcome."""
    rows = forest.parameters.figures(REGRESSION).values()
    return {(row.rhs, row.lhs): row.standardized for row in rows if not math.isnan(row.standardized)}


def _written_relations(canvas: Canvas, result: xr.Dataset, forest: Forest) -> dict[str, str]:
    """Return what is written beside each node: its paths from and to indicators, and its residual correlations."""
    factors, lines = {node.name for node in forest.factors}, dict[str, list[str]]()
    for (predictor, outcome), size in _paths(forest).items():
        if not {predictor, outcome} <= factors:
            lines.setdefault(outcome, []).append(
                f"\N{LEFTWARDS ARROW} {canvas.texts([predictor])[0]} {signed(size)}"
            )
    table = residual_table(result).drop_duplicates(["name", "other"])
    for name, other, size in zip(table["name"], table["other"], table["correlation"], strict=True):
        lines.setdefault(name, []).append(f"\N{LEFT RIGHT ARROW} {canvas.texts([other])[0]} {signed(size)}")
    return {name: ",  ".join(own) for name, own in lines.items()}


def _root_correlations(forest: Forest) -> dict[tuple[str, str], float]:
    """Return the correlations that do not follow from arrows."""
    explained = {outcome for predictor, outcome in _paths(forest) if predictor in forest.parents}
    return {
        (a, b): row.estimate
        for (a, b), row in forest.correlations.items()
        if not (forest.parents[a] or forest.parents[b]) and explained.isdisjoint((a, b))
    }


def _heading(canvas: Canvas, result: xr.Dataset, forest: Forest) -> str:
    if not forest.factors:
        return "No factor: every indicator stands alone."
    heading = "Standardized loadings" + (" (small ones left out)" if forest.rotated else "")
    if not forest.linked:
        heading += ", and bars of shared variance"
    elif omits_correlations(forest):
        heading += ". The factors' correlations are too many to draw."
    elif _paths(forest):
        heading += ", paths and correlations"
    elif _root_correlations(forest):
        heading += " and correlations"
    return f"For {canvas.texts([reference_group(result)])[0]}. {heading}" if group_names(result) else heading


def _in_columns(trees: Sequence[Node]) -> list[list[Node]]:
    """Divide the trees among columns of about equal length. A tree goes where its middle row falls."""
    sizes = np.array([len(tree.indicators) for tree in trees])
    count = min(math.ceil(sizes.sum() / (_ROWS if sizes.max() > 1 else _ROWS_OF_BOXES)), _MOST_COLUMNS)
    places = (sizes.cumsum() - sizes / 2) * count // sizes.sum()
    return [[tree for tree, at in zip(trees, places, strict=True) if at == i] for i in np.unique(places)]


class _Diagram:
    def __init__(self, canvas: Canvas, result: xr.Dataset, wording: bool) -> None:
        forest = Forest(result)
        forest = forest.salient() if forest.rotated else forest
        self.canvas, self.forest, self.heading = canvas, forest, _heading(canvas, result, forest)
        self.arcs = {} if omits_correlations(forest) else _root_correlations(forest)
        with_arcs = {node.name for node in forest.factors}
        self.paths = {pair: size for pair, size in _paths(forest).items() if set(pair) <= with_arcs}
        self.arcs = self.arcs | self.paths
        self.written = _written_relations(canvas, result, forest)
        #: Each indicator's variance by factor, if it gets a bar.
        self.shares = result["variance_share"].values if forest.factors and not forest.linked else None
        trees = forest.in_data_order()
        self.columns = [trees] if self.arcs or forest.overlapping else _in_columns(trees)
        placed = {node.name for tree in trees for node in tree.walk()}
        #: The factors that have no member to themselves.
        self.general = [node for node in forest.factors if node.name not in placed]
        joined = {name for pair in self.arcs for name in pair}
        self.at_right = {
            node.name
            for node in self.general
            if node.height == 1 and not node.depth and node.name not in joined
        }
        self.heights = {node.name: node.height for node in (*forest.factors, *forest.indicators)}
        indicators, factors = result["indicator"].values.tolist(), result["factor"].values.tolist()
        self.row, self.size = (0.25, SIZE) if len(indicators) <= FEW_ROWS else (0.17, SMALL)
        self.weak = weak_names(result)
        longest = LONG_LABEL if len(self.columns) == 1 else SHORT_LABEL
        self.names = dict(zip(indicators, marked_names(canvas, result, indicators, longest), strict=True))
        self.names |= factor_titles(canvas, result)
        self.notes = {node.name: _ALONE for node in forest.alone if forest.factors and forest.linked}
        if wording and len(self.columns) == 1:
            self.notes |= questions(canvas, result)
        self.notes |= {name: text for name, text in self.written.items() if name not in with_arcs}
        self.colours = dict(zip(factors, cycle(COLOURS)))
        self.box = canvas.width((self.names[name] for name in indicators), self.size) + 0.2
        self.oval = max(_LEAST_OVAL, canvas.width((self.names[name] for name in factors), self.size) + 0.24)
        self.level = self.oval + _BEND + _FOR_NUMBER
        #: The middle of each node's left side.
        self.at: dict[str, Point] = {}

    def draw(self) -> None:
        """Place every node, and then draw it all."""
        left = max(self.heights.values()) * self.level
        #: How far to the right of its box's left side an indicator's note starts.
        to_note = self.box + (self.level if self.at_right else 0) + 0.1
        to_note += 0 if self.shares is None else _BAR + _AFTER_BAR
        step = left + to_note + self.canvas.width(self.notes.values()) + _COLUMN_GAP
        height = max(self._place_column(trees, left + i * step) for i, trees in enumerate(self.columns))
        for node in sorted(self.general, key=lambda node: node.height):
            self._place_general(node, left)
        apexes = self._apexes()
        first = min([0, *(apex - _ARC_STEP / 2 for apex in apexes.values())])
        last = max(len(self.columns) * step - _COLUMN_GAP, first + self.canvas.width([self.heading]))
        height = max(height, *(y + _HALF_OVAL for _, y in self.at.values()))
        (self.ax,) = self.canvas.panels(1, 1, (last - first + 0.2, height + 0.15))
        self.ax.set(xlim=(first - 0.03, last + 0.03), ylim=(height + 0.03, 0), aspect="equal")
        self.ax.set_axis_off()
        self._text(first, _HEADING / 3, self.heading, color=GREY, size=SMALL)
        for (a, b), apex in apexes.items():
            self._number(*_arc(self.ax, self.at[a], self.at[b], apex, (a, b) in self.paths), self.arcs[a, b])
        for node in (*self.forest.factors, *self.forest.indicators):
            self._arrows_into(node)
        for node in self.forest.factors:
            self._factor(node.name)
        for node in self.forest.indicators:
            self._indicator(node.name, to_note)
            if self.shares is not None:
                self._bar(node.name, self.shares[node.position])

    def _sides(self, name: str) -> tuple[list[str], list[str]]:
        """Return a member's parents to the left, and those to the right."""
        parents = self.forest.parents[name]
        return [p for p in parents if p not in self.at_right], [p for p in parents if p in self.at_right]

    def _further_lanes(self, name: str) -> float:
        return _LANE * (max(1, *map(len, self._sides(name))) - 1)

    def _place_column(self, trees: Sequence[Node], boxes: float) -> float:
        """Place trees one below another, with their boxes' left sides at ``boxes``. Return the bottom."""
        y = _HEADING
        for tree in trees:
            for name in tree.indicators:
                height = self.row + self._further_lanes(name)
                self.at[name], y = (boxes, y + height / 2), y + height
            for node in reversed([node for node in tree.walk() if node.is_factor]):
                self._place(node, boxes - self.heights[node.name] * self.level)
            y += _TREE_GAP if tree.is_factor else 0
        return y

    def _place_general(self, node: Node, boxes: float) -> None:
        right = boxes + self.box + _FOR_NUMBER + _BEND
        self._place(node, right if node.name in self.at_right else boxes - node.height * self.level)

    def _place(self, node: Node, x: float) -> None:
        """Place a factor midway along its members, or as near below as other factors leave room."""
        heights = [self.at[member.name][1] for member in node.members]
        y, room = (min(heights) + max(heights)) / 2, 2.4 * _HALF_OVAL
        for other in sorted(other_y for other_x, other_y in self.at.values() if other_x == x):
            if abs(y - other) < room:
                y = other + room
        self.at[node.name] = x, y

    def _apexes(self) -> dict[tuple[str, str], float]:
        """Return how far left each correlation's curve reaches: further, the more factors it passes."""
        ends = sorted({name for pair in self.arcs for name in pair}, key=lambda name: self.at[name][1])
        left = min((self.at[name][0] for name in ends), default=0)
        return {(a, b): left - _ARC_STEP * abs(ends.index(a) - ends.index(b)) for a, b in self.arcs}

    def _arrows_into(self, node: Node) -> None:
        x, y = self.at[node.name]
        for parents, tip, way in zip(self._sides(node.name), (x, x + self.box), (1, -1), strict=True):
            for lane, parent in enumerate(sorted(parents, key=lambda parent: self.at[parent][1])):
                start = self.at[parent][0] + (self.oval if way > 0 else 0), self.at[parent][1]
                end = tip, y + _LANE * (lane - (len(parents) - 1) / 2)
                loading = self.forest.loadings[parent, node.name].standardized
                _arrow(self.ax, start, end, _BEND, self.colours[parent], self._line(parent), loading)
                self._number(tip - way * _TO_NUMBER, end[1], loading)

    def _line(self, factor: str) -> Any:
        return _DASHED if factor in self.weak else "-"

    def _factor(self, name: str) -> None:
        x, y = self.at[name]
        _oval(self.ax, (x, y), self.oval, _HALF_OVAL, self.colours[name], self._line(name))
        self._text(x + self.oval / 2, y, self.names[name], ha="center")
        if note := self.written.get(name):
            self._text(
                x + self.oval / 2,
                y + 1.7 * _HALF_OVAL,
                note,
                ha="center",
                size=SMALL,
                color=GREY,
                bbox=BACKING,
            )

    def _indicator(self, name: str, to_note: float) -> None:
        (x, y), half = self.at[name], self.row * 0.4 + self._further_lanes(name) / 2
        self.ax.add_artist(Rectangle((x, y - half), self.box, 2 * half, fc="white", ec=GREY, lw=0.6))
        self._text(x + self.box / 2, y, self.names[name], ha="center")
        if note := self.notes.get(name):
            self._text(x + to_note, y, note, size=SMALL, color=GREY)

    def _bar(self, name: str, shares: FloatArray) -> None:
        """Split an indicator's variance among its factors, from the root down."""
        (x, y), half, total = self.at[name], self.row * 0.24, 0.0
        x += self.box + 0.1
        if not self.forest.parents[name]:
            self._text(x, y, _ALONE, size=SMALL, color=GREY)
            return
        self.ax.add_artist(Rectangle((x, y - half), _BAR, 2 * half, fc="#ececec", lw=0))
        for factor in self.forest.factors:
            if (factor.name, name) in self.forest.loadings:
                share, colour = shares[factor.position], self.colours[factor.name]
                corner = x + total * _BAR, y - half
                self.ax.add_artist(Rectangle(corner, share * _BAR, 2 * half, fc=colour, ec="white", lw=0.4))
                total += share
        self._text(x + _BAR + 0.36, y, f"{min(total, 1):.0%}", ha="right", size=SMALL)

    def _number(self, x: float, y: float, value: float) -> None:
        self._text(x, y, signed(value), ha="center", size=SMALL, color=_number_colour(value), bbox=BACKING)

    def _text(self, x: float, y: float, text: str, **style: Any) -> None:
        style.setdefault("size", self.size)
        self.ax.text(x, y, text, va="center_baseline", in_layout=False, **style)


def _number_colour(value: float) -> str:
    """Return the colour of a loading or a correlation, as it is written with two decimals."""
    return _NEGATIVE if round(value, 2) < 0 else INK


def _oval(ax: Axes, left: Point, width: float, half_height: float, colour: str, line: Any) -> None:
    """Draw a factor, from the middle of its left side."""
    (x, y), tint = left, tuple(0.85 + 0.15 * part for part in to_rgb(colour))
    shape = f"round,pad=0,rounding_size={half_height}"
    style = {"fc": tint, "ec": colour, "lw": 1.1, "ls": line}
    ax.add_artist(FancyBboxPatch((x, y - half_height), width, 2 * half_height, shape, **style))


def _arrow(ax: Axes, start: Point, end: Point, bend: float, colour: str, line: Any, loading: float) -> None:
    """Draw an arrow, to the left or the right, that reaches its end's height within the width ``bend``.

    It is the thicker, the larger its standardized loading.
    """
    width = 0.35 + 1.2 * min(abs(loading), 1)
    (x, y), (to_x, to_y) = start, end
    way = math.copysign(1, to_x - x)
    middle = x + way * bend / 2
    points = [start, (middle, y), (middle, to_y), (x + way * bend, to_y), (to_x - way * _SHORT_OF_TIP, to_y)]
    path = Path(points, [Path.MOVETO, *[Path.CURVE4] * 3, Path.LINETO])
    ax.add_artist(PathPatch(path, fill=False, color=colour, lw=width, ls=line))
    _head(ax, end, way, colour)


def _arc(ax: Axes, start: Point, end: Point, apex: float, is_path: bool) -> Point:
    """Draw a curve that bulges to the left as far as ``apex``, and return its middle. A path has one head."""
    colour = INK if is_path else GREY
    if is_path:
        # Paths leave a factor below its middle and reach it above, so that no tail meets a head.
        start, end = (start[0] + _SHORT_OF_TIP, start[1] + _HALF_OVAL / 2), (end[0], end[1] - _HALF_OVAL / 2)
    middle = apex, (start[1] + end[1]) / 2
    first, last = ((x - _SHORT_OF_TIP, y) for x, y in (start, end))
    points = [first, (apex, first[1]), middle, (apex, last[1]), last]
    ax.add_artist(
        PathPatch(
            Path(points, [Path.MOVETO, *[Path.CURVE3] * 4]),
            fill=False,
            color=colour,
            lw=1.1 if is_path else 0.6,
        )
    )
    for tip in (end,) if is_path else (start, end):
        _head(ax, tip, 1, colour)
    return middle


def _head(ax: Axes, tip: Point, way: float, colour: str) -> None:
    base, y = tip[0] - way * _HEAD, tip[1]
    ax.add_artist(Polygon([tip, (base, y - _HALF_HEAD), (base, y + _HALF_HEAD)], color=colour, lw=0))
