"""Columns that describe a person or a site, and stand beside the answers or the counts."""

import math
import re
from collections.abc import Mapping

import numpy as np

from ..choosing.rating_scales import Answers, own_scale

_NAME = re.compile(
    r"(?i)((birth|respondent|participant|subject|household|annual|sampling|water|site)[ _.-]?)?"
    r"(age|sex|gender|edu|educ|education|income|year|race|ethnicity|country|marital|wave|condition|group"
    r"|effort|offset|exposure|depth|temperature|latitude|longitude|elevation|altitude)"
    r"([ _.-](years?|group|level|status|code|band|m))?"
)
#: A file is about ratings, or about small counts, if those are this share of its columns.
MAJORITY_SHARE = 2 / 3
#: Beside ratings, so many columns that start at 0 are counts to analyse too.
_FEWEST_COUNTS = 3
#: Among counts, a column stands apart if it starts above this quantile of each of the rest.
_USUAL_QUANTILE = 0.9
#: It is no count if its variance is under this share of its mean, as a year's is, or if it never gets this low.
_LEAST_DISPERSION, _LOWEST_COUNT = 0.5, 1000


def has_background_name(name: str) -> bool:
    """Say whether a column is called age, sex, effort or the like."""
    return bool(_NAME.fullmatch(name))


def beside_ratings(others: Mapping[str, Answers]) -> list[str]:
    """Return the columns that are on none of the scales, but for counts where there are several."""
    counts = [name for name, own in others.items() if own.range[0] == 0 and not own_scale(own)]
    return [name for name in others if name not in counts or len(counts) < _FEWEST_COUNTS]


def apart_from_counts(columns: Mapping[str, Answers]) -> list[str]:
    """Return the few columns whose values all lie above the usual values of the rest, which have zeros."""
    ordered = sorted(columns, key=lambda name: columns[name].range[0])
    if not ordered or columns[ordered[0]].range[0] != 0:
        return []
    for size in range(max(2, math.ceil(MAJORITY_SHARE * len(ordered))), len(ordered)):
        usual = max(_quantile(columns[name], _USUAL_QUANTILE) for name in ordered[:size])
        if columns[ordered[size]].range[0] > usual:
            return ordered[size:]
    return []


def could_be_a_count(answers: Answers) -> bool:
    """Say whether large values could be those of a common species, unlike a year or an income."""
    variance = np.average((answers.values - answers.mean) ** 2, weights=answers.counts)
    is_rounded = np.gcd.reduce(answers.values.astype(np.int64)) > 1
    return bool(
        variance > _LEAST_DISPERSION * answers.mean and not is_rounded and answers.range[0] < _LOWEST_COUNT
    )


def _quantile(answers: Answers, share: float) -> float:
    return float(answers.values[np.searchsorted(answers.counts.cumsum(), share * answers.counts.sum())])
