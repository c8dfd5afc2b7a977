"""What is worked out of a raw file before any fit: the items, their scales, and the codes for no answer."""

import numpy as np
import pandas as pd
import pytest

import dfa_framework as dfa
from dfa_framework.indicators.guessing.raw_file import infer_data_fields
from dfa_framework.indicators.prepare import examine


def assumed(data, needed=(), **fields):
    return infer_data_fields(examine(data, dfa.Spec(**fields)), needed, with_scales=True)[0]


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
    notices = (
        infer_data_fields(examine(own, dfa.Spec()), (), True)[1] for own in (data.mask(gaps, 0), data - 1)
    )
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


def test_background_is_left_out_by_name_or_by_range(ratings):
    data, rng = ratings([5, 5]), np.random.default_rng(0)
    n = len(data)
    data = data.assign(
        Education=rng.integers(1, 6, n),
        x=rng.integers(1, 3, n),
        y=rng.integers(18, 80, n),
        z=rng.poisson(2, n),
    )
    assert assumed(data) == {"columns": ["a*", "b*"], "scale": (1, 5)}
    assert assumed(data, needed=["x"])["columns"] == ["a*", "b*", "x"]
    assert assumed(data, columns=["a*", "x", "y"]) == {"scale": {"a*": (1, 5), "x": (1, 2)}}


def test_among_counts_large_numbers_are_left_out_but_a_dominant_species_is_not():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.poisson(3, (200, 6))).add_prefix("c")
    assert assumed(data.assign(x=rng.integers(1970, 2020, 200), y=1000 * rng.integers(20, 200, 200))) == {
        "columns": ["c*"]
    }
    assert assumed(data.assign(cod=1 + rng.geometric(0.005, 200))) == {}
    fields, notices = infer_data_fields(examine(data.assign(cod=rng.poisson(60, 200)), dfa.Spec()), (), True)
    assert (fields, [notice.code for notice in notices]) == ({}, ["large_columns"])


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
