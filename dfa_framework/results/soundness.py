"""What a reader must know about the maximum itself."""

import math
from collections.abc import Iterator, Sequence

from ..errors import Notice, listing
from ..fitting.fitted import Fitted
from ..model.description import describe_parts
from ..model.model import Model
from ..model.structure import Part
from .estimates import Estimate

#: A tail that holds this share of a column's second moment moves its correlations in the third decimal.
_NOTABLE_TAIL = 0.002


def soundness(fitted: Fitted, estimates: Sequence[Estimate]) -> Iterator[Notice]:
    """Yield the warnings on convergence and identification, and the note on caps."""
    model = fitted.sample.model
    # A parameter that the groups share is named once.
    in_reference = {(e.node, e.label, e.value) for e in estimates if not e.group}
    estimates = [e for e in estimates if not e.group or (e.node, e.label, e.value) not in in_reference]

    def named(e: Estimate) -> str:
        group = f' in the group "{model.design.groups[e.group]}"' if e.group else ""
        return f"{fitted.structure.name(e.node)} {e.label}{group}"

    if stuck := describe_parts(
        model, [part for part, examined in fitted.examined.items() if not examined.converged]
    ):
        message = f"The fit of {stuck} stopped where the gradient is not zero. A simpler family may settle."
        yield Notice("not_converged", message)
    sentences = []
    counts = {part: likelihood.coordinates.n_free for part, likelihood in fitted.likelihoods.items()}
    n_strata = len(fitted.sample.strata.weights)
    too_many = [part for part in counts if counts[part] > (_n_patterns(model, part) - 1) * n_strata]
    if crowded := describe_parts(model, too_many):
        sentences.append(
            f"The model for {crowded} has more parameters than its possible answers can determine."
        )
    if loose := listing(named(e) for e in estimates if not e.identified and not e.derived):
        sentences.append(f"Other values of {loose} fit as well, so they have no standard error.")
    if sentences:
        sentences.append("Use a simpler family, or hold some parameters with `fixed` or `equal`.")
        yield Notice("not_identified", " ".join(sentences))
    if capped := listing(f"{named(e)} ({e.value:g})" for e in estimates if e.capped):
        how = "grow or shrink" if model.continuous else "grow"
        message = f"The likelihood still rises as these {how}, so they stop at their cap: {capped}."
        yield Notice("at_cap", message, warning=False)
    if tiny := listing(f"{named(e)} ({_next_to_end(e.value)})" for e in estimates if e.unrounded):
        message = f"The likelihood depends on how near these are to an edge, so they are not rounded: {tiny}."
        if fitted.is_truncated:
            message += (
                " Under truncation that means a maximum at infinity. The other parameters of their components ran off "
                "with them, and mean nothing singly. The fitted probabilities hold; for estimates, use a simpler model."
            )
        yield Notice("at_floor", message)
    if cut := listing(model.names[j] for j in _cut_tails(fitted)):
        message = (
            f"The fitted tail of {cut} is too heavy to sum, so it is cut off far beyond the data. The likelihood is "
            "exact. Fitted means, correlations and shares, and draws, are those of the distribution cut there."
        )
        yield Notice("tail_cut", message, warning=False)
    if far := listing(named(e) for e in estimates if math.isnan(e.value) and not e.derived):
        message = (
            f"At exposure 1 and all terms 0, which is far from the data, these are too extreme to report: {far}. "
            "The fit and its coefficients are not affected. To get them, centre the covariates, as in year - 2020."
        )
        yield Notice("origin_too_far", message)


def _cut_tails(fitted: Fitted) -> list[int]:
    model = fitted.sample.model
    unbounded = [
        j for j, own in enumerate(model.observations) if own.top is None and j not in model.continuous
    ]
    summed = [j for j in unbounded if not model.columns.families[j].closed_form]
    return [
        j
        for j in summed
        if model.columns.component(j).support is None and fitted.population.far_tail(j) > _NOTABLE_TAIL
    ]


def _next_to_end(value: float) -> str:
    """Write a value so that its distance from its end shows."""
    return f"{value:.3g}" if abs(value) < 0.5 else f"{value:.13g}"


def _n_patterns(model: Model, part: Part) -> float:
    return math.prod(model.observations[j].n_values for j in part.indicators)
