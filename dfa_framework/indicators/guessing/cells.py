"""A raw file's columns as numbers, and how closely they are related."""

from collections.abc import Collection, Sequence

import numpy as np

from ...arrays import FloatArray
from ...normal_scores import normal_scores
from ..choosing.selection import Candidate
from ..rules import levels_for, places_among

#: The tests on a raw file look at no more rows than this, spread evenly over it.
MOST_ROWS = 5000
#: A correlation counts from so many standard errors, which chance gives one pair in 15,000.
_CLEAR_Z = 4


def levels_of(candidate: Candidate) -> tuple[str, ...] | None:
    """Return the levels that code a column, if any do."""
    return None if candidate.bands else levels_for(candidate.column, candidate.rules, candidate.absent)


def cell_numbers(candidate: Candidate, codes: Collection[int] = ()) -> FloatArray:
    """Return each distinct cell's number, or its place among the levels. No answer and the ``codes`` are NaN."""
    numbers = candidate.column.numbers
    if levels := levels_of(candidate):
        places = places_among(candidate.column, levels)
        numbers = np.where(places < 0, np.nan, places)
    return np.where(candidate.absent | np.isin(numbers, list(codes)) | np.isinf(numbers), np.nan, numbers)


def sampled_rows(length: int) -> slice:
    """Return the rows that the tests look at."""
    return slice(None, None, max(1, -(-length // MOST_ROWS)))


def side_by_side(columns: Sequence[FloatArray]) -> FloatArray:
    """Return columns as (row, column), also if there is none."""
    return np.column_stack(columns) if len(columns) else np.empty((0, 0))


def cell_scores(values: FloatArray) -> FloatArray:
    """Return each cell's normal score in its column. NaN stays."""
    scores = np.full(values.shape, np.nan)
    for column, scored in zip(values.T, scores.T, strict=True):
        answered = ~np.isnan(column)
        _, places, counts = np.unique(column[answered], return_inverse=True, return_counts=True)
        scored[answered] = normal_scores(counts)[places]
    return scores


def correlations(scores: FloatArray, only_clear: bool = True) -> FloatArray:
    """Return the correlations of centred columns, each over the rows that have both. The diagonal is 0."""
    answered, filled = (~np.isnan(scores)).astype(float), np.nan_to_num(scores)
    squares = (filled**2).T @ answered
    correlation = filled.T @ filled / np.sqrt(np.maximum(squares * squares.T, np.finfo(float).tiny))
    np.fill_diagonal(correlation, 0)
    if only_clear:
        correlation[np.abs(correlation) * np.sqrt(answered.T @ answered) < _CLEAR_Z] = 0
    return np.asarray(correlation)
