"""The text that a person reads, made from a Dataset alone."""

from collections.abc import Callable, Iterable
from typing import Any, Self

import xarray as xr

from ...errors import DFAError
from ...results.notices import notices_of
from ...results.stored import result_type
from ..forest import Forest
from ..parts import naming_missing_parts
from . import diagnostics, export, resampling
from .blocks import Block
from .fit import fit
from .html import html
from .invariance import invariance
from .standardized import has_room_for_errors
from .text import Page

__all__ = ["Summary", "summary"]

_OTHER_TYPES: dict[str, Callable[[xr.Dataset], Iterable[Block]]] = {
    "comparison": diagnostics.comparison,
    "cross_validation": diagnostics.held_out,
    "bootstrap": resampling.bootstrap,
    "invariance": invariance,
    "intervals": resampling.intervals,
}


class Summary(str):
    """Plain text, 80 columns wide. A notebook shows it as HTML, and rich in colour at its own width."""

    _page: Page
    #: The blocks for files, which are not held to the width of a terminal.
    _exported: tuple[Block, ...]

    def __new__(cls, blocks: Iterable[Block], exported: Iterable[Block] = ()) -> Self:
        page = Page(tuple(blocks))
        text = super().__new__(cls, page.plain())
        text._page, text._exported = page, tuple(exported or page.blocks)
        return text

    def to_markdown(self, title: str | None = None) -> str:
        """Return the summary as Markdown; with ``title``, only the sections whose heading holds that text."""
        return export.markdown(export.sections(self._exported, title))

    def to_latex(self, title: str | None = None) -> str:
        """Return the tables for LaTeX with the package booktabs. ``title`` chooses as in `to_markdown`."""
        return export.latex(export.sections_with_tables(self._exported, title))

    def to_csv(self, title: str | None = None) -> str:
        """Return the tables as CSV, rounded as they are printed. ``title`` chooses as in `to_markdown`."""
        return export.csv(export.sections_with_tables(self._exported, title))

    def __getnewargs__(self) -> tuple[Any]:
        return (self._page.blocks,)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return html(self._page.blocks)

    def __rich__(self) -> Page:
        return self._page


def summary(dataset: xr.Dataset, details: bool = False, with_notices: bool = True) -> Summary:
    """Return the summary of a fit, a comparison, a bootstrap or profile intervals.

    It needs neither the data nor the plugins that made the result.
    """
    if any(dataset[dim].ndim == 0 for dim in ("indicator", "factor", "parameter", "model") if dim in dataset):
        raise DFAError("A summary needs the whole result, not a selection from it.")
    if "other_factor" in dataset.sizes and dataset.sizes["other_factor"] != dataset.sizes["factor"]:
        raise DFAError("A summary needs the whole result, not a selection of its factors.")
    kind, notices = result_type(dataset), notices_of(dataset) if with_notices else []
    if kind != "fit" and kind not in _OTHER_TYPES:
        raise DFAError("Only a result of dfa.fit, dfa.run, dfa.compare or dfa.bootstrap has a summary.")
    with naming_missing_parts("A summary"):
        if kind == "fit":
            is_cut = not (details or has_room_for_errors(dataset, Forest(dataset)))
            exported = fit(dataset, details, notices, any_width=True) if is_cut else ()
            return Summary(fit(dataset, details, notices), exported)
        return Summary([*_OTHER_TYPES[kind](dataset), *diagnostics.notices(notices)])
