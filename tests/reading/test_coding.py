"""Choosing columns, coding their answers, and what is refused."""

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from dfa_framework.errors import DataError, SpecError
from dfa_framework.limits import LARGEST_COUNT, MOST_INDICATORS
from dfa_framework.spec.data import match_columns

SURVEY = (
    "Timestamp,respondent_id,Q2,Q10,height,comment,Q1\n"
    "2024-05-01 10:00,007,1,5,1.72,It was far too long for me,2\n"
    "2024-05-01 11:00,012,2,4,1.80,,3\n"
    "2024-05-02 09:30,031,4,2,1.65,fine,3\n"
)


def column_with(cell):
    return f"a,b\n1,2\n3,{cell}\n2,4\n5,1\n"


def advice(message):
    """Return the fields of the indented lines that a message says to add."""
    return yaml.safe_load("\n".join(line for line in str(message).splitlines() if line.startswith("    ")))


def test_the_default_choice_skips_and_lists_once(coded):
    found = coded(SURVEY)
    assert (found.names, found.rows.tolist()) == (("Q2", "Q10", "Q1"), ["007", "012", "031"])
    (skipped,) = [notice.message for notice in found.notices if notice.code == "columns_skipped"]
    for part in (
        '"Timestamp" (timestamp)',
        '"respondent_id" (ID)',
        '"height" (continuous)',
        '"comment" (free',
    ):
        assert part in skipped


def test_named_columns_keep_the_file_order(coded, warned):
    found = coded(SURVEY, columns=["Q1*", "respondent_id", "Q2"])
    assert found.names == ("respondent_id", "Q2", "Q10", "Q1")
    assert not warned(found)


def test_a_name_is_exact_before_it_is_a_glob():
    names = ["Why?", "Why!", "Use [home]", "Use [work]", "Use h", "two  spaces"]
    assert match_columns("Why?", names) == ["Why?"]
    assert match_columns("Wh??", names) == ["Why?", "Why!"]
    assert match_columns("*[home]", names) == ["Use [home]"]
    assert match_columns("Use [gh]", names) == ["Use h"]
    assert match_columns("two spaces", names) == ["two  spaces"]


def test_a_row_counter_is_an_id_whatever_its_name(coded):
    found = coded(pd.DataFrame({"pupil": range(101, 113), "a": [1, 2, 0] * 4, "b": [0, 5] * 6}))
    assert (found.names, found.rows[0]) == (("a", "b"), 101)


@given(st.integers(0, 10**6), st.integers(1, 40), st.sampled_from([0.2, 3, 30, 50_000]))
def test_simulated_counts_lose_nothing(seed, rows, mean):
    from prepared import prepare

    from dfa_framework.spec.data import DataSpec

    values = np.random.default_rng(seed).poisson(mean, (rows, 3))
    assert np.array_equal(prepare(pd.DataFrame(values, columns=list("xyn")), DataSpec()).values, values)


def test_sums_in_memory_are_dropped_only_if_labelled(coded, warned):
    values = np.array([[1, 2], [2, 3], [3, 1], [4, 4], [10, 10]])
    assert len(coded(values).values) == 5
    assert "totals_row" in warned(coded(values))
    assert len(coded(pd.DataFrame(values, index=[*"abcd", "All"])).values) == 4


def test_a_column_of_totals_is_named(coded, warned):
    assert '"all"' in warned(coded("a,b,all\n1,2,3\n2,2,4\n5,1,6\n"))["totals_column"]


def test_constant_and_empty_columns_are_left_to_the_fit(coded):
    assert coded("a,b,c\n1,,2\n1,,3\n").values.tolist() == [[1, -1, 2], [1, -1, 3]]


@pytest.mark.parametrize(
    ("cell", "fields", "problem"),
    [
        ("2.5", {}, "2.5 is not a whole number"),
        ("3x", {}, '"3x" is not a number'),
        ("None", {}, '"None" is not a number'),
        ("inf", {}, '"inf" is not a number'),
        ("#DIV/0!", {}, '"#DIV/0!" is not a number'),
        ("-9", {}, r"-9 is negative(.|\n)*missing: \[-9\]"),
        ("99", {"scale": (1, 5)}, r"99 is outside the scale 1 to 5(.|\n)*missing: \[99\]"),
        ("0", {"scale": (1, 5)}, "0 is outside the scale"),
        (LARGEST_COUNT + 1, {}, "1000001 is above 1,000,000"),
        ("-1", {"weights": "b"}, "-1 is a negative weight"),
        ("", {"weights": "b"}, "the weight is missing"),
        ("x", {"weights": "b"}, '"x" is not a weight'),
    ],
)
def test_a_bad_cell_is_named(coded, cell, fields, problem):
    with pytest.raises(DataError, match=f'data.csv, line 3, column "b": {problem}'):
        coded(column_with(cell), **fields)


def test_a_bad_cell_in_a_frame_is_named_by_its_label(coded):
    with pytest.raises(DataError, match=r'row 2 \(labelled y\), column "a": inf|"inf"'):
        coded(pd.DataFrame({"a": [1, np.inf, 2]}, index=list("xyz")))


def test_too_many_indicators(coded):
    with pytest.raises(DataError, match="limit is 10,000"):
        coded(np.ones((2, MOST_INDICATORS + 1)))


@pytest.mark.parametrize("code", [9, 99, 999])
def test_a_suspect_code_comes_with_the_line_that_clears_it(coded, warned, code):
    fields = advice(warned(coded(column_with(code)))["suspect_code"])
    assert fields == {"missing": [code]}
    found = coded(column_with(code), **fields)
    assert (found.values[1, 1], warned(found)) == (-1, {})


def test_a_code_that_is_a_value_elsewhere_is_declared_per_column(coded, warned):
    found = coded("age,b\n99,1\n70,99\n85,4\n")
    assert advice(warned(found)["suspect_code"]) == {"missing": {"b": [99]}}


def test_scales_missing_codes_and_reversal_per_column(coded):
    found = coded(
        "op1,op2,mast1\n2,4,3\n3,99,-1\n4,2,2\n",
        scale={"*": (1, 5), "mast*": (1, 4)},
        missing={"op*": "99", "mast1": ["-1"]},
        reverse=["op2", "mast*"],
    )
    assert found.values.tolist() == [[1, 1, 1], [2, -1, -1], [3, 3, 2]]
    assert [coding.top for coding in found.codings] == [4, 4, 3]


def test_reversal_without_a_scale_says_where_it_turned(coded):
    found = coded("a,b,n\n1,2,2\n3,0,1\n7,1,0\n", reverse="a", weights="n")
    assert (found.values[:2, 0].tolist(), found.weights.tolist()) == ([2, 0], [2, 1, 0])
    assert any("a (from 3)" in notice.message for notice in found.notices)


def test_levels_ignore_case_and_spaces_and_outrank_na(coded):
    content = "a,b,kids,sex\n NEVER ,very  often,2,F\nN/A,none,0,M\nnever,,1,F\n"
    found = coded(content, levels=["None", "Never", "Very often", "N/A"])
    assert found.values.tolist() == [[1, 2, 2], [3, 0, 0], [1, -1, 1]]


def test_a_misspelt_answer_is_named(coded):
    with pytest.raises(DataError, match=r'line 3, column "b": "Oftn" is not among .* Did you mean "Often"'):
        coded("a,b\nNever,Often\nOften,Oftn\nNever,Never\n", levels=["Never", "Often"])


@pytest.mark.parametrize(
    ("answers", "levels"),
    [
        (
            ["Disagree", "Strongly agree", "Neutral", "Agree"],
            ["Disagree", "Neutral", "Agree", "Strongly agree"],
        ),
        (["Yes", "No"], ["No", "Yes"]),
        (["Tepid", "Cold", "Warm"], ["Tepid", "Cold", "Warm"]),
    ],
)
def test_text_answers_are_refused_with_the_line_to_add(coded, answers, levels):
    content = "age,a,b\n" + "".join(f"30,{answer},{answer}\n" for answer in answers)
    with pytest.raises(DataError, match="order is never guessed") as refusal:
        coded(content)
    assert advice(refusal.value) == {"levels": levels}
    assert coded(content, **advice(refusal.value)).values[:, 1].tolist() == [levels.index(a) for a in answers]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"columns": ["Q22"]}, 'columns: no column is called "Q22". Did you mean "Q2"'),
        ({"reverse": "hieght"}, 'Did you mean "height"'),
        ({"reverse": "height"}, "not among the indicators"),
        ({"scale": {"X*": (1, 5)}}, "scale: no column"),
        ({"scale": {"Q1*": (1, 5), "Q?": (1, 7)}}, "one scale"),
        ({"weights": "Q*"}, "Name one column"),
        ({"weights": "Q1", "columns": ["Q1", "Q2"]}, "both"),
        ({"levels": ["Never", "Often"]}, "no indicator has the answers"),
    ],
)
def test_a_spec_that_does_not_suit_the_data(coded, fields, message):
    with pytest.raises(SpecError, match=message):
        coded(SURVEY, **fields)
