"""A methods paragraph that is true to one fit. The words for each plugin are those that the result stores."""

import json
from collections.abc import Iterator, Sequence

import xarray as xr

from ...errors import listing
from ...indicators.notices.bands import described
from ...results.notices import notices_of
from ...results.stored import are_amounts, codings_of, spec_of
from ...results.wording import CUMULATIVE_LOGIT, ModelWording, options_of, stored_wording
from ...spec.data import FREQUENCY_WEIGHTS, SAMPLING_WEIGHTS, WEIGHTS
from ..forest import Forest
from ..formatting import NAMES_IN_A_SENTENCE, counted, criterion_label
from ..parts import checks_of, failed_checks
from ..sentences import design_words, index_lines, numerical_error, reliability_caveat
from . import design

#: A reader needs every reversed item to repeat the analysis, so this list is cut later than others.
_MOST_REVERSED = 20
#: A smaller share of missing cells is rounding in the sum of the weights.
_LEAST_MISSING = 1e-9
#: How the sentences that name the links begin.
_LINKED = (
    "The model takes the factors as normal with variance 1, and the indicators as independent given them. A weighted "
    "sum of the factors"
)


def methods(result: xr.Dataset, forest: Forest) -> str:
    """Describe the data, the model, the choice of structure and the estimation."""
    wording = stored_wording(result)
    sentences = [
        *_data(result, wording),
        *_model(result, forest, wording),
        *_relations(result),
        *design.methods(result, forest),
        *_choice(result, forest, wording),
        *_estimation(result, forest, wording),
        *_indices(result, wording),
        *_doubts(result, forest),
        *_checks(result),
    ]
    return " ".join(sentences)


def _with_exceptions(phrases: Sequence[str], names: Sequence[str]) -> str:
    """Give the commonest phrase, and then the others with those that have them."""
    owners: dict[str, list[str]] = {}
    for phrase, name in zip(phrases, names, strict=True):
        owners.setdefault(phrase, []).append(name)
    main, *others = sorted(owners, key=lambda phrase: -len(owners[phrase]))
    exceptions = "; ".join(
        f"{phrase} for {listing(owners[phrase], NAMES_IN_A_SENTENCE)}" for phrase in others
    )
    return f"{main}, but {exceptions}" if others else main


def _data(result: xr.Dataset, wording: ModelWording) -> Iterator[str]:
    codings, n = codings_of(result), result["n_observations"].item()
    size = f"n = {n:,.10g}"
    if spec_of(result).keys() & {WEIGHTS, FREQUENCY_WEIGHTS}:
        size += ", the sum of the frequency weights"
    yield (
        f"We analysed {counted(len(codings), 'indicator')} ({size}) by {wording.method}, with dfa-framework "
        f"{result.attrs['dfa_framework_version']}."
    )
    if any(coding.low or coding.levels for coding in codings):
        yield "Answers on a scale were counted from 0 at its low end."
    if banded := [coding for coding in codings if coding.bands]:
        names = [coding.name for coding in banded]
        whose = (
            "All answers"
            if len(banded) == len(codings)
            else f"The answers to {listing(names, NAMES_IN_A_SENTENCE)}"
        )
        yield (
            f"{whose} were counts in bands ({_with_exceptions([described(c.bands) for c in banded], names)}). The "
            "likelihood summed over the counts in each band, and means and correlations took its lowest."
        )
    if items := [coding.name for coding in codings if coding.reversed_from is not None]:
        yield f"{listing(items, _MOST_REVERSED)} {'was' if len(items) == 1 else 'were'} reversed."
    if (missing := _missing_share(result)) > _LEAST_MISSING:
        how = "integrated" if any(coding.continuous for coding in codings) else "summed"
        yield (
            f"Missing answers ({100 * missing:.2g}% of cells) were {how} out of the likelihood, which assumes that "
            "they are missing at random; no row with an answer was dropped for them."
        )


def _missing_share(result: xr.Dataset) -> float:
    cells = float(result["n_observations"]) * result.sizes["indicator"]
    return 1 - float(result["margin_observed"].sum()) / cells


def _model(result: xr.Dataset, forest: Forest, wording: ModelWording) -> Iterator[str]:
    spec, names = spec_of(result), result["indicator"].values.tolist()
    subject, unique = wording.family_subject, _with_exceptions(wording.unique, names)
    if wording.usual_links and not forest.factors:
        yield "The model had no factor."
        subject = "The indicators"
    else:
        yield _model_sentence(wording)
    if not forest.factors:
        yield f"{subject} were {unique}."
    else:
        # It is empty for factors that have no family, which the model's own sentence describes.
        shared = _with_exceptions(wording.factors, list(forest.members))
        yield f"{subject} and the factors were {unique}." if shared == unique else f"{subject} were {unique}."
        if shared not in ("", unique):
            yield f"The factors were {shared}."
        # The rule of linked factors says which correlate. A rotation decides that, and one factor needs none.
        if not forest.linked or (len(forest.roots) > 1 and not forest.rotated):
            yield wording.rule
    for key, whose in (("family", "family"), ("factor_family", "factor family")):
        if key in spec and (options := options_of(spec[key])):
            yield f"The {whose} had the setting {options}."
    if any(wording.observed):
        how = _with_exceptions([phrase or "no bound" for phrase in wording.observed], names)
        yield f"The {wording.recorded}, in analysed units, were observed with {how}."
    for name, held in spec.get("fixed", {}).items():
        yield f"For {name}, we fixed {', '.join(f'{label} at {value:g}' for label, value in held.items())}."
    for tie in spec.get("equal", ()):
        labels = tie["parameter"] if isinstance(tie["parameter"], str) else " or ".join(tie["parameter"])
        yield f"The parameter {labels} was held equal among {listing(tie['among'])}."


def _relations(result: xr.Dataset) -> Iterator[str]:
    spec = spec_of(result)
    if waves := spec.get("waves"):
        yield (
            f"Each of the {len(waves)} waves ({listing(waves)}) had its own copy of each factor, under "
            f"{spec['invariance']} invariance, and each item's residuals correlated between its waves."
        )
    if paths := spec.get("paths"):
        yield f"We regressed {'; '.join(f'{outcome} on {listing(own)}' for outcome, own in paths.items())}."
        yield "Indirect effects are products of paths, with errors by the delta method."
    if pairs := spec.get("residual_correlations"):
        yield f"These residuals were free to correlate: {'; '.join(f'{a} and {b}' for a, b in pairs)}."


def _model_sentence(wording: ModelWording) -> str:
    """Name the links that this fit has, where the result stores them. The stored sentence lists them all."""
    if not wording.links:
        return wording.model
    if set(wording.links.values()) == {CUMULATIVE_LOGIT}:
        return (
            f"{_LINKED} shifts each indicator's cumulative probabilities on the logit scale (a graded response "
            "model)."
        )
    links = _with_exceptions([f"the {link} link" for link in wording.links.values()], list(wording.links))
    return f"{_LINKED} moves one parameter of each indicator, through {links}."


def _search(result: xr.Dataset, forest: Forest, wording: ModelWording) -> Iterator[str]:
    """Describe a search that goes by a rule of its own, and how it came by the number of factors."""
    yield f"The structure was found by {wording.search}."
    if forest.rotated:
        kind = "oblique" if forest.correlations else "orthogonal"
        yield f"The factors were {kind}."
    if _number_was_given(result):
        yield f"The number of factors was set to {spec_of(result)['n_factors']}."
        return
    if wording.search_rule:
        yield f"For the number of factors, the search {wording.search_rule}."
    yield f"It found {counted(len(forest.factors), 'factor')}."


def _number_was_given(result: xr.Dataset) -> bool:
    """A comparison may pass the number that one search found on to another model, whose spec then states it."""
    rivals = map(json.loads, result["model_spec"].values.tolist()) if "model_spec" in result else ()
    return all("n_factors" in spec for spec in (spec_of(result), *rivals))


def _choice(result: xr.Dataset, forest: Forest, wording: ModelWording) -> Iterator[str]:
    if forest.found and wording.by_criterion:
        pause = "," if wording.criterion_has_clause else ""
        yield f"The structure was chosen by {wording.criterion}{pause} with {wording.search}."
        yield f"It had {counted(len(forest.factors), 'factor')}."
    elif forest.found:
        yield from _search(result, forest, wording)
        yield f"The model was scored by {wording.criterion}."
    else:
        yield f"The structure was stated, not searched for, and the model was scored by {wording.criterion}."
    if (rivals := result.sizes.get("model", 0)) > 1:
        yield f"This model had the lowest {criterion_label(result)} of the {rivals} that were compared."


def _estimation(result: xr.Dataset, forest: Forest, wording: ModelWording) -> Iterator[str]:
    likelihood, score = float(result["log_likelihood"]), float(result["criterion"])
    statistics = f"log-likelihood {likelihood:,.2f}"
    if size := numerical_error(result, exact="of ", under="below "):
        statistics += f" with a numerical standard error {size}"
    statistics += f", {criterion_label(result)} {score:,.2f}"
    free = int(result["n_parameters"])
    if not free:
        yield f"No parameter was free ({statistics})."
        return
    subject = f"The {counted(free, 'free parameter')} {'was' if free == 1 else 'were'}"
    caveat = "" if result["converged"] else ", but the optimiser did not converge"
    yield f"{subject} estimated by {wording.estimator} ({statistics}){caveat}."
    if forest.factors and wording.integration:
        yield wording.integration
    condition = ", conditional on the structure found" if forest.found else ""
    yield f"Standard errors are from {_information(result, wording)}{condition}."
    yield from _sampling(result)
    if forest.factors and forest.linked:
        yield f"{wording.standardized} Its standard error is by the delta method."
    elif forest.factors and wording.standardized:
        yield wording.standardized
    if forest.factors and "factor_omega" in result and not are_amounts(result):
        of_sum = ", both of the sum of each factor's indicators" if "factor_ecv" in result else ""
        yield f"Reliability is given as McDonald's omega and Cronbach's alpha{of_sum}."
        if caveat := reliability_caveat(result):
            yield caveat


def _sampling(result: xr.Dataset) -> Iterator[str]:
    if "n_effective" not in result:
        return
    spec = spec_of(result)
    if name := spec.get(SAMPLING_WEIGHTS):
        yield f"The likelihood was weighted by the sampling weights {name}, scaled to a mean of 1."
    if "n_clusters" in result:
        yield f"The scores were summed within each of the {int(result['n_clusters']):,} clusters of {spec['cluster']}."
    yield (
        "The errors were corrected for leverage, and widened to give the 95% intervals of a t distribution with "
        f"{float(result['design_df']):,.0f} degrees of freedom. Each chi-square was divided by its mean design effect "
        "(Rao-Scott), and its p-value is from an F distribution with Satterthwaite's degrees of freedom. The criteria "
        f"and the evidence for a factor took the effective n, {float(result['n_effective']):,.0f}, from the design "
        "effect of the rank correlations."
    )


def _information(result: xr.Dataset, wording: ModelWording) -> str:
    if "n_effective" in result:
        return "a sandwich of the observed information and the scores"
    if not wording.normal:
        return "the observed information"
    on_edge = result["unique_at_boundary"].any() or result["factor_at_boundary"].any()
    all_normal = len(wording.normal) == result.sizes["indicator"]
    if all_normal and not on_edge and _missing_share(result) <= _LEAST_MISSING:
        return "the expected information"
    return (
        "the observed information (or the expected, for any separate part of the model whose indicators are all "
        "normal and complete, with no estimate on an edge)"
    )


def _indices(result: xr.Dataset, wording: ModelWording) -> Iterator[str]:
    if lines := index_lines(result):
        given = f", given {words}," if (words := design_words(result)) else ""
        yield f"The fit indices{given} were {'; '.join(lines)}."
        if len(wording.normal) == result.sizes["indicator"]:
            yield "They rest on the likelihood ratio to the saturated model, with free means and covariances."
        else:
            binned = ", with each continuous indicator cut into bins" if "continuous" in result else ""
            yield f"They rest on Cai and Monroe's limited-information statistic C2{binned}."


def _doubts(result: xr.Dataset, forest: Forest) -> Iterator[str]:
    if weak := result["factor"].values[result["factor_weak"].values].tolist():
        yield f"Chance could explain {listing(weak)}."
    if forest.factors and any(notice.code == "poor_margins" for notice in notices_of(result)):
        yield "The family did not reproduce some indicators' distributions, so the factors may be spurious."


def _checks(result: xr.Dataset) -> Iterator[str]:
    if names := [check.name for check in checks_of(result)]:
        failed = failed_checks(result)
        tally = f"{len(names) - len(failed)} of {counted(len(names), 'check')}"
        failures = f"; it failed {listing(failed)}" if failed else ""
        yield f"The model passed {tally} ({listing(names)}){failures}."
