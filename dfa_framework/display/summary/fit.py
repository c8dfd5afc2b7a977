"""A fit's summary, in the order that a paper reports: the finding, the fit, loadings, factors, and what next."""

from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from ...errors import Notice, listing
from ...results.misfit import ResidualCorrelations, misfitting_items, misplaced, missed_margins
from ...results.next_steps import ADVICE, next_steps
from ...results.notices import notices_of
from ...results.stored import source_of, spec_of
from ...results.wording import name_of, stored_wording
from ..forest import Forest
from ..formatting import NAMES_IN_A_SENTENCE, counted, criterion_label, named
from ..parts import checks_of, failed_checks
from ..sentences import index_lines, number_of_factors, numerical_error, sampling_words
from . import diagnostics, effects, estimates, groups, latent, paths, resampling, standardized, structure
from .blocks import Block, Heading, Paragraph, Table, Tone, Words

#: The code of the note that the table of factors replaces, and of the one that replaces the table of models.
_KEYING, _CHOSEN = "keying", "chosen"
_PLAIN: Tone = ""


def fit(result: xr.Dataset, details: bool, notices: list[Notice], any_width: bool = False) -> Iterator[Block]:
    """Yield the summary, with these of the result's notices. With ``any_width``, no error is dropped for room."""
    forest = Forest(result)
    yield from overview(result, forest)
    if result.sizes.get("check"):
        yield from diagnostics.checks(result)
    yield from structure.factors(result, forest)
    yield from structure.levels(result)
    yield from standardized.loadings(result, forest, details, any_width)
    yield from standardized.factor_loadings(result, forest)
    yield from standardized.factor_figures(result, forest, details)
    yield from paths.relations(result)
    yield from effects.overview(result)
    yield from effects.effects(result, details)
    yield from latent.variance(result, details)
    yield from latent.strongest_pairs(result)
    yield from groups.groups(result, forest, details)
    if details:
        yield from standardized.variance_shares(result, forest)
        yield from estimates.estimates(result, forest)
    if "unique_lower" in result:
        yield from resampling.intervals(result)
    yield from structure.labels(result, forest)
    if "model_delta" in result and (details or all(own.code != _CHOSEN for own in notices_of(result))):
        yield from diagnostics.comparison(result)
    elsewhere = ADVICE if details else (*ADVICE, _KEYING)
    yield from diagnostics.notices(notice for notice in notices if notice.code not in elsewhere)
    yield from _what_next(result, details)


def _what_next(result: xr.Dataset, details: bool) -> Iterator[Block]:
    steps = next_steps(result)
    if not details:
        steps.append("`--details`, or `summary(details=True)`, adds the raw estimates.")
    if steps:
        yield Heading("What to do next")
        yield from (Paragraph(step, bullet="- ") for step in steps)


def overview(result: xr.Dataset, forest: Forest, with_codes: bool = True) -> Iterator[Block]:
    """Say what was found, in which data, by which model, and whether anything is amiss."""
    factors = counted(len(forest.factors), "factor") if forest.factors else "No factor"
    if weak := int(result["factor_weak"].values.sum()):
        factors += f" ({weak} weak)"
    yield Heading(f"{factors} among {counted(len(forest.indicators), 'indicator')}")
    model = result.attrs["description"]
    if result.sizes.get("model", 0) > 1:
        model += f" (the best of {result.sizes['model']} compared)"
    how = "as stated"
    if forest.found:
        how = f"found by {name_of(spec_of(result)['search'])} search"
        if stored_wording(result).by_criterion:
            how += f" on {criterion_label(result)}"
    data = f"n = {result['n_observations'].item():.10g}"
    if source := source_of(result):
        data = f"{Path(source).name}, {data}"
    size = counted(int(result["n_parameters"]), "parameter")
    maximum = f"log-likelihood {float(result['log_likelihood']):.2f}"
    if error := numerical_error(result):
        maximum += f" (error {error})"
    maximum += f", {size}"
    converged = bool(result["converged"])
    rows: list[tuple[str, str, Tone]] = [
        ("Model", model, ""),
        ("Structure", f"{result.attrs['shape']}, {how}", ""),
        *(("Number", line, _PLAIN) for line in number_of_factors(result)),
        ("Data", data, ""),
        *(("Sample", words, _PLAIN) for words in [sampling_words(result)] if words),
        ("Fit", _scores(result), ""),
        ("", f"{maximum}, converged", "") if converged else ("", f"{maximum}, NOT CONVERGED", "bad"),
    ]
    rows += [("" if i else "Indices", line, "") for i, line in enumerate(index_lines(result))]
    rows += [("" if i else "Misses", line, "warning") for i, line in enumerate(_misfit(result))]
    rows += [("Item fit", line, tone) for line, tone in _item_fit(result)]
    if checks := checks_of(result):
        failed = failed_checks(result)
        tally = f"{len(checks) - len(failed)} of {len(checks)} passed"
        if failed:
            tally += f"; FAILED: {listing(failed)}"
        rows.append(("Checks", tally, "bad" if failed else "good"))
    if with_codes and (codes := dict.fromkeys(own.code for own in notices_of(result) if own.warning)):
        rows.append(("Warnings", listing(codes), "warning"))
    if not with_codes:
        rows[1] = ("Structure", rows[1][1].replace("_", " "), "")
    names, values, tones = zip(*rows, strict=True)
    yield Table(Words("", names), [Words("", values)], tones)


def _misfit(result: xr.Dataset) -> Iterator[str]:
    """Say what the report's plots would show: the correlations and the margins that are clearly missed."""
    residuals = ResidualCorrelations(result)
    if residuals.missed:
        i, j = worst = residuals.worst_first()[0]
        yield (
            f"{residuals.missed:,} of {counted(residuals.pairs, 'correlation')} by over {residuals.bound:.2f}; "
            f"the worst is that of {named(residuals.names[i])} and {named(residuals.names[j])} "
            f"({residuals.observed[worst]:z.2f} in the data, {residuals.implied[worst]:z.2f} in the model)"
        )
    if names := missed_margins(result):
        share = misplaced(result)[result["indicator"].values.tolist().index(names[0])]
        yield (
            f"the margin{'s' if len(names) > 1 else ''} of {listing(names, NAMES_IN_A_SENTENCE)}, with up to "
            f"{share:.0%} of the values misplaced"
        )


def _item_fit(result: xr.Dataset) -> Iterator[tuple[str, Tone]]:
    """Name the items of a test whose answers do not follow their curves."""
    if "item_p_value" not in result or not (tested := int(result["item_p_value"].count())):
        return
    if names := misfitting_items(result):
        yield f"{len(names)} of {counted(tested, 'item')} failed S-X2: {listing(names)}", "warning"
    else:
        yield f"none of {counted(tested, 'item')} failed S-X2", _PLAIN


def _scores(result: xr.Dataset) -> str:
    """Give the two criteria that every result has, and the analysis's own if it is another."""
    aic, n = float(result["aic"]), result["n_observations"].item()
    scores = {"AIC": f"{aic:.2f}", "AIC/n": f"{aic / n:.5f}", "BIC": f"{float(result['bic']):.2f}"}
    scores.setdefault(criterion_label(result), f"{float(result['criterion']):.2f}")
    return ", ".join(f"{name} {score}" for name, score in scores.items())
