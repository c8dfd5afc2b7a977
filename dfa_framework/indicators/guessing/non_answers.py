"""Ratings that are on their scale and yet say nothing of the trait: a code at its end, and one answer throughout."""

import numpy as np

from ...arrays import BoolArray, FloatArray
from ..choosing.rating_scales import FEWEST_ITEMS
from ..weightless import constant_rows
from .cells import cell_scores, correlations

#: Those who chose a code lie under this share of the way from the centre to those who chose the answer beside it.
_SHARE_OF_THE_WAY = 0.5
#: In standard errors: how far a battery's end must fall short of that answer, or on weaker grounds; and one item's.
_BATTERY_Z, _STRICT_Z, _ITEM_Z = 2.5, 4, 3
#: An end that more of the answers have is where they pile up, as the zeros of counts do.
_LARGEST_CODE_SHARE = 0.3
#: Beside an item's end, another item speaks for the trait if it is seen this share as often as the median item.
_LEAST_SEEN = 0.5
#: A code for having quit is followed by itself this often, and follows the answer beside it as seldom.
_STAYING, _FEWEST_STAYS = 0.9, 20
#: Rows with one answer are too many from so many times what the other rows predict, and matter from this share.
_TIMES_EXPECTED, _LEAST_SHARE, _FEWEST_ROWS = 10, 0.01, 5
#: So many rows are drawn to predict their number.
_DRAWS = 20_000


def end_codes(values: FloatArray) -> dict[int, list[int]]:
    """Return, by column, the lowest or highest answers whose choosers do not lie at that end of the trait."""
    codes: dict[int, list[int]] = {}
    for outward in (-1, 1):
        turned = outward * values
        tops = np.fmax.reduce(turned, axis=0)
        has_middle = tops - np.fmin.reduce(turned, axis=0) > 1
        for top in np.unique(tops[has_middle]):
            ends_here = has_middle & (tops == top)
            at_end, beside = (turned == top) & ends_here, (turned == top - 1) & ends_here
            if at_end.sum() > _LARGEST_CODE_SHARE * (~np.isnan(turned[:, ends_here])).sum():
                continue
            if _is_never_left(at_end[:, ends_here], beside[:, ends_here]):
                coded = ends_here
            else:
                # Some people give a code often. Their other answers then show where they lie only without the ends.
                inner = np.where(at_end | (turned == np.fmin.reduce(turned, axis=0)), np.nan, turned)
                coded = _lies_inward(turned, at_end, beside)
                coded |= _lies_inward(inner, at_end, beside, is_partial=True)
            for j in np.flatnonzero(coded).tolist():
                codes.setdefault(j, []).append(int(outward * top))
    return codes


def _is_never_left(at_end: BoolArray, beside: BoolArray) -> bool:
    """Say whether an answer comes in runs alone. A real one would alternate with the answer beside it."""
    after_end, after_beside = at_end[:, 1:][at_end[:, :-1]], at_end[:, 1:][beside[:, :-1]]
    if min(after_end.sum(), len(after_beside)) < _FEWEST_STAYS:
        return False
    return bool(after_end.mean() >= _STAYING and after_beside.mean() <= 1 - _STAYING)


def _lies_inward(
    others: FloatArray, at_end: BoolArray, beside: BoolArray, is_partial: bool = False
) -> BoolArray:
    """Return the columns in which those ``at_end`` lie well inside those ``beside`` them, by their other answers.

    With normal scores z and correlations r, a set of cells (i, j) lies at sum(r_jk z_ik) / sum(r_jk^2), over the
    other answers k of their rows. That estimates their mean score whichever of those answers are missing.
    The columns that have this end are judged together, and then singly. Where ``others`` ``is_partial``, real ends
    also seem to lie further in, so only a whole battery counts, and it needs more evidence.
    """
    scores = cell_scores(others)
    correlation = correlations(scores)
    if is_partial:
        # A twin item is at the end too, and so is seen only where it slipped. Those slips would outweigh the rest.
        n_seen = (~np.isnan(scores)).T.astype(float) @ at_end
        correlation[n_seen < _LEAST_SEEN * np.median(n_seen, axis=0)] = 0
    evidence, weight = np.nan_to_num(scores) @ correlation, ~np.isnan(scores) @ correlation**2

    def position(cells: BoolArray, columns: BoolArray) -> tuple[float, float]:
        sums, weights = ((each[:, columns] * cells[:, columns]).sum(axis=1) for each in (evidence, weight))
        if (n := np.count_nonzero(weights)) < _FEWEST_ROWS:
            return 0, np.inf
        mean = sums.sum() / weights.sum()
        return mean, np.linalg.norm(sums - mean * weights) / weights.sum() * n / (n - 1)

    def lead(columns: BoolArray, share: float = 1) -> float:
        """Return by how many standard errors the end lies beyond this share of the way to its neighbour."""
        (end, end_error), (near, near_error) = position(at_end, columns), position(beside, columns)
        return float((end - share * near) / max(np.hypot(end_error, share * near_error), 1e-9))

    def is_code(columns: BoolArray, z: float, margin: float) -> bool:
        return lead(columns) < -z and lead(columns, _SHARE_OF_THE_WAY) < -margin

    ends_here, alone = np.asarray(at_end.any(axis=0)), np.eye(others.shape[1], dtype=bool)
    if is_code(ends_here, _STRICT_Z, margin=1) if is_partial else is_code(ends_here, _BATTERY_Z, margin=0):
        return np.asarray(ends_here & [lead(column, _SHARE_OF_THE_WAY) < _ITEM_Z for column in alone])
    # Among items that really end there, a single one may be misread by many. So it takes several.
    suspect = ends_here & [not is_partial and lead(column) < -_ITEM_Z for column in alone]
    return np.asarray(suspect & (suspect.sum() >= FEWEST_ITEMS and is_code(suspect, _STRICT_Z, margin=1)))


def answers_given_throughout(values: FloatArray) -> list[int]:
    """Return the answers that far more rows give throughout than the other rows' correlations predict."""
    constant = constant_rows(values)
    enough = max(_FEWEST_ROWS, _LEAST_SHARE * len(values))
    if not enough <= constant.sum() <= len(values) / 2:
        return []
    others, given = values[~constant], np.fmax.reduce(values[constant], axis=1)
    drawn = _drawn_like(others)
    expected = np.fmax.reduce(drawn[constant_rows(drawn)], axis=1)
    ends = np.nanmin(values), np.nanmax(values)
    answers = []
    for answer, count in zip(*np.unique(given, return_counts=True), strict=True):
        # Where most answers are at one end, as with symptoms, those who have none may be a class of their own.
        is_usual = (
            answer in ends and (others == answer).sum() > _LARGEST_CODE_SHARE * (~np.isnan(others)).sum()
        )
        if not is_usual and count > _TIMES_EXPECTED * (expected == answer).sum() * len(values) / _DRAWS:
            answers.append(int(answer))
    return answers if np.isin(given, answers).sum() >= enough else []


def _drawn_like(values: FloatArray) -> FloatArray:
    """Draw rows from a normal copula with these rows' margins, correlations and gaps."""
    from scipy.special import ndtr

    scores, rng = cell_scores(values), np.random.default_rng(0)
    # To first order, cutting a normal into answers shrinks its correlations by the spread of their scores.
    spread = np.sqrt(
        np.maximum(np.nansum(scores**2, axis=0) / np.maximum((~np.isnan(scores)).sum(axis=0), 1), 0.01)
    )
    latent = (correlations(scores, only_clear=False) / np.outer(spread, spread)).clip(-1, 1)
    eigenvalues, axes = np.linalg.eigh(latent + np.eye(len(spread)))
    drawn = rng.normal(size=(_DRAWS, len(spread))) @ (axes * np.sqrt(eigenvalues.clip(0))).T
    for column, seen in zip(drawn.T, values.T, strict=True):
        if len(answers := seen[~np.isnan(seen)]):
            column[:] = np.quantile(answers, ndtr(column / column.std()), method="inverted_cdf")
    return np.where(np.isnan(values)[rng.integers(len(values), size=_DRAWS)], np.nan, drawn)
