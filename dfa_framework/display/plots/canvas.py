"""Where a plot is drawn: a figure of its own or the caller's axes, in one style."""

import io
import math
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import Any, Self

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from ...errors import DFAError
from .labels import family_with, shortened

#: For text, for what matters less, and for observed bars and frames.
INK, GREY, PALE = "#1a1a1a", "#666666", "#c8c8c8"
#: Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, VERMILION = "#0072b2", "#d55e00"
COLOURS = (BLUE, "#e69f00", "#009e73", "#cc79a7", "#56b4e9", VERMILION)
#: Text sizes, about those of a journal's figures.
SIZE, SMALL = 8.0, 7.0
#: The characters that a name is cut to: where many stand side by side, on an axis, and with a line to itself.
SHORT_LABEL, LABEL, LONG_LABEL = 26, 34, 64
#: Up to this many rows get generous spacing. More are set close, to stay on a page.
FEW_ROWS = 24
#: The box behind a number that stands on a line.
BACKING = {"fc": "white", "lw": 0, "pad": 1}

#: The inches that a phone shows legibly, and how many times wider a plot may be and still be squeezed into them.
NARROW, _MOST_SQUEEZED = 4.2, 2.0

#: In a caller's small axes text shrinks, but below this share of its size it could not be read.
_LEAST_SCALE = 0.4
#: The room that an entry of a legend takes beside its text.
_LEGEND_HANDLE = 0.5
#: Hinting makes small text on a screen this much wider than its outline.
_HINTING = 1.06
_POINTS_PER_INCH = 72

_STYLE: dict[Any, Any] = {
    "font.size": SIZE,
    "text.parse_math": False,
    "text.usetex": False,
    "text.color": INK,
    "axes.facecolor": "white",
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.labelsize": SIZE,
    "axes.linewidth": 0.6,
    "axes.titlecolor": INK,
    "axes.titlesize": SIZE + 1,
    "axes.titlelocation": "left",
    "axes.formatter.use_mathtext": False,
    "legend.fontsize": SIZE,
    "legend.frameon": False,
    "lines.linewidth": 1.0,
    "lines.markersize": 4.5,
}

Place = Axes | Iterable[Axes] | None


class Picture(Figure):
    """A figure that pyplot does not track, so that a notebook shows it once, as the cell's value."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


class Canvas:
    """Hands out panels and drawable text. The style holds only inside its ``with`` block.

    With ``any_glyph``, text keeps the characters that no font here has, for a browser to draw. A ``narrow`` one is
    for a phone: its panels wrap, and it is squeezed to `NARROW` inches.
    """

    figure: Figure

    def __init__(self, ax: Place = None, any_glyph: bool = False, narrow: bool = False) -> None:
        self.narrow = narrow
        self._given, self._any_glyph = _listed(ax), any_glyph
        self._families = list(mpl.rcParams["font.family"])
        self._font = font_manager.findfont(font_manager.FontProperties())
        self._panels: list[Axes] = []
        self._scale = 1.0
        self._exits = ExitStack()

    def __enter__(self) -> Self:
        self._exits.enter_context(mpl.rc_context(_STYLE))
        return self

    def __exit__(self, *error: object) -> None:
        with self._exits:
            for text in (text for ax in self._panels for text in ax.findobj(Text)):
                # Ticks may be older than the style, and none may read a name as a formula.
                text.set(parse_math=False, usetex=False, fontfamily=self._families)
                text.set_fontsize(float(text.get_fontsize()) * self._scale)

    def columns(self, count: int, most: int, on_phone: int = 2) -> int:
        """Return how many of some panels stand side by side: evenly, in as few rows as will do."""
        return math.ceil(count / math.ceil(count / (min(most, on_phone) if self.narrow else most)))

    def panels(self, count: int, columns: int, size: tuple[float, float], **grid: Any) -> list[Axes]:
        """Return axes in rows of ``columns``, which look best at ``size`` inches in all."""
        rows, given = math.ceil(count / columns), self._given
        if given is None:
            if self.narrow and NARROW < size[0] <= NARROW * _MOST_SQUEEZED:
                size = NARROW, size[1]
            self.figure = Picture(size, facecolor="white", layout="compressed")
            self.figure.set_dpi(150)
            cells: Any = self.figure.add_gridspec(rows, columns, **grid)
            self._panels = [self.figure.add_subplot(cells[i]) for i in range(count)]
        else:
            self._panels = self._within(given, count, (rows, columns), size, grid)
        for ax in self._panels:
            ax.spines[["top", "right"]].set_visible(False)
            ax.grid(False)
            ax.tick_params(labelsize=SMALL, color=GREY, labelcolor=INK, length=2.5, width=0.6, pad=2)
        return self._panels

    def _within(
        self, given: list[Axes], count: int, shape: tuple[int, int], size: tuple[float, float], grid: Any
    ) -> list[Axes]:
        host: Any = given[0].figure
        self.figure = host
        while not isinstance(self.figure, Figure):
            self.figure = self.figure.figure
        if len(given) == count > 1:
            return given
        room = given[0].get_position().size * host.bbox.size / self.figure.dpi
        self._scale = float(np.clip((room / size).min(), _LEAST_SCALE, 1))
        if len(given) == count:
            return given
        whole = given[0].get_subplotspec()
        if len(given) > 1 or whole is None:
            raise DFAError(f"This plot has {count} panels. As `ax`, give that many axes, or one subplot.")
        given[0].remove()
        cells = whole.subgridspec(*shape, **grid)
        return [host.add_subplot(cells[i]) for i in range(count)]

    def legend(self, handles: Sequence[Any] = (), title: str | None = None) -> None:
        """Add the legend below the panels; in the caller's figure, inside the last panel."""
        if not (handles or title):
            return
        labels = [str(handle.get_label()) for handle in handles]
        style: dict[str, Any] = {"handles": handles, "title": title, "handletextpad": 0.4}
        if self._given is None:
            entry = _LEGEND_HANDLE + self.width(labels, SIZE)
            rows = max(1, math.ceil(len(handles) / max(1, int(self.figure.get_figwidth() / entry))))
            columns = max(1, math.ceil(len(handles) / rows))
            self.figure.legend(loc="outside lower center", ncols=columns, title_fontsize=SMALL, **style)
        else:
            if own := self._panels[-1].get_legend():
                # A second legend would replace it.
                self._panels[-1].add_artist(own)
            self._panels[-1].legend(fontsize=SMALL, title_fontsize=SMALL, **style)

    def texts(self, texts: Iterable[object], most: int = LABEL) -> list[str]:
        """Return names as they can be drawn. A character that no font has is written as its escape."""
        return ["".join(map(self._drawable, text)) for text in shortened(map(str, texts), most)]

    def _drawable(self, mark: str) -> str:
        family = "" if mark.isascii() else family_with(mark, self._font)
        if family and family not in self._families:
            self._families.append(family)
        # An SVG file may not hold what Unicode leaves unassigned.
        kept = self._any_glyph and unicodedata.category(mark) != "Cn"
        return ascii(mark)[1:-1] if family is None and not kept else mark

    def width(self, texts: Iterable[str], size: float = SMALL) -> float:
        """Return the width of the widest text, in inches."""
        font = font_manager.FontProperties(family=self._families, size=size)
        lines = {line for text in texts for line in text.splitlines()}
        widths = (text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines)
        return _HINTING * max(widths, default=0.0) / _POINTS_PER_INCH


def _listed(ax: Any) -> list[Axes] | None:
    if ax is None:
        return None
    given = list(np.ravel(list(ax) if isinstance(ax, Iterable) else [ax]))
    if not given or not all(isinstance(one, Axes) for one in given):
        raise DFAError(f"`ax` is a matplotlib Axes, or one for each panel, not {type(ax).__name__}.")
    return given
