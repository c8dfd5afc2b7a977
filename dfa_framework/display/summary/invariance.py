"""A comparison of groups: the ladder of models, the factors' means, and the columns that differ."""

import shlex
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from ...errors import listing
from ...results.stored import labelled, spec_of
from ..formatting import counted, number, p_value, rounded
from ..parts import freed_columns
from ..sentences import poor_indices, sampling_words
from .blocks import Block, Heading, Numbers, Paragraph, Table, Tone, Words

#: A column whose standard deviation lies outside this range has its effect written with an exponent.
_PLAIN_SD = (0.05, 1e5)
#: A smaller numerical error does not show in a log-likelihood's two decimals.
_VISIBLE = 0.005
#: Of more columns than this, only those that differ or are free get a row.
_MOST_ROWS = 30
#: A flag to paste has up to this many characters of names, so that no line ends inside it.
_PASTED = 60
#: What each level shares, and the titles of its fit indices.
_SHARED = {
    "configural": "only the structure",
    "metric": "the loadings too",
    "scalar": "the intercepts or thresholds too",
    "strict": "the columns' spread too",
}
_INDICES = {
    "cfi": "CFI",
    "cfi_change": "CFI change",
    "rmsea": "RMSEA",
    "rmsea_change": "RMSEA change",
    "srmr": "SRMR",
}


def invariance(result: xr.Dataset) -> Iterator[Block]:
    """Give the tests, the means, the columns and the next step."""
    groups = zip(result["group"].values.tolist(), result["group_size"].values.tolist(), strict=True)
    sizes = [f'"{name}" ({size:,.10g} rows)' for name, size in groups]
    yield Heading(f"Invariance by {spec_of(result).get('group', 'wave')}")
    yield Paragraph(
        f"{listing(sizes)}; the first is the reference", bullet=f"{_noun(result).title()}s".ljust(8)
    )
    if sampled := sampling_words(result):
        yield Paragraph(f"{sampled}; errors and tests allow for that", bullet="Sample  ")
    yield Paragraph(result.attrs["description"], bullet="Model   ")
    yield from _ladder(result)
    yield from _means(result)
    yield from _columns(result)
    yield from _next(result)


def _noun(result: xr.Dataset) -> str:
    """Return the word for what is compared."""
    return "wave" if spec_of(result).get("waves") else "group"


def _ladder(result: xr.Dataset) -> Iterator[Block]:
    names = result["level"].values.tolist()
    has_partial = bool(_named(result, freed_columns(result)))

    def values(name: str) -> list[float]:
        return [*result[name].values.tolist(), *([result[f"partial_{name}"].item()] if has_partial else [])]

    yield Heading(f"What the {_noun(result)}s share")
    marks = ["" if done else "!" for done in values("converged")]
    yield Table(
        Words("level", [*names, "partial"] if has_partial else names),
        [
            Numbers("log-lik", [rounded(value, ".2f") for value in values("log_likelihood")], marks),
            Numbers("params", list(map(str, values("n_parameters")))),
            *(
                Numbers(name.upper(), [rounded(value, ".1f") for value in values(name)])
                for name in ("aic", "bic")
            ),
            Numbers("chi-square", [rounded(value, ".2f") for value in values("chi_square")]),
            Numbers("df", [str(df or "") for df in values("df")]),
            Numbers("p", list(map(p_value, values("p_value")))),
        ],
    )
    if "cfi" in result and not np.isnan(values("srmr")).all():
        columns = [
            Numbers(title, [rounded(value, ".3f") for value in values(name)])
            for name, title in _INDICES.items()
        ]
        yield Table(Words("level", [*names, "partial"] if has_partial else names), columns)
    legend = [f"{name}: {_SHARED[name]}." for name in names]
    legend.append("Each is compared with the one before.")
    if has_partial:
        legend.append("partial: scalar but for the columns that differ, compared with configural.")
    if any(marks):
        legend.append("!: the fit did not converge.")
    if (error := max(values("log_likelihood_error"))) >= _VISIBLE:
        legend.append(f"A log-likelihood has a numerical standard error of up to {error:.2f}.")
    yield Paragraph(" ".join(legend), "faint")
    yield Paragraph(" ".join(_verdict(result)), "strong")


def _verdict(result: xr.Dataset) -> Iterator[str]:
    metric, scalar = result["p_value"].sel(level=["metric", "scalar"]).values.tolist()
    alpha, noun = result.attrs["alpha"], _noun(result)
    configural = {name: float(result[name][0]) for name in _INDICES if name in result}
    if poor := poor_indices(configural):
        yield f"Even the configural model fits poorly ({poor}), so mend it before you trust these tests."
    if given := _named(result, result["dif_given"]):
        yield f"These tests leave {listing(given)} free, as `partial` asks."
    if _is_withheld(result, "metric"):
        yield "Metric invariance has no test, since the clusters are too few."
    elif np.isnan(metric):
        yield "Metric invariance has no test: holding the loadings equal saves no parameter in this model."
    elif metric < alpha:
        yield f"Metric invariance is rejected: some loadings differ between the {noun}s."
    else:
        yield "Metric invariance is not rejected: the loadings can be taken as equal."
    if _is_withheld(result, "scalar"):
        yield "Scalar invariance has no test, since the clusters are too few."
    elif np.isnan(scalar):
        yield "Scalar invariance has no test, since it saves no further parameter."
    elif scalar < alpha:
        yield f"Scalar invariance is rejected: at the same factor values, the {noun}s answer some columns differently."
    elif metric < alpha:
        yield "Given equal loadings, nothing more differs; but scalar invariance needs those too."
    elif (result["dif_flagged"] & ~result["dif_given"]).any():
        yield "Scalar invariance is not rejected as a whole, but the columns' own tests find a difference."
    else:
        yield "Scalar invariance is not rejected, so the factors' means can be compared."
    if (strict := labelled(result, "p_value").get("strict", np.nan)) < alpha:
        yield "Strict invariance is rejected: some columns' spread differs, which does not bias the means."
    elif strict >= alpha:
        yield "The columns' spread can be taken as equal."


def _is_withheld(result: xr.Dataset, level: str) -> bool:
    return bool(result["df"].sel(level=level) > 0) and bool(np.isnan(result["p_value"].sel(level=level)))


def _means(result: xr.Dataset) -> Iterator[Block]:
    yield Heading(f"The factors in each {_noun(result)}, with 95% intervals")
    if not result.sizes["factor"]:
        yield Paragraph("The model has no factor, so only the columns' own distributions are compared.")
        return
    freed = _named(result, freed_columns(result))
    factors, groups = result["factor"].values.tolist(), result["group"].values.tolist()
    # A factor that is held at mean 0 and variance 1 in a group gets no row there.
    held = (result["group_mean"].values == 0) & np.isclose(result["group_variance"].values, 1)
    cells = [(g, k) for k, g in np.argwhere(~held.T).tolist()]
    standardized = bool(held[0].all())

    def written(value: float) -> str:
        # Other factors may be rare counts, whose means need more digits.
        return rounded(value, ".2f") if standardized else number(value, 3)

    def column(title: str, name: str) -> Numbers:
        value, lower, upper = (result[name + end].values for end in ("", "_lower", "_upper"))
        ends = [
            f"({written(lower[at])} to {written(upper[at])})" if np.isfinite(upper[at]) else "(?)"
            for at in cells
        ]
        return Numbers(title, [written(value[at]) for at in cells], ends)

    columns: list[Words | Numbers] = [Words(_noun(result), [groups[g] for g, _ in cells])]
    columns += [column("mean", "group_mean"), column("variance", "group_variance")]
    if freed:
        columns.append(
            Numbers("scalar mean", [written(result["scalar_group_mean"].values[at]) for at in cells])
        )
    yield Table(Words("factor", [factors[k] for _, k in cells]), columns)
    if standardized:
        legend = f'In "{groups[0]}" each factor has mean 0 and variance 1.'
    else:
        legend = "These are of each factor's own component."
    if freed:
        legend += (
            " The columns that differ are free here. scalar mean: what it would be with them held equal."
        )
    yield Paragraph(legend, "faint")
    for k, factor in enumerate(factors):
        if members := _members(result, k):
            yield Paragraph(f"{factor}: {listing(members)}", "faint")


def _members(result: xr.Dataset, k: int) -> list[str]:
    """Return the columns that load most on a factor, with a minus before those that run against it."""
    own = (result["indicator_parent"] == result["factor"].values[k]).values
    loadings = result["group_loading"].values[0, own, k]
    names = result["indicator"].values[own].tolist()
    return [f"-{name}" if loading < 0 else name for name, loading in zip(names, loadings, strict=True)]


def _columns(result: xr.Dataset) -> Iterator[Block]:
    flagged, count = _named(result, result["dif_flagged"]), int((result["dif_df"] > 0).sum())
    yield Heading(f"Columns that differ: {len(flagged)} of {count:,} tested")
    order = np.lexsort((result["dif_raw_p_value"].values, ~result["dif_flagged"].values))
    if len(order) > _MOST_ROWS:
        order = order[(result["dif_flagged"] | result["dif_free"]).values[order]]
    if len(order):
        yield from _column_table(result.isel(indicator=order))
    if len(order) < result.sizes["indicator"]:
        yield Paragraph("`dif_p_value` and `dif_effect` have every column.", "faint")
    if alone := _named(result, result["dif_flagged"] & (result["indicator_parent"] == "")):
        yield Paragraph(
            f"In no factor, so not biased but simply distributed differently: {listing(alone)}. That counts "
            "against scalar invariance, but does not touch the factors' means."
        )


def _effect(value: float, in_sd: float) -> str:
    """Write an effect to two decimals, unless its column's unit makes those all 0, or the number long."""
    low, high = _PLAIN_SD
    is_plain = not (abs(value) < low * abs(in_sd) or abs(value) > high * abs(in_sd))
    return rounded(value, ".2f" if is_plain else ".2e")


def _column_table(rows: xr.Dataset) -> Iterator[Block]:
    groups, by_group = rows["group"].values.tolist(), rows["group_dif_effect"].values
    columns: list[Words | Numbers] = [
        Numbers(
            "effect", list(map(_effect, rows["dif_effect"].values, rows["dif_standardized_effect"].values))
        ),
        Numbers("in sd", [rounded(value, ".2f") for value in rows["dif_standardized_effect"].values]),
        Numbers("chi-square", [rounded(value, ".2f") for value in rows["dif_chi_square"].values]),
        Numbers("df", [str(df or "") for df in rows["dif_df"].values]),
        Numbers("p", list(map(p_value, rows["dif_p_value"].values))),
    ]
    who = f'"{groups[1]}"'
    if len(groups) > 2:
        furthest = [groups[g] if g else "" for g in np.abs(by_group).argmax(axis=0)]
        columns.insert(0, Words(_noun(rows), furthest))
        who = f"the {_noun(rows)} that differs most"
    flagged = rows["dif_flagged"].values.tolist()
    if any(flagged):
        where = zip(rows["dif_in"].values.tolist(), flagged, strict=True)
        columns.append(Words("differs in", [text or ("(not freed)" if own else "") for text, own in where]))
    tones: list[Tone] = ["warning" if own else "" for own in flagged]
    yield Table(Words("column", rows["indicator"].values.tolist()), columns, tones)
    yield Paragraph(
        f'effect: how much higher {who} answers than "{groups[0]}" at the same factor values, on average, in the '
        "column's own units. p: with the other columns that differ left free, and corrected for the number of "
        "columns (Holm).",
        "faint",
    )


def _next(result: xr.Dataset) -> Iterator[Block]:
    yield Heading("Next")
    free = _named(result, result["dif_free"])
    rejected = bool((result["p_value"].sel(level=["metric", "scalar"]) < result.attrs["alpha"]).any())
    if free:
        yield Paragraph(
            f"To fit the model with {counted(len(free), 'column')} free, give `dfa {result.attrs['read_as']}` the "
            "same flags and:"
        )
        yield Paragraph(" ".join(_partial_flags(free)), "strong", "  ")
        yield Paragraph(
            "`--save-spec FILE`, or `result.dfa.spec`, gives that model with its structure stated."
        )
    elif not rejected and not _is_withheld(result, "scalar"):
        key = "waves" if spec_of(result).get("waves") else "group"
        yield Paragraph(f"Nothing needs freeing. A fit with `{key}` gives the scalar model in full.")
    if result["dif_flagged"].any():
        yield Paragraph(
            "In a large sample a difference can be certain and yet small. Read the effects' sizes."
        )
    if (result["dif_flagged"] & ~result["dif_free"]).any():
        yield Paragraph(
            "Some columns that differ are still held equal, so the means may be biased.", "warning"
        )
    elif rejected and not freed_columns(result).any():
        yield Paragraph(
            "The ladder finds a difference, but no single column stands out. It may be small and spread over "
            "several, or be chance. Compare the means with care."
        )
    elif result["partial_p_value"] < result.attrs["alpha"]:
        yield Paragraph("Smaller differences remain among the columns that are held equal.")


def _partial_flags(names: Sequence[str]) -> Iterator[str]:
    """Yield `--partial` with these names, as a shell and then the command read them."""
    lists = [""]
    for name in names:
        word = '"{}"'.format(name.replace('"', '""')) if {",", '"'} & set(name) else name
        if lists[-1] and len(lists[-1]) + len(word) > _PASTED:
            lists.append("")
        lists[-1] += f",{word}" if lists[-1] else word
    return (f"--partial {shlex.quote(own)}" for own in lists)


def _named(result: xr.Dataset, which: xr.DataArray) -> list[str]:
    return list(result["indicator"].values[which.values].tolist())
