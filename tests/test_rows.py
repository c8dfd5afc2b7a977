"""Rows keep their design, and may hold real values, when they are merged and drawn."""

import numpy as np
import pytest

from dfa_framework.indicators.rows import Rows
from dfa_framework.model.sampling import sampling_of

VALUES = np.array([[1.5, np.nan], [1.5, np.nan], [1.5, np.nan], [-1, 2], [np.nan, np.nan], [0, 0]])
ROWS = Rows(VALUES, np.array([1.0, 2, 4, 8, 16, 0]), np.array([[0.0], [0], [1], [2], [3], [4]]))


def test_rows_merge_only_where_both_answers_and_design_agree():
    merged = ROWS.distinct()
    assert merged.weights.tolist() == [3, 4, 8]
    assert merged.design.ravel().tolist() == [0, 1, 2]
    np.testing.assert_array_equal(merged.values, VALUES[1:4])


@pytest.mark.parametrize(
    "draw", [lambda own, rng: own.resampled(rng), lambda own, rng: own.individuals(rng, 1)]
)
def test_a_draw_keeps_each_design_with_its_missing_cells(draw):
    drawn = draw(sampling_of(ROWS.distinct()), np.random.default_rng(0))
    assert drawn.weights.sum() == 15
    assert (np.isnan(drawn.values[:, 1]) == (drawn.design[:, 0] < 2)).all()
