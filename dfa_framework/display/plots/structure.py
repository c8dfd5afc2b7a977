"""The path diagram of additive factors, with each indicator's shared variance.

Its coordinates are inches, from the top left.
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
from ..edges import edge_loadings
from ..forest import Forest, Node
from ..marks import weak_names
from .canvas import BACKING, COLOURS, FEW_ROWS, GREY, LONG_LABEL, SHORT_LABEL, SIZE, SMALL, Canvas
from .paths import paths
from .shapes import DASHED, LONGEST_QUESTION, Point, arrow, oval
from .standardized import factor_titles, marked_names, signed

# From left to right, a row holds a factor's oval, a bend, an arrow, an indicator's box, a bar, and a question.
# The lengths here and below were set by eye, so that text of SIZE points touches no line.
_LEAST_OVAL, _BEND, _BAR = 0.42, 0.5, 0.9
#: The straight end of an arrow, and the room after a bar, where a number stands.
_FOR_NUMBER = 0.42
#: Between a box and its bar, and between columns of trees.
_BAR_GAP, _COLUMN_GAP = 0.12, 0.15
#: The height of the headings, and the middle of their line.
_HEADING, _HEADING_LINE = 0.3, 0.12
#: The characters of a group's name that fit below a heading.
_GROUP_LABEL = 20
#: The gap below a tree, in rows.
_TREE_GAP = 0.4
#: Room for the heading of a diagram with no factor.
_LEAST_WIDTH = 2.8
#: A diagram with more rows than a page holds flows into columns, tree by tree; bare boxes do so sooner.
_ROWS, _ROWS_OF_BOXES, _MOST_COLUMNS = 48, 8, 4


def structure(canvas: Canvas, result: xr.Dataset, wording: bool = True) -> None:
    """Draw each factor with arrows to its members, and their standardized loadings."""
    forest = Forest(result)
    if forest.standardized and forest.factors:
        paths(canvas, result, forest, wording)
    else:
        _Diagram(canvas, result, forest, wording).draw()


def _in_columns(trees: Sequence[Node]) -> list[list[Node]]:
    """Divide the trees among columns of about equal length. A tree goes where its middle row falls."""
    sizes = np.array([len(tree.indicators) for tree in trees])
    count = min(math.ceil(sizes.sum() / (_ROWS if sizes.max() > 1 else _ROWS_OF_BOXES)), _MOST_COLUMNS)
    places = (sizes.cumsum() - sizes / 2) * count // sizes.sum()
    return [[tree for tree, at in zip(trees, places, strict=True) if at == i] for i in np.unique(places)]


def _rows(tree: Node) -> float:
    return len(tree.indicators) + _TREE_GAP if tree.is_factor else 1


class _Diagram:
    def __init__(self, canvas: Canvas, result: xr.Dataset, forest: Forest, wording: bool) -> None:
        self.canvas, self.columns = canvas, _in_columns(forest.in_data_order())
        indicators, factors = result["indicator"].values.tolist(), result["factor"].values.tolist()
        one_column = len(self.columns) == 1
        self.row, self.size = (0.25, SIZE) if len(indicators) <= FEW_ROWS else (0.165, SMALL)
        self.weak = weak_names(result)
        longest = LONG_LABEL if one_column else SHORT_LABEL
        self.names = dict(zip(indicators, marked_names(canvas, result, indicators, longest), strict=True))
        self.names |= factor_titles(canvas, result)
        self.questions: dict[str, str] = {}
        if wording and one_column:
            labels = np.where(result["label"].values == indicators, "", result["label"].values)
            self.questions = dict(zip(indicators, canvas.texts(labels, LONGEST_QUESTION), strict=True))
        self.colours = dict(zip(factors, cycle(COLOURS)))
        self.shares = result["variance_share"].values
        self.loadings = edge_loadings(result, forest)
        self.heading = "Standardized loading"
        if group_names(result):
            self.heading += f"\nfor {canvas.texts([reference_group(result)], _GROUP_LABEL)[0]}"
        # The widths of a box, of an oval, of a factor with its arrows, and of a bar with its number.
        self.box = canvas.width((self.names[name] for name in indicators), self.size) + 0.2
        self.oval = max(_LEAST_OVAL, canvas.width((self.names[name] for name in factors), self.size) + 0.24)
        self.level = self.oval + _BEND + _FOR_NUMBER
        self.bar = _BAR_GAP + (_BAR + _FOR_NUMBER) if factors else _BAR_GAP
        #: The bottom of the last row that was drawn.
        self.y = 0.0

    def draw(self) -> None:
        # Each column reaches to the left of its boxes with its factors, and to the right with its bars.
        lefts = [max(tree.height for tree in trees) * self.level for trees in self.columns]
        right = self.box + self.bar
        if question := self.canvas.width(self.questions.values()):
            right += question + 0.1
        width = max(_LEAST_WIDTH, sum(lefts) + len(lefts) * (right + _COLUMN_GAP) - _COLUMN_GAP)
        height = _HEADING + self.row * max(sum(map(_rows, trees)) for trees in self.columns)
        (self.ax,) = self.canvas.panels(1, 1, (width + 0.2, height + 0.15))
        self.ax.set(xlim=(-0.03, width + 0.03), ylim=(height + 0.03, 0), aspect="equal")
        self.ax.set_axis_off()
        x = 0.0
        for trees, left in zip(self.columns, lefts, strict=True):
            self._column(trees, x + left)
            x += left + right + _COLUMN_GAP
        if not self.colours:
            self._text(0, _HEADING_LINE, "No factor: every indicator stands alone.")

    def _column(self, trees: Sequence[Node], boxes: float) -> None:
        """Draw trees one below another, with their indicators' left sides at ``boxes``."""
        self.y = _HEADING
        if any(tree.is_factor for tree in trees):
            self._text(boxes + self.box + _BAR_GAP, _HEADING_LINE, "Shared variance", color=GREY, size=SMALL)
            self._text(boxes - 0.06, _HEADING_LINE, self.heading, color=GREY, size=SMALL, ha="right")
        for tree in trees:
            self._node(tree, boxes, ())
            if tree.is_factor:
                self.y += self.row * _TREE_GAP

    def _text(self, x: float, y: float, text: str, **style: Any) -> None:
        style.setdefault("size", self.size)
        self.ax.text(x, y, text, va="center" if "\n" in text else "center_baseline", in_layout=False, **style)

    def _node(self, node: Node, boxes: float, above: tuple[Node, ...]) -> Point:
        """Draw a node and all below it, and return the middle of its left side."""
        if not node.is_factor:
            self.y += self.row
            self._indicator(node, boxes, self.y - self.row / 2, above)
            return boxes, self.y - self.row / 2
        ends = [self._node(member, boxes, (*above, node)) for member in node.members]
        x, y = boxes - node.height * self.level, (ends[0][1] + ends[-1][1]) / 2
        colour, line = self.colours[node.name], DASHED if node.name in self.weak else "-"
        for member, end in zip(node.members, ends, strict=True):
            loading = self.loadings[node.name, member.name].value
            arrow(self.ax, (x + self.oval, y), end, _BEND, colour, line, loading)
            self._text(end[0] - 0.27, end[1], signed(loading), ha="center", size=SMALL, bbox=BACKING)
        oval(self.ax, (x, y), self.oval, self.row * 0.62, colour, line)
        self._text(x + self.oval / 2, y, self.names[node.name], ha="center")
        return x, y

    def _indicator(self, node: Node, x: float, y: float, above: tuple[Node, ...]) -> None:
        half = self.row * 0.4
        self.ax.add_artist(Rectangle((x, y - half), self.box, 2 * half, fc="white", ec=GREY, lw=0.6))
        self._text(x + self.box / 2, y, self.names[node.name], ha="center")
        if question := self.questions.get(node.name):
            self._text(x + self.box + self.bar + 0.08, y, question, size=SMALL, color=GREY)
        start, total, half = x + self.box + _BAR_GAP, 0.0, half * 0.6
        if not above:
            self._text(start, y, "in no factor" if self.colours else "", size=SMALL, color=GREY)
            return
        self.ax.add_artist(Rectangle((start, y - half), _BAR, 2 * half, fc="#ececec", lw=0))
        for factor in above:
            share, corner = self.shares[node.position, factor.position], (start + total * _BAR, y - half)
            colour = self.colours[factor.name]
            self.ax.add_artist(Rectangle(corner, share * _BAR, 2 * half, fc=colour, ec="white", lw=0.4))
            total += share
        self._text(start + _BAR + 0.36, y, f"{min(total, 1):.0%}", ha="right", size=SMALL)
