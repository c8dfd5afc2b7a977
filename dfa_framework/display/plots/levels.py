"""How narrow groups of indicators nest in broad ones."""

from itertools import groupby

import xarray as xr
from matplotlib.colors import to_rgba
from matplotlib.patches import Rectangle

from ...errors import DFAError
from ..formatting import counted
from ..levels import levels_of, nested_order
from .canvas import COLOURS, INK, SMALL, Canvas

#: Inches for an indicator, for a level, and for the headings.
_ROW, _COLUMN, _HEADINGS = 0.13, 1.25, 0.6
#: More indicators than this share the same height, and go unnamed.
_MOST_NAMED = 150
#: The gap beside a block, as a share of a column.
_GAP = 0.03


def levels(canvas: Canvas, result: xr.Dataset) -> None:
    """Draw a column for each level, with a block for each run of indicators in one group."""
    if not (shown := levels_of(result)):
        raise DFAError("This plot needs several levels, and the search named no other number of factors.")
    order, d = nested_order(shown), result.sizes["indicator"]
    names = canvas.texts(result["indicator"].values[order]) if d <= _MOST_NAMED else []
    size = (_COLUMN * len(shown) + canvas.width(names) + 0.3, _ROW * min(d, _MOST_NAMED) + _HEADINGS)
    (ax,) = canvas.panels(1, 1, size)
    # A group takes the colour of the broad group that holds most of it.
    broadest = next(level for level in shown if level.n_factors > 1)
    broad_names = dict.fromkeys(broadest.parents[j] for j in order)
    colours = {name: COLOURS[place % len(COLOURS)] for place, name in enumerate(broad_names)}
    for x, level in enumerate(shown):
        groups, in_order = level.groups(), [level.parents[j] for j in order]
        for name, run in groupby(range(d), in_order.__getitem__):
            rows = list(run)
            if not name:
                continue
            colour = colours[broadest.home_of(groups[name])] if level.n_factors > 1 else INK
            fill = to_rgba(colour, 0.55 if level.is_fitted else 0.25)
            ax.add_patch(
                Rectangle((x - 0.5 + _GAP, rows[0] - 0.5), 1 - 2 * _GAP, len(rows), fc=fill, ec="white")
            )
            if len(rows) >= d / _MOST_NAMED:
                ax.text(x, (rows[0] + rows[-1]) / 2, name, ha="center", va="center_baseline", size=SMALL)
    headings = [
        f"{counted(level.n_factors, 'factor')}\n{'fitted' if level.is_fitted else f'--n-factors {level.n_factors}'}"
        for level in shown
    ]
    ax.set(xlim=(-0.5, len(shown) - 0.5), ylim=(d - 0.5, -0.5))
    ax.set_xticks(range(len(shown)), headings)
    ax.set_yticks(range(len(names)), names)
    ax.tick_params(length=0, labeltop=True, labelbottom=False, labelright=True, labelleft=False)
    ax.spines[:].set_visible(False)
