"""Which columns are the items, and which describe a person or a site.

Columns fall into batteries by their values: one for each scale, one of counts and one of measurements. The battery
whose columns share the most is the items. Another column joins them if it is of a like sort, and correlates as they
do. Names play no part.
"""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray
from ...contracts.criterion import CLEAR_DIFFERENCE
from ..choosing.rating_scales import FEWEST_ITEMS, Answers, is_short, own_scale
from .cells import cell_scores, correlations

_COUNTS, _MEASUREMENTS = "counts", "measurements"
#: A column correlates as the items do if its closest tie has this share of the strength of their median one.
_SHARE_OF_TIE = 0.6
#: Another battery needs this share, unless it has so many columns, which background on one scale hardly has.
_SHARE_FOR_BATTERY, _LARGE_BATTERY = 0.3, 6
#: What a column adds to its battery beside its largest squared correlation, so that among noise the size decides.
_WEIGHT_OF_COLUMN = 0.1
#: Among counts, no more than this share of the columns can be the odd ones.
_ODD_SHARE = 1 / 3
#: A count comes down to this, or to that if it has no tails, plus so many times the others' lowest value.
_LOW, _LOW_IF_FLAT, _TIMES_LOWEST = 10, 3, 3
#: A count's variance over its mean is above the first, unlike a year's. Up to the second it is a Poisson's.
_LEAST_DISPERSION, _POISSON_DISPERSION = 0.5, 1.5
#: An over-dispersed count has a standard deviation of at least this share of its mean, unlike a depth.
_LEAST_VARIATION = 0.35
#: No count beside small ones starts as high as this.
_LOWEST_COUNT = 1000
#: Values with a lower kurtosis have no tails. A uniform has 1.8, and a Poisson at least 3.
_FLAT_KURTOSIS = 2.1
#: Whole numbers with more zeros than this share are counts, however the rest are spread.
_MOST_ZEROS = 0.15


class Items(NamedTuple):
    """The columns to analyse."""

    names: list[str]
    #: Those of them that are measurements.
    measured: list[str]
    #: Counts that are far larger than the rest.
    large: list[str]


class _Ties:
    """The correlations that chance does not explain, by name."""

    def __init__(self, names: Sequence[str], values: FloatArray) -> None:
        self._places = {name: place for place, name in enumerate(names)}
        scores = cell_scores(values)
        self._strength = np.abs(correlations(scores))
        # The largest that each correlation could well be.
        answered = (~np.isnan(values)).astype(float)
        self._bound = np.abs(correlations(scores, only_clear=False)) + 2 / np.sqrt(answered.T @ answered + 1)

    def closest(self, names: Collection[str], among: Collection[str]) -> FloatArray:
        """Return each column's largest correlation with another of those ``among``."""
        rows, columns = ([self._places[name] for name in each] for each in (names, among))
        return np.asarray(self._strength[np.ix_(rows, columns)].max(axis=1, initial=0))

    def usual(self, battery: Collection[str]) -> float:
        return float(np.median(self.closest(battery, battery)))

    def joining(self, names: Collection[str], battery: Collection[str]) -> list[str]:
        """Return the columns that correlate with a battery as its own do."""
        bar = _SHARE_OF_TIE * self.usual(battery)
        return [name for name, tie in zip(names, self.closest(names, battery), strict=True) if tie > bar]

    def is_apart(self, name: str, battery: Collection[str]) -> bool:
        """Say whether a column clearly correlates less with a battery than its own do."""
        bounds = self._bound[self._places[name], [self._places[other] for other in battery]]
        return bool(bounds.max() < _SHARE_OF_TIE * self.usual(battery))


def find_items(
    answers: Mapping[str, Answers],
    values: FloatArray,
    scales: Mapping[str, Hashable],
    other_ends: Collection[str],
    may_measure: bool,
) -> Items:
    """Choose among the columns of ``values``, which have these ``answers``, and some of them shared ``scales``.

    The columns with ``other_ends`` stop short of their scale or pass it, so they may be on another.
    """
    unscaled = {name: column for name, column in answers.items() if name not in scales}
    fractional = [name for name, column in unscaled.items() if not column.are_whole]
    wide = [name for name, column in unscaled.items() if column.are_whole and not is_short(column.range)]
    most_are_wide = len(wide) > (len(unscaled) - len(fractional)) / 2
    measured = fractional + (wide if may_measure and most_are_wide and _look_measured(answers, wide) else [])
    batteries: dict[Hashable, list[str]] = {}
    for name in answers:
        batteries.setdefault(_MEASUREMENTS if name in measured else scales.get(name, _COUNTS), []).append(
            name
        )
    if not batteries:
        return Items([], [], [])

    ties = _Ties(list(answers), values)
    shared = {
        sort: (ties.closest(names, names) ** 2 + _WEIGHT_OF_COLUMN).sum() for sort, names in batteries.items()
    }
    # Measurements often describe the rows of a table of answers or counts, so they must outweigh all of those.
    of_measurements = shared.pop(_MEASUREMENTS, 0)
    if of_measurements > sum(shared.values()):
        plain = fractional if len(fractional) > len(measured) / 2 else measured
        if np.median([answers[name].share(0, 0) for name in plain]) > _MOST_ZEROS:
            # Beside amounts that are often 0, whole numbers that never are describe the rows, as a year does.
            wide = [name for name in wide if answers[name].range[0] == 0]
        related = ties.joining([*fractional, *wide], plain) if ties.usual(plain) else plain
        items = [name for name in answers if name in related or (name in plain and name in fractional)]
        return Items(items, items, [])

    main = max(shared, key=lambda sort: shared[sort])
    items, large = _among_counts(answers, batteries[main], ties) if main == _COUNTS else (batteries[main], [])
    bar, core = _SHARE_FOR_BATTERY * ties.usual(items), list(items)
    for sort in shared.keys() - {main}:
        battery = batteries[sort]
        if sort == _COUNTS:
            battery = [
                name for name in battery if answers[name].range[0] == 0 and not own_scale(answers[name])
            ]
        if len(battery) >= (FEWEST_ITEMS if battery and ties.usual(battery) >= bar else _LARGE_BATTERY):
            items = items + battery
    # A lone column of two values is a grouping more often than an item, however it correlates.
    lone = [
        name
        for name, column in answers.items()
        if len(column.values) > 2 and (name in scales or own_scale(column))
    ]
    items = items + ties.joining(lone, core)
    apart = [name for name in other_ends if ties.is_apart(name, core)]
    return Items([name for name in answers if name in items and name not in apart], [], large)


def _among_counts(
    answers: Mapping[str, Answers], names: list[str], ties: _Ties
) -> tuple[list[str], list[str]]:
    """Return the counts without the few that are bounded or never low; and the large ones that stay all the same."""
    lowest = float(np.median([answers[name].range[0] for name in names]))
    bounded = [name for name in names if own_scale(answers[name])]
    high = [name for name in names if name not in bounded and _is_never_low(answers[name], lowest)]
    usual = [name for name in names if name not in bounded and name not in high]
    if len(usual) < max(2, len(bounded), _ODD_SHARE * len(names)):
        return names, []
    # Where one column is a common species, others that are spread alike need not correlate.
    may_be_skewed = bool(
        ties.joining([name for name in high if _could_be_a_count(answers[name], True)], usual)
    )
    stay = [name for name in high if _could_be_a_count(answers[name], may_be_skewed)]
    largest_mean = max(answers[name].mean for name in usual)
    return usual + stay, [name for name in stay if answers[name].range[0] > largest_mean]


def _is_never_low(answers: Answers, others_lowest: float) -> bool:
    low = _LOW_IF_FLAT if _is_flat(answers) else _LOW
    return answers.range[0] >= low + _TIMES_LOWEST * others_lowest


def _is_flat(answers: Answers) -> bool:
    return answers.moment(4) < _FLAT_KURTOSIS * answers.moment(2) ** 2


def _could_be_a_count(answers: Answers, may_be_skewed: bool) -> bool:
    """Say whether large values could be those of a common species, unlike an age, a year or an income."""
    dispersion = answers.moment(2) / answers.mean
    is_rounded = np.gcd.reduce(answers.values.astype(np.int64)) > 1
    if is_rounded or dispersion < _LEAST_DISPERSION or answers.range[0] >= _LOWEST_COUNT:
        return False
    is_skewed = not _is_flat(answers) and np.sqrt(answers.moment(2)) > _LEAST_VARIATION * answers.mean
    return bool(dispersion < _POISSON_DISPERSION or (may_be_skewed and is_skewed))


def _look_measured(answers: Mapping[str, Answers], names: Sequence[str]) -> bool:
    """Say whether whole numbers are sliders or scores: most stop at one value, or normals fit them clearly better."""
    columns = [answers[name] for name in names]
    if len(columns) < FEWEST_ITEMS:
        return False
    if np.mean([column.range[0] < 0 for column in columns]) > 1 / 2:
        return True
    if np.mean([column.share(0, 0) for column in columns]) > _MOST_ZEROS:
        return False
    leads = [_lead_of_normal(column.within(1, np.inf)) for column in columns]
    tops, n_columns = np.unique([column.range[1] for column in columns], return_counts=True)
    top = int(tops[n_columns.argmax()])
    at_top, below = (sum(column.n_giving(value) for column in columns) for value in (top, top - 1))
    piles_up = n_columns.max() > len(columns) / 2 and at_top > 2 * (below + len(columns))
    return bool(piles_up or (2 * sum(leads) > CLEAR_DIFFERENCE and np.mean(np.array(leads) > 0) > 2 / 3))


def _lead_of_normal(answers: Answers) -> float:
    """Return the log-likelihood of a normal less that of a negative binomial, both with the answers' moments."""
    from scipy.special import gammaln

    if len(answers.values) < 2:
        return 0
    x, mean, variance = answers.values, answers.mean, answers.moment(2)
    normal = -((x - mean) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
    # Without over-dispersion this is all but a Poisson.
    p = min(mean / variance, 0.999)
    size = mean * p / (1 - p)
    count = gammaln(x + size) - gammaln(size) - gammaln(x + 1) + size * np.log(p) + x * np.log1p(-p)
    return float(answers.counts @ (normal - count))
