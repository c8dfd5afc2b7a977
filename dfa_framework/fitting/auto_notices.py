"""What a reader must know of a model that `auto` chose."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..contracts.criterion import CLEAR_DIFFERENCE
from ..contracts.family import Family
from ..errors import DataError, Notice, SpecError, listing
from ..indicators.choosing.rating_scales import answers_of, look_bounded
from ..indicators.coded import Indicators
from ..model import defaults
from ..model.sample import Sample
from ..model.structure import Part, full_structure
from ..spec.loading import load_spec
from ..spec.model import Spec
from ..spec.plugin_fields import AUTO
from .candidates import Analysis, prepared
from .contest import Candidate, Contest
from .families import discrete_families, has_scale, on_likely_scales
from .fitted import Fitted, searched
from .parallel import Workers, one_thread
from .scorer import Scorer

#: The lead from which the other kind of model fits far better.
_FAR_BETTER = 2 * CLEAR_DIFFERENCE
#: Criteria that differ by less than this would print as equal.
_SAME_FIT = 0.05
#: The screen fits one factor over all the columns only up to this many cells, which take about a second.
_MOST_CELLS_FOR_ONE_FACTOR = 500_000


def auto_notices(analysis: Analysis, given: Spec) -> list[Notice]:
    """Return what there is to say of the winner of the spec that was ``given``."""
    if given.loadings == AUTO:
        return [_choice(analysis)]
    model = analysis.fitted.sample.model
    if analysis.rivals and model.loadings.adds and not model.continuous:
        # Only additive models were compared.
        return [*_bounded_counts(analysis, given), *_linked_fits_better(analysis, given)]
    return []


def _choice(analysis: Analysis) -> Notice:
    """Say which model won, which came second, and how the other kind fared. One fit by two routes counts once."""
    winner, criterion = analysis.fitted, analysis.fitted.sample.model.criterion.name.upper()
    ranked = sorted((rival.fitted for rival in analysis.rivals), key=lambda fitted: fitted.criterion())
    behind = [fitted for fitted in ranked if fitted.criterion() > winner.criterion() + _SAME_FIT]
    other_kind = [fitted for fitted in behind if _kind(fitted) != _kind(winner)]
    named = {"Second": behind[0]} if behind else {}
    if other_kind and other_kind[0] is not behind[0]:
        named["The best of the other kind"] = other_kind[0]
    sentences = [f"Chosen: {_in_words(winner)}."]
    for title, fitted in named.items():
        lead = fitted.criterion() - winner.criterion()
        sentences.append(f"{title}, {lead:,.1f} worse in {criterion}: {_in_words(fitted)}.")
    return Notice("chosen", " ".join(sentences), warning=False)


def skewness_notices(fits: Sequence[Analysis]) -> list[Notice]:
    """Say how the best fit of each skewed family compares with the best normal one."""
    best: dict[str, float] = {}
    for fit in sorted(fits, key=lambda fit: fit.score):
        family = fit.fitted.sample.model.spec.family
        assert isinstance(family, Family)
        best.setdefault(family.name, fit.score)
    normal = best.pop(defaults.SIGNED_FAMILY, None)
    if normal is None or not best:
        return []
    criterion = fits[0].fitted.sample.model.criterion.name.upper()
    better = [f"{name} (by {normal - score:,.1f})" for name, score in best.items() if score < normal]
    worse = [f"{name} (by {score - normal:,.1f})" for name, score in best.items() if score >= normal]
    sentences = []
    if better:
        verb = "beats" if len(better) == 1 else "beat"
        sentences.append(f"Of the skewed families, {' and '.join(better)} {verb} the normal in {criterion}.")
    if worse:
        sentences.append(f"The normal beats {' and '.join(worse)} in {criterion}.")
    return [Notice("skewness", " ".join(sentences), warning=False)]


def _kind(fitted: Fitted) -> str:
    return fitted.sample.model.loadings.model_kind


def _in_words(fitted: Fitted) -> str:
    model, count = fitted.sample.model, len(fitted.structure.factors)
    families = " and ".join(dict.fromkeys(model.columns.component(j).name for j in range(len(model.names))))
    if not count:
        return f"no factor, {families}"
    how = f" by {model.spec.search.name}" if model.spec.search else ""
    return f"{count} {_kind(fitted)} factor{'s' if count > 1 else ''}{how}, {families}"


def _bounded_counts(analysis: Analysis, given: Spec) -> Iterator[Notice]:
    data = analysis.indicators
    if given.scale is not None or analysis.fitted.sample.model.spec.scale is None:
        return
    scale = data.codings[0].scale
    assert scale is not None
    if scale != (0, 1) and not look_bounded(list(answers_of(data).values()), scale):
        yield Notice(
            "counts_bounded",
            f"{listing(data.names, 6)} look like counts, since their answers thin out. But this model stops them at "
            f"{scale[1]}, and rules out any larger value in new rows. If they are counts, name a count `family` or "
            "use `dfa explore`; if they are ratings, declare their `scale`.",
        )


def _linked_fits_better(analysis: Analysis, given: Spec) -> Iterator[Notice]:
    criterion = analysis.fitted.sample.model.criterion.name.upper()
    try:
        lead = analysis.score - _quick_linked_score(*_as_ratings(analysis, given))
    except (SpecError, DataError):
        # Then there is no linked model to point to.
        return
    if lead > _FAR_BETTER:
        yield Notice(
            "linked_fits_better",
            f"A model with linked factors fits far better, by at least {lead:,.0f} in {criterion}. So additive factors "
            "are the wrong kind for these data, and those found may mislead. Use `dfa explore`, or `dfa.explore` "
            "in Python, which compares both kinds and needs no item reversed.",
        )


def _as_ratings(analysis: Analysis, given: Spec) -> tuple[Indicators, Spec]:
    """Return the winner's data and spec, but with any ratings that it took as counts given their own family.

    That happens where an age or the like stands beside the items, and it would hide what linked factors can do.
    """
    data, spec = analysis.indicators, analysis.fitted.sample.model.spec
    if has_scale(data) or given.modifiers:
        return data, spec
    reopened = Candidate(data, load_spec(spec, family=AUTO, modifiers=None))
    scaled = on_likely_scales(Contest(Workers()), reopened, data.names)
    if scaled is reopened:
        return data, spec
    return scaled.data, load_spec(scaled.spec, **discrete_families(scaled)[0])


def _quick_linked_score(indicators: Indicators, spec: Spec) -> float:
    """Return the criterion of a linked model whose factors are independent, and so quick to fit."""
    fields: dict[str, Any] = {"loadings": {"name": defaults.LINKED, "correlated": False}}
    if spec.factors is None:
        fields["search"] = defaults.SIMPLE_STRUCTURE
    model, data = prepared(indicators, load_spec(spec, **fields))
    scorer = Scorer(Sample(model, data.rows), Workers())
    with one_thread():
        structures = [model.stated or searched(scorer)]
        if (
            model.stated is None
            and structures[0].factors
            and data.rows.values.size <= _MOST_CELLS_FOR_ONE_FACTOR
        ):
            structures.append(full_structure(model.names, 1))
        candidates: list[list[Part]] = [model.parts(structure) for structure in structures]
        return min(sum(fit.score for fit in scorer.fit(parts)) for parts in candidates)
