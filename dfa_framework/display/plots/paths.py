"""The path diagram of standardized loadings and correlations. Its coordinates are inches, from the top left.

Each indicator is drawn once, and each arrow ends at a height of its own, where its number stands. Factors
are to the left, with their correlations beyond them. The general factor of a bifactor model is to the right.
"""

import math
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.patches import Rectangle

from ...results.stored import group_names
from ..design import reference_group
from ..edges import Edges, edge_correlations, edge_loadings
from ..forest import Forest, Node
from ..marks import weak_names
from .canvas import BACKING, COLOURS, FEW_ROWS, GREY, LONG_LABEL, SHORT_LABEL, SIZE, SMALL, Canvas
from .shapes import DASHED, LONGEST_QUESTION, Point, arc, arrow, number_colour, oval
from .standardized import factor_titles, marked_names, signed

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
#: Past the rows that a page holds, trees that nothing joins flow into columns.
_ROWS, _MOST_COLUMNS = 48, 4


def paths(canvas: Canvas, result: xr.Dataset, forest: Forest, wording: bool) -> None:
    """Draw the factors with their standardized loadings and their correlations."""
    _Diagram(canvas, result, forest, wording).draw()


def omits_correlations(result: xr.Dataset, forest: Forest) -> bool:
    """Say whether the correlations are too many to draw."""
    return len(_root_correlations(result, forest)) > _MOST_ARCS


def _root_correlations(result: xr.Dataset, forest: Forest) -> Edges:
    """Return the correlations that do not follow from arrows."""
    edges = edge_correlations(result, forest)
    return {
        (a, b): figure for (a, b), figure in edges.items() if not (forest.parents[a] or forest.parents[b])
    }


def _in_columns(trees: Sequence[Node]) -> list[list[Node]]:
    sizes = np.array([len(tree.indicators) for tree in trees])
    places = (sizes.cumsum() - sizes / 2) * min(math.ceil(sizes.sum() / _ROWS), _MOST_COLUMNS) // sizes.sum()
    return [[tree for tree, at in zip(trees, places, strict=True) if at == i] for i in np.unique(places)]


class _Diagram:
    def __init__(self, canvas: Canvas, result: xr.Dataset, forest: Forest, wording: bool) -> None:
        self.heading = "Standardized loadings"
        if forest.rotated:
            forest = forest.salient(result)
            self.heading += " (small ones left out)"
        self.canvas, self.forest, self.loadings = canvas, forest, edge_loadings(result, forest)
        self.arcs = _root_correlations(result, forest)
        if omits_correlations(result, forest):
            self.heading += ". The factors' correlations are too many to draw."
            self.arcs = {}
        elif self.arcs:
            self.heading += " and correlations"
        if group_names(result):
            self.heading = f"For {canvas.texts([reference_group(result)])[0]}. {self.heading}"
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
        self.notes = {node.name: "in no factor" for node in forest.alone}
        if wording and len(self.columns) == 1:
            labels = np.where(result["label"].values == indicators, "", result["label"].values)
            for name, text in zip(indicators, canvas.texts(labels, LONGEST_QUESTION), strict=True):
                self.notes[name] = text or self.notes.get(name, "")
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
            self._number(*arc(self.ax, self.at[a], self.at[b], apex, GREY), self.arcs[a, b].value)
        for node in (*self.forest.factors, *self.forest.indicators):
            self._arrows_into(node)
        for node in self.forest.factors:
            self._factor(node.name)
        for node in self.forest.indicators:
            self._indicator(node.name, to_note)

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
                loading = self.loadings[parent, node.name].value
                arrow(self.ax, start, end, _BEND, self.colours[parent], self._line(parent), loading)
                self._number(tip - way * _TO_NUMBER, end[1], loading)

    def _line(self, factor: str) -> Any:
        return DASHED if factor in self.weak else "-"

    def _factor(self, name: str) -> None:
        x, y = self.at[name]
        oval(self.ax, (x, y), self.oval, _HALF_OVAL, self.colours[name], self._line(name))
        self._text(x + self.oval / 2, y, self.names[name], ha="center")

    def _indicator(self, name: str, to_note: float) -> None:
        (x, y), half = self.at[name], self.row * 0.4 + self._further_lanes(name) / 2
        self.ax.add_artist(Rectangle((x, y - half), self.box, 2 * half, fc="white", ec=GREY, lw=0.6))
        self._text(x + self.box / 2, y, self.names[name], ha="center")
        if note := self.notes.get(name):
            self._text(x + to_note, y, note, size=SMALL, color=GREY)

    def _number(self, x: float, y: float, value: float) -> None:
        self._text(x, y, signed(value), ha="center", size=SMALL, color=number_colour(value), bbox=BACKING)

    def _text(self, x: float, y: float, text: str, **style: Any) -> None:
        style.setdefault("size", self.size)
        self.ax.text(x, y, text, va="center_baseline", in_layout=False, **style)
