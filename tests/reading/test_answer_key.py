"""`answer_key` marks multiple-choice answers, in the fitted rows and in new ones."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import dfa_framework as dfa
from dfa_framework.analysis.fitting import read_raw
from dfa_framework.spec.loading import load_spec

KEY = {"q1": "B", "q2": 4, "q3": ["A", "C"]}
ANSWERS = pd.DataFrame(
    {"q1": ["B", " b", "A", None, "D"], "q2": [4, 1, 9, 4, 2], "q3": ["A", "C", "B", "B", "-"]}
)


@pytest.fixture(scope="module")
def exam():
    """The chosen options, their marks, and the fit of the former."""
    rng = np.random.default_rng(0)
    right = rng.random((300, 6)) < expit(1.5 * rng.standard_normal((300, 1)) + np.linspace(-1, 1, 6))
    key = np.array(list("ABCDAB"))
    wrong = np.array([rng.choice([x for x in "ABCD" if x != option], 300) for option in key]).T
    options, marks = (
        pd.DataFrame(x).add_prefix("q") for x in (np.where(right, key, wrong), right.astype(int))
    )
    return options, marks, dfa.fit(options, answer_key=dict(zip(options, key, strict=True)))


@pytest.mark.parametrize("others", [{}, {"scale": (1, 5)}, {"levels": list("ABCD")}])
def test_options_are_marked_and_no_answer_stays_none(others):
    coded = dfa.read(ANSWERS, answer_key=KEY, missing=[9, "-"], **others)
    np.testing.assert_array_equal(coded.T, [[1, 1, 0, np.nan, 0], [1, 0, np.nan, 1, 0], [1, 1, 0, 0, np.nan]])
    np.testing.assert_array_equal(dfa.read(coded, answer_key=KEY, missing=[9, "-"]), coded)


def test_the_fit_and_new_rows_are_those_of_the_marks(exam, tmp_path):
    options, marks, result = exam
    plain = dfa.fit(marks, scale=(0, 1))
    assert result["log_likelihood"].item() == pytest.approx(plain["log_likelihood"].item())
    dfa.save(result, tmp_path / "exam.nc")
    for new in (options[:3], options[:3].to_numpy()):
        scores = dfa.load(tmp_path / "exam.nc").dfa.scores(new)["score"]
        np.testing.assert_allclose(scores, plain.dfa.scores()["score"][:3], atol=1e-6)


def test_simulated_marks_are_not_marked_again(exam):
    _, marks, result = exam
    drawn = dfa.simulate(result, 2000, seed=0)
    assert set(drawn["q0"]) == {"incorrect", "correct"}
    again = dfa.read(drawn.astype(str), answer_key=result.dfa.spec["answer_key"])
    np.testing.assert_allclose(again.mean("observation"), marks.mean(), atol=0.04)


def test_new_rows_that_hold_marks_in_place_of_options_are_warned_of(exam):
    _, marks, result = exam
    with pytest.warns(dfa.DFAWarning, match='nobody chose "A" in "q0"'):
        result.dfa.scores(marks)


def test_an_option_that_nobody_chose_is_named():
    with pytest.warns(dfa.DFAWarning, match='nobody chose "E" in "q1".* are "A"'):
        dfa.read(ANSWERS[["q1", "q2"]].replace(" b", "B"), answer_key={"q1": "E", "q2": 4})
    with pytest.raises(dfa.DataError, match='nobody chose "2" in "q1"'):
        dfa.read(ANSWERS, answer_key={"q1": 2})


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ({"q9": "A"}, 'answer_key: no column is called "q9"'),
        (["A"], "each column with"),
        ({"q1": None}, "is missing"),
    ],
)
def test_a_bad_key_is_refused(key, message):
    with pytest.raises(dfa.SpecError, match=message):
        dfa.read(ANSWERS, answer_key=key)


def test_the_key_of_sat12_gives_its_published_marks(shared):
    cases = json.loads((shared / "reference/confirmatory.json").read_text())
    (key,) = (case["answer_key"] for case in cases if "answer_key" in case)
    marks = pd.read_csv(shared / "data/tests/sat12.csv")
    coded = dfa.read(shared / "data/tests/sat12_choices.csv", answer_key=dict(zip(marks, key, strict=True)))
    np.testing.assert_array_equal(coded, marks)


def test_a_choice_without_order_is_not_taken_for_a_code(shared):
    path = shared / "data/tests/sat12_choices.csv"
    nominal = {"family": "nominal"}
    for fields in (nominal, {"indicators": {"Item*": nominal}}, {"answer_key": {"Item*": 1}}):
        coded, _ = read_raw(path, load_spec(None, missing=[8], **fields))
        is_blank = pd.read_csv(path).isin([8]).to_numpy()
        assert "suspect_code" not in [notice.code for notice in coded.notices]
        assert np.isnan(coded.rows.values).T @ coded.rows.weights == pytest.approx(is_blank.sum(axis=0))
