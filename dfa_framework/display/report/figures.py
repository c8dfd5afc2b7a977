"""The plots of a report, as SVG images whose names are text."""

import base64
import io
import math
import re
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import matplotlib as mpl
import xarray as xr
from matplotlib.backends.backend_svg import FigureCanvasSVG

from ...errors import DFAError
from ...results.effects import effects_of
from ...results.latent import variance_partition
from ...results.misfit import has_correlations, misfitting_items
from ...results.parameters import REGRESSION, Parameters
from ...results.restore import restore_population
from ...results.stored import group_names, is_linked
from ...results.wording import stored_wording
from ..community import is_abridged, is_community
from ..forest import Forest
from ..levels import levels_of
from ..plots import criteria, effects, estimates, groups, margins, matrices, structure
from ..plots.canvas import NARROW, Canvas
from ..plots.categories import categories, with_categories
from ..plots.curves import ModelAccess
from ..plots.factor_count import n_factors
from ..plots.groups import group_differences
from ..plots.information import information, with_information
from ..plots.item_fit import item_fit
from ..plots.levels import levels
from ..plots.loadings import loadings
from ..plots.ordination import ordination
from ..plots.partition import partition

#: Verdana is as wide as the font that the text was measured in, for readers who lack that one.
_FONTS = "'DejaVu Sans', Verdana, sans-serif"
#: Up to this many indicators, each matrix is a picture of its own, so that they wrap on a narrow screen.
_SEPARATE = 24
#: Beyond this many estimates the table serves better than a plot.
_MOST_ESTIMATES = 600
#: The eigenvalues of two indicators only repeat their correlation.
_LEAST_FOR_SCREE = 3
#: More than CSS's 96, so that the plots' 8-point text is about as large as the page's.
_PIXELS_PER_INCH = 125


class Image(NamedTuple):
    """A picture as a data URL, and its size in pixels."""

    url: str
    width: int
    height: int
    #: The same for a phone, if this one is too wide for it.
    narrow: "Image | None" = None


def figures(result: xr.Dataset) -> dict[str, list[Image]]:
    """Return the pictures of each plot that applies to this result. One that could not be drawn has none."""
    model = ModelAccess(cache(lambda: restore_population(result)), _no_scores, lambda: result)
    has_factors = result.sizes["factor"] > 0
    rows = Parameters(result).estimates()
    n_estimates = sum(row.component == "unique" and not row.derived and row.op != REGRESSION for row in rows)
    # The plot of an abridged result's effects has only the clearest.
    most_effects = math.inf if is_abridged(result) else _MOST_ESTIMATES
    plots: dict[str, tuple[bool, Callable[..., None]]] = {
        "loadings": (has_factors, loadings),
        "n_factors": (result.sizes["indicator"] >= _LEAST_FOR_SCREE and has_correlations(result), n_factors),
        "levels": (bool(levels_of(result)), levels),
        "structure": (has_factors and not is_abridged(result), structure.structure),
        "latent": (has_factors and is_community(result), matrices.latent_correlations),
        "partition": (is_community(result) and variance_partition(result).shape[1] > 1, partition),
        "ordination": (_has_ordination(result), partial(ordination, model=model, rows=False)),
        "effects": (0 < len(effects_of(result)) <= most_effects, effects.effects),
        "means": (groups.has_means(result), groups.groups),
        "differences": (bool(group_names(result)), group_differences),
        "item_fit": (bool(misfitting_items(result)), partial(item_fit, model=model)),
        "margins": (True, margins.margins),
        "estimates": (0 < n_estimates <= _MOST_ESTIMATES and not is_abridged(result), estimates.estimates),
        "search": (result.sizes["step"] > 1, criteria.search),
        "comparison": (result.sizes.get("model", 0) > 1, criteria.comparison),
    }
    drawn = {key: [_image(draw, result)] for key, (applies, draw) in plots.items() if applies}
    if has_correlations(result):
        drawn["correlations"] = _correlations(result)
    if is_abridged(result):
        return drawn
    if with_categories(result):
        drawn["categories"] = _curves(categories, result, model)
    # A normal indicator gives the same information everywhere, which the reliability has told.
    if with_information(result) and len(stored_wording(result).normal) < result.sizes["indicator"]:
        drawn["information"] = _curves(information, result, model)
    return drawn


def _no_scores() -> xr.Dataset:
    raise DFAError("A report holds no row, and so no row's score.")


def _has_ordination(result: xr.Dataset) -> bool:
    """Without rows, it is worth drawing only for species, for arrows that leave the axes, or for groups."""
    forest = Forest(result)
    if not is_linked(result) or len(forest.first_order) < 2:
        return False
    return forest.overlapping or is_community(result) or bool(group_names(result))


def _correlations(result: xr.Dataset) -> list[Image]:
    apart = [[kind] for kind in matrices.KINDS]
    if result.sizes["indicator"] > _SEPARATE:
        apart = [["observed", "implied"], ["residual"]]
    return [_image(matrices.correlations, result, kinds) for kinds in apart]


def _curves(draw: Callable[..., None], result: xr.Dataset, model: ModelAccess) -> list[Image]:
    """Curves need the result's plugins. The rest of the report does not, and is written without them too."""
    try:
        model.population()
    except DFAError:
        return []
    return [_image(draw, result, model)]


def _image(draw: Callable[..., None], *arguments: Any) -> Image:
    image = _drawn(draw, arguments, narrow=False)
    # A path diagram is laid out in inches, so it cannot be squeezed.
    if image.width <= NARROW * _PIXELS_PER_INCH or draw is structure.structure:
        return image
    narrow = _drawn(draw, arguments, narrow=True)
    return image._replace(narrow=narrow) if narrow.width < image.width else image


def _drawn(draw: Callable[..., None], arguments: tuple[Any, ...], narrow: bool) -> Image:
    text = io.StringIO()
    with mpl.rc_context(), warnings.catch_warnings():
        # The page looks the same whatever style the author has set, and the same at every run.
        mpl.rcdefaults()
        mpl.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "dfa"})
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        with Canvas(any_glyph=True, narrow=narrow) as canvas:
            draw(canvas, *arguments)
        blank = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        # `savefig` would draw it twice: once for the layout, and once for the file.
        canvas.figure.set_dpi(mpl.rcParams["figure.dpi"])
        FigureCanvasSVG(canvas.figure).print_svg(text, metadata=blank)  # type: ignore[no-untyped-call]
    svg = text.getvalue()
    svg = re.sub(r"(<text [^>]*?)'DejaVu Sans', 'Bitstream Vera Sans'[^>]*?sans-serif", rf"\1{_FONTS}", svg)
    data = base64.b64encode(svg[svg.index("<svg") :].encode()).decode()
    width, height = (canvas.figure.get_size_inches() * _PIXELS_PER_INCH).round().astype(int).tolist()
    return Image(f"data:image/svg+xml;base64,{data}", width, height)
