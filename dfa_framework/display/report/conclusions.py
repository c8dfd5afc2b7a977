"""The report's conclusions in plain words: what goes together, how sure that is, and how well the model fits."""

import math
from typing import NamedTuple

import xarray as xr

from ...contracts.criterion import CLEAR_DIFFERENCE
from ...errors import listing
from ...results.misfit import ResidualCorrelations, has_correlations, missed_margins
from ...results.notices import notices_of
from ...results.stored import fit_indices_of
from ...results.wording import stored_wording
from ..forest import Forest
from ..formatting import NAMES_IN_A_SENTENCE, counted, criterion_label, named
from ..parts import failed_checks
from ..sentences import DOUBTFUL_FIT, POOR_FIT, no_factor, poor_indices
from ..summary.blocks import Tone

#: The fit is poor if it clearly misses more than this share of the correlations.
_POOR_SHARE = 0.25
#: A sample in which chance explains gaps up to this size is too small to show that a model fits.
_UNINFORMATIVE_GAP = 0.3
#: The first sentence lists the factors only if that takes at most this many characters: about two lines.
_LONGEST_LISTING = 200
#: The code of a warning that bears on the conclusions.
_POOR_MARGINS = "poor_margins"


class Verdict(NamedTuple):
    """A short answer, and the sentences that back it."""

    tone: Tone
    answer: str
    reasons: list[str]


class Support(NamedTuple):
    """How well the data support one factor."""

    name: str
    tone: Tone
    #: NaN where it was not computed.
    gain: float


def grouping(result: xr.Dataset, forest: Forest) -> str:
    """Say in a sentence how the indicators are grouped."""
    d, alone = len(forest.indicators), len(forest.alone)
    if not forest.factors:
        return no_factor(result, forest)
    if forest.rotated:
        return f"The search finds {counted(len(forest.factors), 'factor')}, on each of which all {d} indicators load."
    every = "both" if d == 2 else f"all {d}"
    grouped = f"{d - alone} of the {d}" if alone else every
    subject = "The search" if forest.found else "The stated model"
    sentence = f"{subject} puts {grouped} indicators in {counted(len(forest.roots), 'factor')}"
    if forest.nested:
        sentence += f", with {len(forest.factors) - len(forest.roots)} more below"
    if overlap := sum(len(forest.parents[node.name]) > 1 for node in forest.indicators):
        sentence += f", and {overlap} of them in more than one"
    members = "; ".join(f"{name} holds {', '.join(map(named, own))}" for name, own in forest.members.items())
    return f"{sentence}: {members}." if len(members) <= _LONGEST_LISTING else f"{sentence}."


def _supports(result: xr.Dataset, forest: Forest) -> list[Support]:
    gains, weak = result["factor_gain"].values.tolist(), result["factor_weak"].values.tolist()
    return [
        Support(node.name, _tone(gains[node.position], weak[node.position]), gains[node.position])
        for node in forest.factors
    ]


def _tone(gain: float, doubtful: bool) -> Tone:
    if doubtful or gain <= 0:
        return "bad"
    if math.isnan(gain):
        return ""
    return "good" if gain >= CLEAR_DIFFERENCE else "warning"


def certainty(result: xr.Dataset, forest: Forest) -> Verdict:
    """Say how far the factors can be relied on."""
    found = _supports(result, forest)
    tone, answer, reasons = (
        _by_gains(found, criterion_label(result), forest.rotated)
        if found
        else _without_factors(result, forest)
    )
    doubts = []
    if found and _warns_of(result, _POOR_MARGINS):
        doubts.append("A factor may only be mending the model's poor fit to single indicators.")
    if not result["converged"]:
        doubts.append("The fit did not converge, so every figure here is provisional.")
    if found:
        reasons.append(
            "These same data chose the structure, which flatters it; another sample could give another."
            if forest.found
            else "The structure was stated, not searched for; another might fit better."
        )
    return Verdict("warning" if doubts and tone != "bad" else tone, " ".join([answer, *doubts]), reasons)


def _without_factors(result: xr.Dataset, forest: Forest) -> Verdict:
    answer = "Finding no factor does not show that there is none." if forest.found else "No factor was tried."
    reason = "A weak relation needs many observations to show"
    if limitation := stored_wording(result).limitation:
        reason += f", and {limitation}"
    return Verdict("", answer, [f"{reason}."])


def _by_gains(found: list[Support], criterion: str, rotated: bool) -> Verdict:
    known = [factor for factor in found if not math.isnan(factor.gain)]
    if len(known) == len(found):
        return _by_known_gains(found, criterion, rotated)
    unknown = listing((factor.name for factor in found if math.isnan(factor.gain)), NAMES_IN_A_SENTENCE)
    answer = f"The support for {unknown} was not computed."
    reason = (
        "A factor's support comes from a refit without it, which is left out where it is slow or has paths."
    )
    if all(factor.tone == "good" for factor in known):
        return Verdict(
            "", f"{answer} Every other factor clearly improves the fit." if known else answer, [reason]
        )
    others = _by_known_gains(known, criterion, rotated)
    return Verdict(others.tone, f"{others.answer} {answer}", [*others.reasons, reason])


def _by_known_gains(found: list[Support], criterion: str, rotated: bool) -> Verdict:
    least = min(found, key=lambda factor: factor.gain)
    without = (
        f"Without {least.name}" if len(found) == 1 else f"Without {least.name}, the least supported factor,"
    )
    if rotated:
        # A rotation mixes the factors, so none can be left out alone.
        without = "With one factor fewer"
    reason = (
        f"Models are scored by {criterion}, which rewards fit and charges for each parameter; a difference of "
        f"{CLEAR_DIFFERENCE} or more is counted as clear. {without} the score would be "
        f"{abs(least.gain):,.1f} {'worse' if least.gain > 0 else 'better'}."
    )
    if doubtful := [factor.name for factor in found if factor.tone == "bad"]:
        return Verdict("bad", f"Do not rely on {listing(doubtful, NAMES_IN_A_SENTENCE)}.", [reason])
    if modest := [factor.name for factor in found if factor.tone == "warning"]:
        answer = f"The support for {listing(modest, NAMES_IN_A_SENTENCE)} is only modest."
        return Verdict("warning", answer, [reason])
    subject = "The factor" if len(found) == 1 else "Each factor"
    return Verdict("good", f"{subject} clearly improves the fit.", [reason])


def fit(result: xr.Dataset) -> Verdict:
    """Judge the fit by the indices, the misses and the warnings that the summary prints, and by nothing else."""
    residuals = ResidualCorrelations(result)
    poor_margins = _warns_of(result, _POOR_MARGINS) or bool(missed_margins(result))
    missed, pairs = residuals.missed, residuals.pairs
    poor, doubtful = (poor_indices(fit_indices_of(result), bounds) for bounds in (POOR_FIT, DOUBTFUL_FIT))
    tone: Tone
    if missed > _POOR_SHARE * pairs:
        tone, answer = "bad", "Poorly: it misses much of how the indicators are related."
    elif poor:
        tone, answer = "bad", "Poorly."
    elif not has_correlations(result):
        tone, answer = "", "With so many indicators, their correlations were not compared."
    elif missed:
        tone, answer = "warning", f"In part: it misses {missed:,} of the {pairs:,} correlations."
    elif poor_margins or doubtful:
        tone, answer = "warning", "In part: no correlation is clearly missed."
    elif "selected" in result:
        tone, answer = "", "Largely untested: some indicators are answered only by certain kinds of row."
    elif residuals.bound > _UNINFORMATIVE_GAP:
        tone, answer = "", "No clear misfit, but the sample is too small to show any but a large one."
    else:
        tone, answer = "good", "No clear misfit in the correlations or the frequencies."
    if doubtful:
        answer += f" Its indices fall short: {doubtful}."
    if poor_margins:
        what = (
            "the shape of the distribution" if "continuous" in result else "how often each answer was given"
        )
        answer += f" For some indicators, it misses {what}."
    if failed := failed_checks(result):
        answer += f" {counted(len(failed), 'check')} failed: {listing(failed, NAMES_IN_A_SENTENCE)}."
        tone = "bad" if tone == "bad" else "warning"
    return Verdict(tone, answer, [])


def _warns_of(result: xr.Dataset, code: str) -> bool:
    return any(notice.code == code for notice in notices_of(result))
