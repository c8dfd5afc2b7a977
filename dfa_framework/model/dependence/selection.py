"""Columns that only certain kinds of row answer, as in a two-stage test.

A likelihood stays right if whether a cell is answered depends on the row's other answers. But the margins and
correlations of the rows that answer are then not the population's, and cannot be held against a model.
"""

from statistics import NormalDist

import numpy as np

from ...arrays import BoolArray, IntArray
from ...indicators.rows import Rows, as_codes
from .ranks import histogram, rank_scores

#: A column's rows are selected if another column's mean among them is off by so many standard deviations, which
#: adds about 0.01 to an RMSEA; and by more than chance gives any pair this often.
_GAP, _LEVEL = 0.1, 0.001


def selected(rows: Rows, groups: IntArray, design_effect: float) -> BoolArray:
    """Say which columns are answered by rows that clearly differ from the rest of their group in another column."""
    marked = np.zeros(rows.values.shape[1], dtype=bool)
    present = ~np.isnan(rows.values)
    partly = np.flatnonzero(~present.all(axis=0))
    numbers = np.unique(groups) if len(partly) else ()
    for group in numbers:
        weights = rows.weights * (groups == group)
        ranks = np.column_stack(
            [
                np.append(rank_scores(histogram(column, weights)), 0)[as_codes(column)]
                for column in rows.values.T
            ]
        )
        with np.errstate(all="ignore"):
            n = weights @ present
            ranks = np.where(present, ranks - weights @ ranks / n, 0)
            ranks /= np.sqrt(weights @ ranks**2 / n)
            answering = present[:, partly].T * weights
            n_both = answering @ present
            gaps = np.abs(answering @ ranks / n_both)
            errors = np.sqrt(design_effect * (1 / n_both - 1 / n).clip(0))
        by_chance = errors * NormalDist().inv_cdf(1 - _LEVEL / 2 / gaps.size / len(numbers))
        marked[partly] |= (gaps > np.maximum(_GAP, by_chance)).any(axis=1)
    return marked
