"""How the model fared: against other models, in its checks, and in what its reader should know."""

import json
import re
from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from ...arrays import FloatArray
from ...errors import Notice
from ...results.stored import result_type
from ..formatting import counted, criterion_label, joined_by_and, p_value, rounded
from ..parts import checks_of
from .blocks import Block, Heading, Numbers, Paragraph, Table, Tone, Words

#: A model within this much of the best criterion is as well supported.
_CLOSE = 2.0
#: A smaller error does not show in a criterion's two decimals.
_VISIBLE = 0.005
#: The significant digits of a check's figures: the usual, and those that tell any two floats apart.
_USUAL_DIGITS, _ALL_DIGITS = 4, 17
#: The label of a model whose description another shares: that description, and a number.
_NUMBERED = re.compile(r"(.*) \[(\d+)\]", re.DOTALL)
#: A difference within so many standard errors may be chance.
_CLOSE_ERRORS = 2


def comparison(dataset: xr.Dataset) -> Iterator[Block]:
    """Rank the models of a comparison, or those among which a fit was chosen."""
    prefix = "model_" if result_type(dataset) == "fit" else ""
    order = np.argsort(dataset[f"{prefix}rank"].values)
    score, delta, aic, n, size, shape, converged = (
        dataset[prefix + name].values[order].tolist()
        for name in ("criterion", "delta", "aic", "n_observations", "n_parameters", "shape", "converged")
    )
    names, criterion = dataset["model"].values[order].tolist(), criterion_label(dataset)
    yield Heading(f"{counted(len(names), 'model')} compared by {criterion}, best first")
    marks = ["" if done else "!" for done in converged]
    yield Table(
        Words("model", names),
        [
            Numbers(criterion, [rounded(value, ".2f") for value in score], marks),
            Numbers("delta", [rounded(value, ".2f") for value in delta]),
            Numbers("AIC/n", [rounded(value / count, ".5f") for value, count in zip(aic, n, strict=True)]),
            Numbers("params", list(map(str, size))),
            Words("shape", shape),
        ],
        ["" if i else "strong" for i in range(len(names))],
    )
    if differences := " ".join(_differences(dataset, prefix)):
        yield Paragraph(differences, "faint")
    if not all(converged):
        yield Paragraph("!: the fit did not converge, so the model may be better than it shows.", "warning")
    # A criterion holds the log-likelihood twice.
    if (error := 2 * float(np.max(dataset.get(f"{prefix}log_likelihood_error", 0)))) >= _VISIBLE:
        yield Paragraph(f"{criterion} has a numerical standard error of up to {error:.2f}.", "faint")
    if len(delta) > 1 and delta[1] - delta[0] < _CLOSE:
        yield Paragraph(f"The data hardly tell apart the models within {_CLOSE:g} of the best.", "faint")
    if "nested_in" in dataset and dataset["df"].any():
        tested = dataset.isel(model=dataset["df"].values > 0)
        yield Heading("Likelihood-ratio tests of nested models")
        yield Table(
            Words("model", tested["model"].values.tolist()),
            [
                Words("within", tested["nested_in"].values.tolist()),
                Numbers("chi-square", [rounded(value, ".2f") for value in tested["chi_square"].values]),
                Numbers("df", list(map(str, tested["df"].values))),
                Numbers("p", list(map(p_value, tested["p_value"].values))),
            ],
        )
        yield Paragraph("A small p speaks against the smaller model.", "faint")


def _differences(dataset: xr.Dataset, prefix: str) -> Iterator[str]:
    """Name the spec's fields that tell apart the models whose labels differ by a number alone."""
    if f"{prefix}spec" not in dataset:
        return
    alike: dict[str, dict[int, dict[str, object]]] = {}
    for label, spec in zip(
        dataset["model"].values.tolist(), dataset[f"{prefix}spec"].values.tolist(), strict=True
    ):
        if numbered := _NUMBERED.fullmatch(label):
            alike.setdefault(numbered[1], {})[int(numbered[2])] = json.loads(spec)
    for specs in alike.values():
        first, *others = specs.values()
        fields = dict.fromkeys(field for spec in specs.values() for field in spec)
        differing = [
            f"`{field}`" for field in fields if any(own.get(field) != first.get(field) for own in others)
        ]
        models = joined_by_and([f"[{number}]" for number in sorted(specs)])
        if differing:
            yield f"{models} differ in {joined_by_and(differing)}."
        elif others:
            yield f"{models} have the same spec."


def checks(result: xr.Dataset) -> Iterator[Block]:
    """Give each check's verdict, value and threshold, and then its sentence."""
    yield Heading("Checks")
    for name, good, value, threshold, message in checks_of(result):
        shown = zip(("value", "threshold"), _told_apart(value, threshold), strict=True)
        figures = ", ".join(f"{word} {text}" for word, text in shown if text)
        verdict = f"{name}: {figures}" if figures else name
        yield Paragraph(verdict, "good" if good else "bad", "passed  " if good else "FAILED  ")
        yield Paragraph(message, bullet=" " * len("passed  "))


def _told_apart(value: float, threshold: float) -> tuple[str, str]:
    """Write both with enough digits that a near miss does not look like a tie."""
    least = max(_USUAL_DIGITS, len(f"{abs(value):.0f}"))
    for digits in range(least, _ALL_DIGITS + 1):
        texts = rounded(float(value), f".{digits}g"), rounded(float(threshold), f".{digits}g")
        if texts[0] != texts[1] or value == threshold:
            break
    return texts


def notices(found: Iterable[Notice]) -> Iterator[Block]:
    """Give the notes, and then the warnings, where a terminal leaves them in view."""
    found = list(found)
    kinds: tuple[tuple[str, bool, Tone], ...] = (("Notes", False, ""), ("Warnings", True, "warning"))
    for title, warning, tone in kinds:
        if chosen := [notice for notice in found if notice.warning == warning]:
            yield Heading(title)
            for notice in chosen:
                yield Paragraph(f"{notice.code}: {notice.message}" if warning else notice.message, tone, "- ")


def held_out(table: xr.Dataset) -> Iterator[Block]:
    """Rank the models by held-out log-likelihood, beside their criterion on all rows."""
    table = table.sortby("held_out_rank")
    total, difference, error = (
        table[f"held_out_{name}"].values for name in ("log_likelihood", "difference", "difference_se")
    )
    names, criterion = table["model"].values.tolist(), criterion_label(table)
    yield Heading(
        f"{counted(len(names), 'model')} by {table.sizes['fold']}-fold cross-validation, best first"
    )
    yield Table(
        Words("model", names),
        [
            Numbers("held-out", ["-inf" if value == -np.inf else rounded(value, ".1f") for value in total]),
            Numbers("difference", _finite(difference)),
            Numbers("s.e.", ["", *_finite(error[1:])]),
            Numbers(f"delta {criterion}", _finite(table["delta"].values)),
            Numbers("factors", list(map(_span, table["fold_n_factors"].values))),
        ],
        ["" if i else "strong" for i in range(len(names))],
    )
    yield Paragraph(
        f"held-out: the log-likelihood of {table['n_held_out'].item():,.0f} rows, each under a fit without its "
        f"fold. factors: how many those fits had. {criterion} is that of a fit to all rows.",
        "faint",
    )
    if (-difference[1:] <= _CLOSE_ERRORS * error[1:]).any():
        yield Paragraph(
            f"A model within {_CLOSE_ERRORS} standard errors of the best may predict as well.", "faint"
        )


def _finite(values: FloatArray) -> list[str]:
    return [rounded(value, ".1f") if np.isfinite(value) else "" for value in values]


def _span(counts: FloatArray) -> str:
    if np.isnan(counts).all():
        return ""
    fewest, most = int(np.nanmin(counts)), int(np.nanmax(counts))
    return str(most) if fewest == most else f"{fewest}-{most}"
