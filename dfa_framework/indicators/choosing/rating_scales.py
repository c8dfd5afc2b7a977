"""Telling ratings from counts by their answers alone, where no scale is declared.

Counts start at 0 and thin out. So columns are taken as ratings if counts with their means would have given
answers outside their range, and there are none.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import FloatArray
from ...errors import Notice, listing
from ..coded import MOST_INFERRED_LEVELS, Indicators
from ..rules import shortest_patterns

#: The lowest and the highest answer, in the data's own coding.
Scale = tuple[int, int]

#: So many columns with one range make a scale, or all of them if there are fewer.
FEWEST_ITEMS = 3
#: An item may fall short of its scale's end if its own last answer is this rare: in all, or as a share.
_FEW_ANSWERS, _RARE_SHARE = 30, 0.02
#: An item that uses under half of its scale needs that answer to be as rare as this.
_VERY_FEW_ANSWERS = 5
#: If counts would give this many answers outside a range, seeing none has the probability e**-4, under 2%.
_EXPECTED_OUTSIDE = 4
#: Answers that fall from their lowest over so many values are counts, even where the last is "8 or more".
_LONG_TAIL = 7
#: Slips take up to this share of a scale's items beyond its ends.
_STRAY_COLUMNS = 0.1
#: The mean of a Poisson is found from that of its values above 0 in so many rounds.
_ROUNDS = 50


class Answers(NamedTuple):
    """A column's distinct answers in order, and how many individuals gave each."""

    values: FloatArray
    counts: FloatArray

    @classmethod
    def of(cls, cells: FloatArray, weights: FloatArray) -> "Answers":
        """Tally the cells that are not NaN and have a weight."""
        counted = ~np.isnan(cells) & (weights > 0)
        values, places = np.unique(cells[counted], return_inverse=True)
        return cls(values, np.bincount(places, weights[counted], len(values)).astype(float))

    @property
    def range(self) -> Scale:
        return int(self.values[0]), int(self.values[-1])

    @property
    def mean(self) -> float:
        return float(np.average(self.values, weights=self.counts))

    @property
    def are_whole(self) -> bool:
        return not (self.values % 1).any()

    def moment(self, order: int) -> float:
        """Return a moment about the mean."""
        return float(np.average((self.values - self.mean) ** order, weights=self.counts))

    def n_giving(self, value: int) -> float:
        return float(self.counts[self.values == value].sum())

    def within(self, low: float, high: float) -> "Answers":
        """Return the answers from ``low`` to ``high``."""
        inside = (low <= self.values) & (self.values <= high)
        return Answers(self.values[inside], self.counts[inside])

    def share(self, low: int, high: int) -> float:
        """Return the share of the answers from ``low`` to ``high``."""
        return float(self.within(low, high).counts.sum() / self.counts.sum())


def answers_of(data: Indicators) -> dict[str, Answers]:
    """Return each column's answers, in the data's own coding. Bands are known to be counts, and are left out."""
    columns = zip(data.codings, data.rows.values.T, strict=True)
    return {c.name: Answers.of(c.decode(column), data.rows.weights) for c, column in columns if not c.bands}


def infer_scales(columns: Mapping[str, Answers]) -> dict[str, Scale]:
    """Return the scale of each column that shares one with others."""
    left = {name: own for name, own in columns.items() if len(own.values) and is_short(own.range)}
    ranges = {own.range for own in left.values()}
    if ranges == {(0, 1)} and len(left) == len(columns):
        return dict.fromkeys(columns, (0, 1))
    if left and is_short(pooled := (min(r[0] for r in ranges), max(r[1] for r in ranges))):
        ranges.add(pooled)
    scales: dict[str, Scale] = {}
    while ranges:
        items = {scale: _items_on(left, scale) for scale in ranges}
        # The range with the most items goes first, and of those the narrowest.
        scale = max(sorted(ranges), key=lambda scale: (len(items[scale]), scale[0] - scale[1]))
        ranges.remove(scale)
        members = [left[name] for name in items[scale]]
        # Among many counts some stop at one value by chance. Such a selection needs evidence in each column.
        unscaled = [own for name, own in columns.items() if name not in scales and len(own.values)]
        is_selection = sum(own.share(*scale) < 1 for own in unscaled) > _STRAY_COLUMNS * len(members)
        if len(members) >= min(FEWEST_ITEMS, len(columns)) and look_bounded(
            members, scale, each=is_selection
        ):
            for name in items[scale]:
                scales[name] = scale
                del left[name]
    return {name: scales[name] for name in columns if name in scales}


def own_scale(answers: Answers) -> Scale | None:
    """Return the range of a single column, if that looks like a scale."""
    is_scale = answers.are_whole and is_short(answers.range) and look_bounded([answers], answers.range)
    return answers.range if is_scale else None


def look_bounded(columns: Sequence[Answers], scale: Scale, each: bool = False) -> bool:
    """Say whether answers keep to a scale as counts would not: together, or ``each`` column on average."""
    if scale[0] < 0:
        return True
    if have_long_tails(columns, scale):
        return False
    expected = [_expected_outside(own, scale) for own in columns]
    return bool((np.mean(expected) if each else sum(expected)) >= _EXPECTED_OUTSIDE)


def have_long_tails(columns: Sequence[Answers], scale: Scale) -> bool:
    """Say whether answers thin out from their lowest over too many values for ratings."""
    low, high = scale
    mode_at_lowest = np.mean([own.n_giving(low) == own.counts.max() for own in columns]) > 1 / 2
    rare_at_top = np.median([own.share(high, high) for own in columns]) < _RARE_SHARE
    return bool(high - low >= _LONG_TAIL and mode_at_lowest and rare_at_top)


def scale_field(
    scales: Mapping[str, Scale], used: Collection[str], names: Collection[str], declared: Any
) -> Any:
    """Return the spec's `scale`: one for all the ``used`` columns if that will do, and else by column."""
    if len(scales) == len(used) and len(set(scales.values())) == 1:
        return next(iter(scales.values()))
    by_pattern = dict(declared) if isinstance(declared, Mapping) else {}
    for scale, items in _by_scale(scales).items():
        by_pattern |= dict.fromkeys(shortest_patterns(items, list(names)), scale)
    return by_pattern


def scale_notice(scales: Mapping[str, Scale], used: Collection[str]) -> Notice:
    """Say which scales were assumed."""
    parts = []
    for (low, high), items in _by_scale(scales).items():
        whose = f"all {len(items)} columns" if len(items) == len(used) else listing(items, 6)
        parts.append(f"{low} to {high} for {whose}")
    message = f"No scale is declared, and the answers look like ratings: {'; '.join(parts)}. `scale` sets it."
    return Notice("assumed", message, warning=False)


def _by_scale(scales: Mapping[str, Scale]) -> dict[Scale, list[str]]:
    items: dict[Scale, list[str]] = {}
    for name, scale in scales.items():
        items.setdefault(scale, []).append(name)
    return items


def _expected_outside(answers: Answers, scale: Scale) -> float:
    """Return how many answers a Poisson would put outside a scale. Extra zeros do not count against it.

    Over-dispersed counts would put more there, so this errs toward taking a column as counts.
    """
    from scipy.special import pdtr, pdtrc

    (low, high), positive = scale, answers.within(1, np.inf)
    if not len(positive.values):
        return 0.0
    rate = positive.mean
    for _ in range(_ROUNDS):
        rate = positive.mean * -np.expm1(-rate)
    rate = max(rate, answers.mean)
    above = positive.counts.sum() * pdtrc(high, rate) / -np.expm1(-rate)
    below = answers.counts.sum() * pdtr(low - 1, rate) if low > 0 else 0
    return float(above + below)


def _items_on(columns: Mapping[str, Answers], scale: Scale) -> list[str]:
    """Return the columns that could be on a scale. Several with one range are judged together."""
    items = []
    for names in _by_scale({name: own.range for name, own in columns.items()}).values():
        for together in [names] if len(names) >= FEWEST_ITEMS else [[name] for name in names]:
            if _could_be_on([columns[name] for name in together], scale):
                items += together
    return items


def _could_be_on(columns: Sequence[Answers], scale: Scale) -> bool:
    """Say whether columns with one range lie within a scale, and miss an end of it only as chance might."""
    (low, high), (own_low, own_high) = scale, columns[0].range
    if own_low < low or own_high > high:
        return False
    uses_half = 2 * (own_high - own_low + 1) >= high - low + 1
    few = max(_FEW_ANSWERS, _RARE_SHARE * columns[0].counts.sum()) if uses_half else _VERY_FEW_ANSWERS
    short_ends = [own for own, end in ((own_low, low), (own_high, high)) if own != end]
    return all(sum(column.n_giving(end) for column in columns) <= few for end in short_ends)


def is_short(scale: Scale) -> bool:
    """Say whether a range has few enough values to be a rating scale."""
    return scale[1] - scale[0] < MOST_INFERRED_LEVELS
