"""The families that `auto` tries, each as fields of a spec, and the scales that decide which those are."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..errors import listing
from ..indicators.choosing.rating_scales import (
    answers_of,
    have_long_tails,
    is_short,
    scale_field,
)
from ..indicators.coded import Indicators
from ..indicators.usable import common_range, on_scales
from ..model import defaults
from ..spec.data import match_columns
from ..spec.loading import load_spec
from ..spec.plugin_fields import AUTO
from .contest import Candidate, Contest, Fields

#: The chance that measurements are taken to have zeros apart, although 0 is a value like its neighbour.
_LEVEL = 0.01


def has_scale(data: Indicators) -> bool:
    """Say whether any column is on a scale."""
    return any(coding.top is not None for coding in data.codings)


def on_possible_scale(contest: Contest, base: Candidate, read: Sequence[str]) -> Candidate:
    """Put all the columns on their common range, if none has a scale and that range could be one.

    ``read`` also names the columns that were left out since they do not vary, which no scale should reach.
    """
    data = base.data
    if has_scale(data) or not is_short(scale := common_range(data)):
        return base
    low, high = scale
    scales = dict.fromkeys(data.names, scale)
    spec = load_spec(base.spec, scale=scale_field(scales, read, data.columns or read, None))
    scaled = replace(base, data=on_scales(data, scales), spec=spec)
    message = (
        f"No scale is declared. All values lie in {low} to {high}, so the {defaults.SCALE_FAMILY} model "
        f"takes that as the scale; the count models do not. Declare `scale` if it is another."
    )
    largest = zip(data.names, scaled.data.rows.largest(), strict=True)
    if short := [name for name, top in largest if top < high - low]:
        message += f" It may differ by column: {listing(short, 6)} did not reach the top."
    contest.assume(message)
    return scaled


def as_ratings(contest: Contest, base: Candidate, read: Sequence[str]) -> Candidate | None:
    """Return counts as ratings on their common range, if the spec and their tails allow that reading too."""
    spec, data = base.spec, base.data
    if spec.family != AUTO or spec.modifiers or spec.exposure is not None or has_scale(data):
        return None
    if not is_short(scale := common_range(data)) or have_long_tails(list(answers_of(data).values()), scale):
        return None
    scaled = on_possible_scale(contest, base, read)
    return scaled.varied(_scale_family(scaled))


def additive_candidates(base: Candidate, scaled: Candidate, free_loadings: bool) -> list[Candidate]:
    """Return the count models of ``base``, and the models of ``scaled``, which is the same on any scale it may have."""
    modifiers: list[Fields] = [{}]
    if base.spec.modifiers is None:
        modifiers += [{"modifiers": [name]} for name in defaults.COUNT_MODIFIERS]
    candidates = [base.varied(fields) for fields in _crossed(defaults.COUNT_FAMILIES, modifiers)]
    if has_scale(scaled.data):
        candidates.append(scaled.varied(_scale_family(scaled)))
    if free_loadings and base.spec.loadings is None:
        candidates.append(scaled.varied({"family": AUTO, "loadings": defaults.FREE_LOADINGS}))
    return candidates


def discrete_families(base: Candidate) -> list[Fields]:
    """Return the families, with their modifiers, that suit discrete columns. The most general comes first."""
    if base.spec.family != AUTO:
        return [{}]
    families: list[Fields] = []
    bound: list[str] = []
    if has_scale(base.data):
        families, bound = [_scale_family(base)], [defaults.BOUNDING_MODIFIER]
        # Answers from 0 to some top may also be counts that stop there.
        if not all(c.low == 0 and (c.top or 0) > 1 and not c.levels for c in base.data.codings):
            return families
    modifiers: list[Fields] = [{"modifiers": base.spec.modifiers}]
    if base.spec.modifiers is None:
        modifiers = [
            {"modifiers": bound},
            *({"modifiers": [name, *bound]} for name in defaults.COUNT_MODIFIERS),
        ]
    # A family goes before its special case, as the negative binomial does before the Poisson.
    general_first = sorted(defaults.COUNT_FAMILIES, key=lambda name: name not in defaults.SPECIAL_CASES)
    return families + _crossed(general_first, modifiers)


def continuous_families(contest: Contest, base: Candidate) -> list[Fields]:
    """Return the families for continuous columns. Discrete columns, and those that one cannot take, get their own."""
    data, spec = base.data, base.spec
    if spec.family != AUTO:
        return [{}]
    by_column: Fields = dict(spec.indicators or {})
    covered = {name for pattern in by_column for name in match_columns(pattern, data.names)}
    signed, positive = [], []
    with_zeros = _with_zeros(base, [c.name for c in data.codings if c.continuous and c.name not in covered])
    for coding, column in zip(data.codings, data.rows.values.T, strict=True):
        if coding.name in covered:
            continue
        if not coding.continuous:
            family = defaults.UNSCALED_FAMILY if coding.top is None else defaults.SCALE_FAMILY
            by_column[coding.name] = {"family": family, "modifiers": spec.modifiers or []}
        elif np.nanmin(column) <= 0 and coding.name not in with_zeros:
            signed.append(coding.name)
        else:
            positive.append(coding.name)
    families = _crossed([defaults.SIGNED_FAMILY], [{"modifiers": [], "indicators": by_column or None}])
    if with_zeros:
        # The normal would give those zeros a density, which cannot be compared with a probability.
        families = []
        contest.assume(
            f"These columns are often exactly 0, and else skewed, so they have a {defaults.ZEROS_MODIFIER} in every "
            f"model: {listing(with_zeros)}."
        )
    if positive:
        plain: Fields = {"modifiers": []} if with_zeros else {}
        by_column = by_column | {name: {"family": defaults.SIGNED_FAMILY, **plain} for name in signed}
        by_column |= {name: plain for name in positive if with_zeros and name not in with_zeros}
        by_column |= {
            pattern: own.model_copy(update={"modifiers": own.modifiers or ()})
            for pattern, own in (spec.indicators or {}).items()
            if with_zeros and own.family
        }
        modifiers = [defaults.ZEROS_MODIFIER] if with_zeros else []
        families += _crossed(
            defaults.POSITIVE_FAMILIES, [{"modifiers": modifiers, "indicators": by_column or None}]
        )
    if signed and positive:
        contest.assume(
            f"These columns can be 0 or negative, so they are normal in every model: {listing(signed)}."
        )
    elif signed:
        reason = "They need positive values, which no continuous column has throughout."
        contest.skip(" and ".join(defaults.POSITIVE_FAMILIES), reason)
    return families


def _with_zeros(base: Candidate, measured: Sequence[str]) -> list[str]:
    """Name the measurements that start at 0, if that is a value apart and the rest are amounts.

    It is apart if, in some column, 0 is far commoner than the next value. The rest are amounts if the lognormal fits
    them better than the normal does, which it does not for a slider that some push to its end. A spec's
    modifiers settle it.
    """
    from scipy.special import bdtrc

    data, modifiers = base.data, base.spec.modifiers
    columns = {name: data.rows.values[:, data.names.index(name)] for name in measured}
    columns = {name: column for name, column in columns.items() if np.nanmin(column) == 0}
    if modifiers is not None:
        return (
            list(columns) if any(modifier.name == defaults.ZEROS_MODIFIER for modifier in modifiers) else []
        )
    is_apart, gain, weights = False, 0.0, data.rows.weights
    for column in columns.values():
        x, of_x = column[column > 0], weights[column > 0]
        zeros, nexts = round(weights[column == 0].sum()), round(of_x[x == x.min()].sum())
        is_apart |= zeros > 0 and bdtrc(zeros - 1, zeros + nexts, 0.5) < _LEVEL / len(columns)
        if np.ptp(x):
            variance, of_logs = (np.cov(values, aweights=of_x, ddof=0) for values in (x, np.log(x)))
            gain += of_x.sum() * np.log(variance / of_logs) / 2 - of_x @ np.log(x)
    return list(columns) if is_apart and gain > 0 else []


def _scale_family(base: Candidate) -> Fields:
    counts = defaults.for_counts(base.spec, base.data.codings, {"family": defaults.UNSCALED_FAMILY})
    return {"family": defaults.SCALE_FAMILY, **counts}


def _crossed(families: Iterable[str], variants: Sequence[Fields]) -> list[Fields]:
    return [{"family": family, **fields} for family in families for fields in variants]
