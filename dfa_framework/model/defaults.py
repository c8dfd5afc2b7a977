"""What a spec means where it is silent. This is the one place where the framework names plugins."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..contracts.loadings import LinkedLoadings
from ..contracts.search import RotationSearch
from ..errors import Notice, SpecError
from ..indicators.coded import Coding
from ..spec.data import match_columns
from ..spec.loading import load_spec
from ..spec.model import Spec
from ..spec.plugin_fields import AUTO
from .groups import SCALAR

#: What `auto` tries on any data, and what it adds where the spec gives no modifiers.
COUNT_FAMILIES = ("poisson", "negative_binomial")
COUNT_MODIFIERS = ("zero_inflation",)
#: If some columns have a scale, `auto` also tries the first on those and the second on the others.
SCALE_FAMILY, UNSCALED_FAMILY = "ordinal", "negative_binomial"
#: What it weighs against the first under linked factors, on ratings and on answers that are right or wrong.
RIVAL_OF_RATINGS, RIVAL_OF_MARKS = {"family": "partial_credit"}, {"modifiers": ["guessing"]}
#: What it tries on continuous columns: the first on any, and the others on positive ones.
SIGNED_FAMILY, POSITIVE_FAMILIES = "normal", ("gamma", "lognormal")
#: What gives such a family its zeros.
ZEROS_MODIFIER = "hurdle"
#: The loadings of each kind of model, which `loadings: auto` compares. The first is the default.
ADDITIVE, LINKED = "unit", "linked"
#: The linked loadings that keep the margins, which it also tries on counts and measurements; but not on these
#: families alone, for which the two are one model.
COPULA, SAME_UNDER_COPULA = "copula", ("normal", "lognormal")
#: The search that minimises the criterion, the one that sorts by correlations, and the ordination of counts.
STEPWISE, SIMPLE_STRUCTURE, ROTATION = "stepwise", "simple_structure", "rotation"
#: What keeps a count family within a scale.
BOUNDING_MODIFIER = "truncation"
#: A family that another becomes where this parameter of the other is 0.
SPECIAL_CASES = {"negative_binomial": ("poisson", "alpha")}
#: What wraps a discrete and a continuous distribution of scipy.stats.
SCIPY_DISCRETE, SCIPY_CONTINUOUS = "scipy_discrete", "scipy_continuous"
#: What advice points to.
NESTED_SEARCH, FREE_LOADINGS = "nested", "thinning"
MARGIN_REMEDIES = ("ordinal", "negative_binomial", "conway_maxwell_poisson", "zero_inflation", "hurdle")


def complete(spec: Spec, codings: Sequence[Coding]) -> tuple[Spec, list[Notice]]:
    """Fill in every default but an `auto` family, and say what the loadings brought with them."""
    if isinstance(spec.loadings, str):
        raise SpecError("`loadings: auto` compares fits to data. Here, name the loadings.")
    spec, notices = _with_linked_loadings(spec)
    assert not isinstance(spec.loadings, str)
    fields: dict[str, Any] = {"loadings": spec.loadings or ADDITIVE, "criterion": spec.criterion or "aic"}
    if spec.group is not None or spec.waves:
        fields["invariance"] = spec.invariance or SCALAR
    if spec.group is not None or spec.weights is not None:
        # It tells a saved spec from those in which `scalar` and `weights` meant something else.
        fields["waves"] = spec.waves or {}
    if spec.covariates and spec.factor_covariates is None and not isinstance(spec.loadings, LinkedLoadings):
        # An additive factor is a part of its columns, so what acts on them acts on it.
        fields["factor_covariates"] = spec.covariates
    if spec.factors is None:
        by_correlations = spec.n_factors is not None or isinstance(spec.loadings, LinkedLoadings)
        fields["search"] = spec.search or (SIMPLE_STRUCTURE if by_correlations else STEPWISE)
    on_scale = any(coding.top is not None for coding in codings)
    implied = dict(spec.loadings.defaults(on_scale)) if spec.loadings else {}
    if not isinstance(spec.family, str) and implied.pop("family", None) != spec.family.name:
        # Factors follow a family that the spec chose itself.
        implied.pop("factor_family", None)
    implied = {key: value for key, value in implied.items() if getattr(spec, key) in (None, AUTO)}
    if spec.loadings and implied:
        words = "; ".join(f"{k}: {v if isinstance(v, str) else ', '.join(v)}" for k, v in implied.items())
        message = f"On {'a scale' if on_scale else 'counts'}, {spec.loadings.name} brings {words}."
        advice = "" if on_scale else " If the columns are ratings, declare their `scale`: that model differs."
        notices.append(Notice("assumed", message + advice, warning=False))
        if on_scale:
            own = {"family": UNSCALED_FAMILY, "modifiers": [], **spec.loadings.defaults(False)}
            fields |= for_counts(spec, codings, {key: value for key, value in own.items() if key in implied})
    fields |= implied
    if fields.get("family", spec.family) != AUTO:
        fields.setdefault("modifiers", spec.modifiers or ())
    elif spec.fixed or spec.equal:
        raise SpecError("`fixed` and `equal` name a family's parameters, so they need an explicit `family`.")
    return load_spec(spec, **fields), notices


def _with_linked_loadings(spec: Spec) -> tuple[Spec, list[Notice]]:
    """Return the spec with the loadings that a rotation or a path needs, if it has one."""
    if spec.has_relations and not isinstance(spec.loadings, LinkedLoadings):
        if spec.loadings is not None:
            raise SpecError(f"Paths, residual correlations and waves need `loadings: {LINKED}`, or a copula.")
        return load_spec(spec, loadings=LINKED), []
    if not isinstance(spec.search, RotationSearch) or isinstance(spec.loadings, LinkedLoadings):
        return spec, []
    needs = f"The search {spec.search.name} needs `loadings: {LINKED}`"
    if spec.loadings is not None:
        raise SpecError(f"{needs}, since an additive factor cannot be rotated.")
    return load_spec(spec, loadings=LINKED), [Notice("assumed", f"{needs}, so that is used.", warning=False)]


def for_counts(spec: Spec, codings: Sequence[Coding], own: Mapping[str, Any]) -> dict[str, Any]:
    """Return the `indicators` field that gives columns with no scale a model of their own."""
    names, given = [coding.name for coding in codings], spec.indicators or {}
    covered = {name for pattern in given for name in match_columns(pattern, names)}
    added = {
        c.name: own for c in codings if c.top is None and not c.continuous and c.name not in covered and own
    }
    return {"indicators": {**given, **added}} if added else {}
