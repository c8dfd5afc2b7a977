"""The tables that a paper prints: standardized loadings, and the factors' correlations and reliabilities."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import xarray as xr
from rich.cells import cell_len

from ...results.parameters import DERIVED, Row
from ...results.stored import are_amounts, labelled
from ...results.structure import SALIENT, by_factor_and_size, largest_first
from ...results.wording import stored_wording
from ..community import loading_most
from ..forest import Forest
from ..formatting import number, rounded
from ..parts import mark_reversed
from ..sentences import reliability_caveat
from .blocks import Block, Heading, Numbers, Paragraph, Table, Words
from .text import WIDTH

#: Up to this many factors get a column each. A wider matrix is mostly blank, so its factors are listed in turn.
_MOST_COLUMNS = 7
#: Of the correlations of more factors, a short summary lists so many of the largest.
_MOST_PAIRS = 10
#: The width of a loading with its standard error and the gap before it, as in "  -0.39 (0.020)".
_WITH_ERROR = 15
#: What stands in place of a standard error.
_NO_ERROR = "(-)"
_NO_ERROR_MEANING = f"{_NO_ERROR}: it is fixed, on an edge, or not determined by the data."
#: By its name in the parameter table, each reliability's title and its line in the legend.
_RELIABILITIES = {
    "omega": ("omega", "McDonald's, the reliability of the sum of the answers"),
    "omega_latent": ("omega", "the factor's share of the sum of the latent responses"),
    "omega_hierarchical": ("omega-h", "omega hierarchical, this factor's own share of that sum"),
    "ecv": ("ECV", "its share of its indicators' common variance"),
    "alpha": ("alpha", "Cronbach's"),
    "ave": ("AVE", "average variance extracted"),
    "reliability": ("scores", "the reliability of the factor's scores"),
}
_LINKED_RELIABILITIES = (
    "Omega and alpha turn the indicators that run against the others. The scores are those of this sample."
)


def loadings(result: xr.Dataset, forest: Forest, details: bool, any_width: bool = False) -> Iterator[Block]:
    """Show the indicators' loadings by factor and size. ``details`` leaves out no loading and no error."""
    if not forest.factors:
        return
    rows = _shown(result, forest, details)
    errors = forest.linked and (details or any_width or has_room_for_errors(result, forest))
    given = ", given the structure found" if forest.found else ""
    yield Heading("Standardized loadings" + (f" (standard errors{given})" if errors else ""))
    with_shared = not forest.linked and (details or len(forest.factors) <= _MOST_COLUMNS)
    table = _loading_table(result, forest, rows, "indicator", errors, with_shared)
    yield table
    legend = []
    if not details and (count := len(loading_most(result))) < result.sizes["indicator"]:
        legend.append(f"These are the {count} of {result.sizes['indicator']:,} indicators that load most.")
    if forest.rotated and not details:
        legend.append(
            f"Loadings under {SALIENT} are left blank, but for each indicator's or factor's largest."
        )
    if not forest.linked:
        legend.append("Each is the indicator's correlation with the factor.")
    elif details:
        legend.append(stored_wording(result).standardized)
    if with_shared:
        legend.append("shared: the share of its variance that factors explain.")
    yield from _legend(table, legend)


def factor_loadings(result: xr.Dataset, forest: Forest) -> Iterator[Block]:
    """Show the loadings of linked factors that are under others. Those of additive ones are their correlations."""
    if forest.linked and forest.nested:
        yield Heading("Standardized loadings of factors on factors (standard errors)")
        rows = [row for row in forest.loadings.values() if row.component == "factor"]
        table = _loading_table(result, forest, rows, "factor", errors=True)
        yield table
        yield from _legend(table, [])


def has_room_for_errors(result: xr.Dataset, forest: Forest) -> bool:
    """Say whether the short table of loadings fits on the page with their standard errors."""
    if not 1 < len(forest.factors) <= _MOST_COLUMNS:
        # The loadings stand in a single column.
        return True
    names = mark_reversed(result, [row.rhs for row in _shown(result, forest, details=False)])
    return max(map(cell_len, names)) + _WITH_ERROR * len(forest.factors) <= WIDTH


def _shown(result: xr.Dataset, forest: Forest, details: bool) -> list[Row]:
    rows = [row for row in forest.loadings.values() if row.component == "unique"]
    if details:
        return rows
    kept = set(result["indicator"].values[loading_most(result)].tolist())
    rows = [row for row in rows if row.rhs in kept]
    if not forest.rotated:
        return rows
    salient = forest.salient().parents
    return [row for row in rows if row.lhs in salient[row.rhs]]


def _loading_table(
    result: xr.Dataset, forest: Forest, rows: Sequence[Row], dim: str, errors: bool, with_shared: bool = False
) -> Table:
    """Return a matrix of these loadings of the nodes along ``dim``; or, of many factors, a list."""
    by_factor: dict[str, dict[str, Row]] = {node.name: {} for node in forest.factors}
    for row in rows:
        by_factor[row.lhs][row.rhs] = row
    loaded = {row.rhs for row in rows}
    members = [
        name for name in result[dim].values[by_factor_and_size(result, dim)].tolist() if name in loaded
    ]

    def column(title: str, cells: Iterable[Row | None]) -> Numbers:
        figures = [(row.standardized, row.standardized_std_error) if row else None for row in cells]
        return standardized_column(title, figures, errors)

    columns: list[Words | Numbers]
    if len(forest.factors) <= _MOST_COLUMNS:
        names = Words("", mark_reversed(result, members))
        columns = [column(factor, map(of.get, members)) for factor, of in by_factor.items() if of]
    else:
        factors, listed = [], []
        for factor, of_factor in by_factor.items():
            factors += ["" if line else factor for line in range(len(of_factor))]
            in_order = (of_factor[name] for name in members if name in of_factor)
            listed += sorted(in_order, key=lambda row: largest_first(row.standardized))
        names, members = Words("factor", factors), [row.rhs for row in listed]
        title = "member" if dim == "factor" else dim
        columns = [Words(title, mark_reversed(result, members)), column("loading", listed)]
    if with_shared:
        shared = labelled(result, "shared_variance")
        columns.append(Numbers("shared", [rounded(shared[name], ".0%") for name in members]))
    return Table(names, columns)


def standardized_column(title: str, figures: Sequence[tuple[float, float] | None], errors: bool) -> Numbers:
    """Return a column of loadings or correlations, from each one's value and standard error. None is a blank."""

    def remark(error: float) -> str:
        return _NO_ERROR if math.isnan(error) else f"({number(error, 3)})"

    cells = [rounded(figure[0], ".2f") if figure else "" for figure in figures]
    return Numbers(
        title, cells, [remark(figure[1]) if figure else "" for figure in figures] if errors else ()
    )


def _legend(table: Table, sentences: list[str]) -> Iterator[Block]:
    if any(isinstance(column, Numbers) and _NO_ERROR in column.remarks for column in table.columns):
        sentences = [*sentences, _NO_ERROR_MEANING]
    if text := " ".join(filter(None, sentences)):
        yield Paragraph(text, "faint")


def factor_figures(result: xr.Dataset, forest: Forest, details: bool) -> Iterator[Block]:
    """Show the correlations, unless all are 0, and the reliabilities. A short summary has them side by side."""
    names, columns = [node.name for node in forest.factors], []
    if details:
        yield from correlations(forest)
    elif len(names) > _MOST_COLUMNS:
        yield from _largest(forest.correlations)
    elif forest.correlations:
        columns = _triangle(forest, errors=False)[:-1]
    rows = forest.parameters.figures(DERIVED)
    # A result of format 1 has no reliabilities, and the omega of format 2 is the latent one.
    hidden = {"omega_latent" if "factor_ecv" in result else "omega"}
    if forest.rotated or not (forest.nested or forest.overlapping):
        hidden |= {"omega_hierarchical", "ecv"}
    known = {
        key: words
        for key, words in _RELIABILITIES.items()
        if names and (names[0], key) in rows and key not in hidden
    }
    if are_amounts(result):
        # The others are about the sum of a test's items, which amounts are not.
        known = {key: words for key, words in known.items() if key == "reliability"}
    if columns:
        yield Heading("Correlations between factors" + (", and their reliability" if known else ""))
    elif known:
        yield Heading("Reliability")
    else:
        return
    for key, (title, _) in known.items():
        columns.append(Numbers(title, [rounded(rows[name, key].estimate, ".2f") for name in names]))
    yield Table(Words("", names), columns, sparse=True)
    legend = [" ".join(f"{title}: {meaning}." for title, meaning in known.values())]
    if details and forest.linked and "omega" in known:
        legend.append(_LINKED_RELIABILITIES)
    if details and forest.rotated and "omega" in known:
        legend.append("The first three are over the indicators that load most on the factor.")
    if "omega" in known:
        legend.append(reliability_caveat(result))
    if len(names) > 1 and not forest.correlations:
        legend.append("The model holds the factors uncorrelated.")
    yield from (Paragraph(line, "faint") for line in legend if line)


def correlations(forest: Forest) -> Iterator[Block]:
    """Show every correlation between factors, with its standard error if they are linked; unless all are 0."""
    if not forest.correlations:
        return
    yield Heading("Correlations between factors" + (" (standard errors)" if forest.linked else ""))
    names, columns = [node.name for node in forest.factors], _triangle(forest, forest.linked)
    if len(names) <= _MOST_COLUMNS:
        # The first row and the last column of a triangle are blank.
        table = Table(
            Words("", names[1:]), [Numbers(c.title, c.cells[1:], c.remarks[1:]) for c in columns[:-1]]
        )
    else:
        # The columns go by number, which takes less room than a name. The diagonal keeps every row in view.
        numbered = [
            Numbers(str(k + 1), [*column.cells[:k], "1.00", *column.cells[k + 1 :]], column.remarks)
            for k, column in enumerate(columns)
        ]
        table = Table(Words("", [f"{k} {name}" for k, name in enumerate(names, 1)]), numbered)
    yield table
    yield from _legend(
        table, ["Those of a factor under another follow from its loadings."] if forest.nested else []
    )


def _triangle(forest: Forest, errors: bool) -> list[Numbers]:
    """Return the lower triangle of the correlations, with a row and a column for each factor."""
    figures = {pair: (row.estimate, row.std_error) for pair, row in forest.factor_pairs().items()}
    names = [node.name for node in forest.factors]
    return [standardized_column(a, [figures.get((a, b)) for b in names], errors) for a in names]


def _largest(rows: Mapping[tuple[str, str], Row]) -> Iterator[Block]:
    if largest := sorted(rows, key=lambda pair: -abs(rows[pair].estimate))[:_MOST_PAIRS]:
        which = f": the largest {len(largest)} of {len(rows)}" if len(largest) < len(rows) else ""
        yield Heading(f"Correlations between factors{which}")
        yield Table(
            Words("", [f"{first} with {second}" for first, second in largest]),
            [Numbers("", [rounded(rows[pair].estimate, ".2f") for pair in largest])],
        )


def variance_shares(result: xr.Dataset, forest: Forest) -> Iterator[Block]:
    """Show how nested additive factors divide each indicator's variance."""
    if forest.linked or not forest.nested:
        return
    nodes = [node for node in forest.indicators if node.depth]
    at = [node.position for node in nodes]
    shares = result["variance_share"].where(result["membership"] > 0).values[at]
    columns = [("unique", 1 - result["shared_variance"].values[at])]
    columns += [(factor.name, shares[:, factor.position]) for factor in forest.factors]
    yield Heading("Share of each indicator's variance, by factor")
    yield Table(
        Words("", [node.name for node in nodes]),
        [Numbers(title, [rounded(v, ".0%") for v in values]) for title, values in columns],
    )
