"""One codebook reads a fit's rows, new rows, rows of weight 0 and a design alone."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from dfa_framework.errors import DataError
from dfa_framework.indicators.codebook import BadCells
from dfa_framework.indicators.prepare import examine
from dfa_framework.spec.data import DataSpec
from dfa_framework.tables.loading import load_table

DATA = pd.DataFrame(
    {
        "calm": [1, 2, 5, 4, 99, 3],
        "often": ["no", "yes", "no", "yes", "no", "no"],
        "visits": ["0", "1-2", "3+", "0", "1-2", "3+"],
        "ants": [0, 7, 2, 1, 3, 0],
        "sex": ["f", "m", "m", "f", "m", "f"],
        "effort": [1.5, 2, 1, 3, 1, 2],
    }
)
SPEC = DataSpec(
    columns=["calm", "often", "visits", "ants"],
    scale={"calm": (1, 5)},
    levels={"often": ["no", "yes"]},
    missing=[99],
    reverse=["calm", "ants"],
    covariates="sex",
    exposure="effort",
)
VALUES = np.array([[4, 0, 0, 7], [3, 1, 1, 0], [0, 0, 3, 5], [1, 1, 0, 6], [np.nan, 0, 1, 4], [2, 0, 3, 7]])
DESIGN = np.c_[DATA.sex == "m", DATA.effort]


@pytest.fixture(scope="module")
def codebook():
    return examine(DATA, SPEC).learn()


@pytest.mark.parametrize("bad_cells", BadCells)
@pytest.mark.parametrize("rows", [[0, 1, 2, 3, 4, 5], [2], [4, 0]])
def test_a_row_is_coded_alike_whatever_stands_beside_it(codebook, bad_cells, rows):
    data, unseen = codebook.apply(load_table(DATA.iloc[rows, ::-1], None), bad_cells)
    np.testing.assert_array_equal(data.rows.values, VALUES[rows])
    np.testing.assert_array_equal(data.rows.design, DESIGN[rows])
    assert unseen == []


def test_without_codings_it_reads_the_design_alone(codebook):
    data, _ = replace(codebook, codings=()).apply(load_table(DATA[["effort", "sex"]], None))
    np.testing.assert_array_equal(data.rows.design, DESIGN)
    assert (data.rows.values.shape, data.notices) == ((6, 0), ())


@pytest.mark.parametrize(
    ("name", "cell", "is_unseen"),
    [
        *[("calm", 6, True), ("often", "maybe", True), ("visits", "2-4", True), ("ants", 8, True)],
        *[("calm", 6.5, False), ("ants", "x", False), ("sex", "d", False), ("effort", 0, False)],
    ],
)
def test_what_becomes_of_a_bad_cell(codebook, name, cell, is_unseen):
    table = load_table(DATA.assign(**{name: [cell, *DATA[name][1:]]}), None)
    expected = VALUES.copy()
    expected[0, codebook.names.index(name) if name in codebook.names else slice(None)] = np.nan
    for bad_cells in BadCells:
        if bad_cells is BadCells.EMPTY_ALL or (is_unseen and bad_cells is BadCells.EMPTY_UNSEEN):
            np.testing.assert_array_equal(codebook.apply(table, bad_cells)[0].rows.values, expected)
        else:
            with pytest.raises(DataError, match=f'row 1, column "{name}"'):
                codebook.apply(table, bad_cells)
