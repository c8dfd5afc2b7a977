"""What a reader must know of a model that `auto` chose."""

from collections.abc import Sequence

from ..contracts.family import Family
from ..errors import Notice
from ..model import defaults
from ..spec.model import Spec
from ..spec.plugin_fields import AUTO
from .candidates import Analysis
from .fitted import Fitted

#: Criteria that differ by less than this would print as equal.
_SAME_FIT = 0.05


def auto_notices(analysis: Analysis, given: Spec) -> list[Notice]:
    """Return what there is to say of the winner of the spec that was ``given``."""
    return [_choice(analysis)] if given.loadings == AUTO else []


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
    kind = model.loadings.name if model.loadings.keeps_margins else _kind(fitted)
    return f"{count} {kind} factor{'s' if count > 1 else ''}{how}, {families}"
