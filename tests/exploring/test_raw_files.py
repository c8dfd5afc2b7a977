"""What is worked out of a raw file before any fit: the items, their scales, and the codes for no answer."""

import numpy as np
import pandas as pd
import pytest

import dfa_framework as dfa
from dfa_framework.indicators.guessing.raw_file import guess
from dfa_framework.indicators.prepare import examine


def guessed(data, **fields):
    spec = dfa.Spec(**fields)
    return guess(examine(data, spec), spec)


def assumed(data, **fields):
    return guessed(data, **fields).fields


def measured(data):
    return [coding.name for coding in guessed(data).reading.indicators().codings if coding.continuous]


def traits(n=400, seed=0):
    """Return standard normal columns a1 to c4, of three traits."""
    rng = np.random.default_rng(seed)
    between = rng.multivariate_normal(np.zeros(3), 0.3 + 0.7 * np.eye(3), n)
    names = [f"{letter}{j}" for letter in "abc" for j in range(1, 5)]
    return pd.DataFrame(0.75 * between.repeat(4, axis=1) + 0.66 * rng.normal(size=(n, 12)), columns=names)


@pytest.mark.parametrize("n", [40, 300, 5000])
@pytest.mark.parametrize(("low", "high"), [(0, 1), (1, 2), (0, 3), (1, 5), (1, 7), (-3, 3), (0, 10)])
def test_ratings_get_their_scale(ratings, n, low, high):
    data = ratings([4, 4], n=n, cuts=np.linspace(-2.5, 2.5, high - low + 2)[1:-1], low=low)
    assert assumed(data) == {"scale": (low, high)}


def test_symptoms_that_few_people_have_are_ratings_all_the_same(ratings):
    assert assumed(ratings([9], n=1000, cuts=[1.5, 3.5, 5], low=0)) == {"scale": (0, 3)}


@pytest.mark.parametrize("zeros", [0, 0.4])
@pytest.mark.parametrize("d", [3, 12])
def test_counts_hardly_ever_get_one(zeros, d):
    rng = np.random.default_rng(0)
    sizes = [(mean, (n, d)) for mean in (0.3, 0.7, 2, 4) for n in (60, 500, 5000)] * 4
    samples = [rng.poisson(mean, size) * (rng.random(size) >= zeros) for mean, size in sizes]
    # The test of a bound is at the 2% level, and Poisson counts are its worst case.
    assert sum(bool(assumed(counts)) for counts in samples if counts.max() > 1) <= 2


def test_rare_species_are_no_scale_of_their_own():
    rng = np.random.default_rng(0)
    assert assumed(rng.negative_binomial(0.5, 0.5 / (0.5 + np.geomspace(0.03, 30, 80)), (150, 80))) == {}


def test_counts_whose_last_values_were_pooled_stay_counts():
    assert assumed(np.random.default_rng(0).geometric(0.42, (5000, 4)).clip(max=9) - 1) == {}


def test_each_battery_has_its_own_scale(ratings):
    data = ratings([4]).join(ratings([1, 3], cuts=[-3, -2, -1, 1, 2, 3]).filter(like="b"))
    assert assumed(data) == {"scale": {"a*": (1, 5), "b*": (1, 7)}}


@pytest.mark.parametrize("n", [60, 400])
def test_batteries_from_0_and_from_1_are_not_pooled(ratings, n):
    data = ratings([8], n=n).join(ratings([1, 5], n=n, cuts=[-1, 0.5, 2], low=0).filter(like="b"))
    assert assumed(data) == {"scale": {"a*": (1, 5), "b*": (0, 3)}}


def test_a_rare_zero_below_a_scale_is_suspect(ratings):
    data = ratings([6])
    gaps = np.random.default_rng(0).random(data.shape) < 0.01
    notices = (guessed(own).notices for own in (data.mask(gaps, 0), data - 1))
    assert [[notice.code for notice in own if notice.warning] for own in notices] == [["suspect_code"], []]


def test_an_item_that_stops_short_of_the_top_is_kept(ratings):
    data = ratings([6], n=80)
    data["a1"] = data["a1"].clip(upper=4)
    assert assumed(data)["scale"]["a1"] == (1, 4)
    data.loc[10:, "a1"] = data.loc[10:, "a1"].clip(upper=3)
    assert assumed(data) == {"scale": (1, 5)}


@pytest.mark.parametrize("slip", [0, 6, 55])
def test_a_slip_is_no_answer_and_its_item_is_kept(ratings, slip):
    data = ratings([6])
    data.loc[:3, "a6"] = slip
    assert assumed(data) == {"scale": (1, 5), "missing": [slip]}


def test_a_rare_count_beside_right_or_wrong_items_loses_no_value(ratings):
    data = ratings([6], n=2000, cuts=[0], low=0)
    fields = assumed(data.assign(arrests=np.random.default_rng(0).poisson(0.3, 2000)), columns=["a*"])
    assert fields == {"scale": dict.fromkeys(data, (0, 1))}


def test_items_about_age_or_income_are_items(ratings):
    data = ratings([4]).set_axis(["discrim_age", "discrim_race", "sat_income", "health_condition"], axis=1)
    assert assumed(data) == {"scale": (1, 5)}


def test_background_is_left_out_by_its_values(ratings):
    data, rng = ratings([5, 5]), np.random.default_rng(0)
    n = len(data)
    data = data.assign(
        Education=rng.integers(1, 5, n),
        x=rng.integers(1, 3, n),
        y=rng.integers(18, 80, n),
        z=rng.poisson(2, n),
    )
    assert assumed(data) == {"columns": ["a*", "b*"], "scale": (1, 5)}
    assert assumed(data, reverse=["x"])["columns"] == ["a*", "b*", "x"]
    assert assumed(data, columns=["a*", "x", "y"]) == {"scale": {"a*": (1, 5), "x": (1, 2)}}


def test_among_counts_large_numbers_are_left_out_but_a_dominant_species_is_not():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.poisson(3, (200, 6))).add_prefix("c")
    assert assumed(data.assign(x=rng.integers(1970, 2020, 200), y=1000 * rng.integers(20, 200, 200))) == {
        "columns": ["c*"]
    }
    assert assumed(data.assign(cod=1 + rng.geometric(0.005, 200))) == {}
    large = guessed(data.assign(cod=rng.poisson(60, 200)))
    assert (large.fields, [notice.code for notice in large.notices]) == ({}, ["large_columns"])


def test_codes_far_outside_a_scale_are_no_answer(ratings):
    data = ratings([6])
    data.iloc[:9, :2] = 99
    assert assumed(data) == {"scale": (1, 5), "missing": [99]}


def test_what_the_spec_declares_stands(ratings):
    assert assumed(ratings([4, 4]), scale=(0, 6)) == {}
    assert assumed(ratings([4, 4]), scale={"a*": (1, 7)}) == {"scale": {"a*": (1, 7), "b*": (1, 5)}}


def test_rows_of_weight_zero_do_not_decide_a_scale(ratings):
    data = ratings([6]).assign(w=1)
    data.loc[:50, "a1"], data.loc[:50, "w"] = 1, 0
    data.loc[51:, "a2"] = data.loc[51:, "a2"].clip(upper=2)
    assert "a2" not in assumed(data, weights="w")["columns"]


@pytest.mark.parametrize("n", [150, 2000])
def test_measurements_outweigh_background_whatever_it_is_called(n):
    rng = np.random.default_rng(1)
    data = (50 + 10 * traits(n)).round(1)
    background = {
        "edad": rng.integers(18, 80, n),
        "sexo": rng.integers(0, 2, n),
        "curso": rng.integers(1, 6, n),
    }
    assert measured(data.assign(**background)) == list(data)


def test_background_that_shares_a_range_is_no_battery(ratings):
    data, rng = ratings([4, 4]), np.random.default_rng(1)
    background = {name: rng.integers(1, 3, len(data)) for name in ("kon", "gift", "hus", "jobb")}
    assert assumed(data.assign(**background)) == {"columns": ["a*", "b*"], "scale": (1, 5)}


def test_a_sex_and_an_age_are_no_counts():
    rng = np.random.default_rng(1)
    counts = pd.DataFrame(rng.poisson(np.exp(1 + traits().values))).add_prefix("c")
    data = counts.assign(kon=rng.integers(0, 2, 400), alder=rng.normal(45, 10, 400).round())
    assert assumed(data) == {"columns": ["c*"]}


@pytest.mark.parametrize(("mean", "sd", "top"), [(55, 22, 100), (70, 25, 100), (12, 4, 20), (170, 7, 999)])
def test_sliders_and_scores_are_measurements(mean, sd, top):
    data = (mean + sd * traits()).round().clip(0, top)
    assert measured(data.assign(sexo=np.arange(400) % 2)) == list(data)


@pytest.mark.parametrize("zeros", [0, 0.1])
@pytest.mark.parametrize("mean", [8, 40, 300])
def test_large_counts_are_not(mean, zeros):
    rng = np.random.default_rng(1)
    for counts in (
        rng.poisson(mean * np.exp(0.3 * traits())),
        rng.poisson(mean, (400, 6)) + rng.poisson(mean, (400, 1)),
    ):
        assert measured(counts * (rng.random(counts.shape) >= zeros)) == []


@pytest.mark.parametrize("steps", [[10, 20, 30, 40, 50], [0, 33, 67, 100], [0, 0.5, 1]])
def test_even_steps_are_ordered_answers(ratings, steps):
    data = ratings([3, 3], cuts=np.linspace(-2, 2, len(steps) - 1), low=0)
    coded = guessed(data.map(steps.__getitem__)).reading.indicators()
    np.testing.assert_array_equal(coded.rows.values, data)


@pytest.mark.parametrize(
    ("code", "share", "columns"),
    [(6, 0.05, "a"), (6, 0.15, "."), (0, 0.08, "."), (0, 0.1, "b"), (6, 0.2, "a1")],
)
@pytest.mark.parametrize("proneness", [0, 1])
def test_a_code_at_the_end_of_a_scale_is_no_answer(ratings, code, share, columns, proneness):
    data, rng = ratings([5, 5]), np.random.default_rng(1)
    shares = share * rng.lognormal(-(proneness**2) / 2, proneness, (len(data), 1)).clip(max=4)
    coded = (rng.random(data.shape) < shares) & data.columns.str.match(columns)
    assert assumed(data.mask(coded, code)) == {"scale": (1, 5), "missing": [code]}
    assert assumed(data.mask(coded, code), scale=(0, 6)) == {}


def test_so_are_the_zeros_of_those_who_quit(ratings):
    data, rng = ratings([5, 5, 5]), np.random.default_rng(1)
    last = np.where(rng.random(len(data)) < 0.1, rng.integers(2, 14, len(data)), 15)
    assert assumed(data.mask(np.arange(15) > last[:, None], 0)) == {"scale": (1, 5), "missing": [0]}


@pytest.mark.parametrize(("answers", "n_rows"), [([4], 15), ([1, 3, 5], 90)])
def test_rows_with_one_answer_throughout_are_left_out(ratings, answers, n_rows):
    data = ratings([6, 6])
    data.iloc[:n_rows] = np.resize(answers, n_rows)[:, None].repeat(12, axis=1)
    assert assumed(data) == {"scale": (1, 5), "skip_constant_rows": answers}
    np.testing.assert_array_equal(guessed(data).reading.indicators().rows.values, data[n_rows:] - 1)
    assert assumed(data, skip_constant_rows=[]) == {"scale": (1, 5)}


def test_people_with_no_symptom_stay():
    data = pd.DataFrame(np.digitize(traits(), [0.3, 1, 1.5]))
    data.iloc[:80] = 0
    assert assumed(data) == {"scale": (0, 3)}


def test_previews_are_left_out_unless_they_are_the_data(ratings):
    data = ratings([4]).assign(Finished=1, ResponseId=[f"R_{i}" for i in range(500)])
    status = np.r_[1, 8, 2, np.zeros(497, int)]
    assert len(guessed(data.assign(Status=status)).reading.indicators().labels) == 497
    assert len(guessed(data.assign(Status=status), skip_trial_rows=False).reading.indicators().labels) == 500
    assert len(guessed(data.assign(Status=1)).reading.indicators().labels) == 500


def test_sums_and_means_are_left_out_with_items_reversed_or_missing(ratings):
    data = ratings([4, 4])
    a, b = data.filter(like="a").assign(a2=6 - data.a2), data.filter(like="b")
    scored = data.assign(x=a.sum(axis=1), y=b.mean(axis=1).round(2), z=a.sum(axis=1) + b.sum(axis=1))
    scored.iloc[:30, [0, 8, 10]] = np.nan
    found = guessed(scored)
    assert found.fields == {"columns": ["a*", "b*"], "scale": (1, 5)}
    assert 'other columns: "x", "y", "z".' in found.notices[0].message


def test_a_mean_of_measurements_is_left_out_but_shares_of_a_whole_are_not():
    data = traits().round(2)
    assert measured(data.assign(m=data.filter(like="a").mean(axis=1).round(2))) == list(data)
    assert assumed(np.random.default_rng(0).multinomial(30, [0.2] * 5, 300)) == {}


@pytest.mark.parametrize(("d", "cuts"), [(4, [0]), (9, [0]), (4, [-1, 1])])
def test_a_column_that_counts_the_patterns_is_their_weight(ratings, d, cuts):
    table = ratings([d], n=1500, cuts=cuts).value_counts().rename("Anzahl").reset_index()
    assert assumed(table.iloc[:, ::-1])["frequency_weights"] == "Anzahl"
    assert "frequency_weights" not in assumed(table, columns=list(table))


@pytest.mark.parametrize(
    "matrix", [traits().corr(), traits().cov(), traits().corr().where(np.tri(12, dtype=bool))]
)
def test_a_matrix_of_correlations_is_refused(matrix):
    with pytest.raises(dfa.DataError, match="matrix of correlations"):
        dfa.explore(matrix.round(2))


@pytest.mark.parametrize("log", [np.log, np.log10])
@pytest.mark.parametrize("seed", range(3))
def test_an_exposure_is_refused_as_its_logarithm_only(log, seed):
    rng = np.random.default_rng(seed)
    effort = rng.lognormal(4, 0.7, 150)
    counts = pd.DataFrame(rng.poisson(0.05 * effort[:, None] * np.exp(0.5 * traits(150, seed)))).add_prefix(
        "c"
    )
    with pytest.raises(dfa.DataError, match="logarithm"):
        dfa.read(counts.assign(e=log(effort)), exposure="e")
    for unit in (15, 50, 500):
        assert dfa.read(counts.assign(e=effort / unit), exposure="e").shape == (150, 12)
