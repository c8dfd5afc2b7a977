"""The search for a simple structure, and `n_factors`."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import comb

import dfa_framework as dfa
from dfa_framework.display.summary import Summary
from dfa_framework.display.summary.structure import levels
from dfa_framework.fitting.candidates import prepared
from dfa_framework.fitting.fitted import searched
from dfa_framework.fitting.parallel import Workers
from dfa_framework.fitting.scorer import Scorer
from dfa_framework.indicators.guessing.non_answers import end_codes
from dfa_framework.indicators.prepare import prepare
from dfa_framework.model.sample import Sample


def groups(data, scale=(1, 5), **fields):
    """Return the groups that the search finds, with nothing fitted."""
    spec = dfa.Spec(loadings="linked", scale=scale, **fields)
    model, coded = prepared(prepare(data, spec), spec)
    structure = searched(Scorer(Sample(model, coded.rows), Workers()))
    return [[model.names[j] for j in structure.below(factor)] for factor in structure.factors]


@pytest.mark.parametrize("sizes", [[8], [3, 3], [4, 12], [2, 4, 3], [4] * 10], ids=str)
@pytest.mark.parametrize("correlation", [0, 0.6])
def test_it_finds_planted_scales(ratings, scales_of, sizes, correlation):
    data = ratings(sizes, n=1500, correlation=correlation)
    assert groups(data) == scales_of(data)


def test_it_finds_scales_of_right_or_wrong_items(ratings, scales_of):
    data = ratings([6, 6, 6], n=800, cuts=[0.5], low=0)
    assert groups(data, scale=(0, 1)) == scales_of(data)


def test_unrelated_columns_stay_in_no_factor(ratings, scales_of):
    data = ratings([4, 4])
    noise = pd.DataFrame(np.random.default_rng(0).integers(1, 6, (len(data), 10))).add_prefix("noise")
    assert groups(data.join(noise)) == scales_of(data)
    assert groups(noise) == []


def test_neither_missing_cells_nor_rare_answers_make_groups():
    rng = np.random.default_rng(0)
    gappy = [np.where(rng.random((300, 12)) < 0.5, np.nan, rng.integers(1, 6, (300, 12))) for _ in range(20)]
    rare = [(rng.random((300, 12)) < 0.03).astype(int) for _ in range(20)]
    assert sum(bool(groups(data)) for data in gappy) <= 2
    assert sum(bool(groups(data, scale=(0, 1))) for data in rare) <= 2


@settings(max_examples=12)
@given(st.integers(0, 1000), st.permutations(range(10)), st.lists(st.integers(0, 9), unique=True))
def test_order_and_keying_change_no_group(ratings, seed, order, turned):
    data = ratings([3, 4, 3], n=200, seed=seed, correlation=0.5)
    changed = data.copy()
    changed.iloc[:, turned] = 6 - changed.iloc[:, turned]
    changed = changed.iloc[::-1, order]
    assert set(map(frozenset, groups(changed))) == set(map(frozenset, groups(data)))


@pytest.mark.parametrize("sizes", [[12], [6, 6, 6]], ids=str)
def test_pairs_that_nobody_answered_together_make_no_factors(ratings, scales_of, sizes):
    data = ratings(sizes, n=600)
    row, column = np.indices(data.shape)
    # Two forms, which share every third item.
    assert groups(data.mask(column % 3 == row % 2)) == scales_of(data)


@pytest.mark.parametrize("sizes", [[30], [12, 12]], ids=str)
def test_a_few_random_items_for_each_row_suffice(ratings, scales_of, sizes):
    data = ratings(sizes, n=700)
    unseen = np.random.default_rng(0).random(data.shape).argsort(axis=1) >= 6
    assert groups(data.mask(unseen)) == scales_of(data)


def with_twin(data, name, seed=0):
    """Add a column that repeats another in nine rows of ten."""
    rng = np.random.default_rng(seed)
    twin = data[name].where(rng.random(len(data)) < 0.9, rng.permutation(data[name]))
    return data.assign(**{f"{name}_again": twin})


def test_nearly_identical_items_are_named_and_make_no_factor(ratings):
    data = with_twin(with_twin(ratings([8], n=400), "a1"), "a4", seed=1)
    result = dfa.explore(data)
    assert list(result.dfa.factors.values()) == [list(data)]
    assert "a1 and a1_again, a4 and a4_again" in " ".join(result.dfa.summary().split())


@pytest.mark.parametrize("seed", range(4))
def test_nearly_identical_items_do_not_make_the_ends_look_like_codes(ratings, seed):
    twins = with_twin(with_twin(ratings([8], n=400, seed=seed), "a1"), "a4", seed=1)
    for data in (twins, with_twin(twins, "a1_again", seed=3)):
        assert end_codes(data.to_numpy(float)) == {}


def test_a_close_pair_that_belongs_nowhere_else_is_a_factor(ratings, scales_of):
    data = with_twin(ratings([5, 1], correlation=0), "b1")
    assert groups(data) == scales_of(data)


def test_an_item_that_is_alone_on_its_trait_joins_the_scale_it_is_related_to(ratings):
    data = ratings([4, 4, 1], n=1500, correlation=0.4)
    for count in (None, 2):
        assert sorted(name for members in groups(data, n_factors=count) for name in members) == list(data)


def test_one_scale_is_not_split_by_its_wording():
    rng = np.random.default_rng(0)
    wording = 0.35 * rng.normal(size=(1000, 1)) * (np.arange(12) < 6)
    responses = 0.7 * rng.normal(size=(1000, 1)) + wording + 0.65 * rng.normal(size=(1000, 12))
    assert list(map(len, groups(1 + np.digitize(responses, [-1.3, -0.5, 0.4, 1.2])))) == [12]


def test_exploring_noise_gives_no_factor():
    assert dfa.explore(np.random.default_rng(0).integers(1, 6, (300, 12))).sizes["factor"] == 0


def test_weights_count_as_repeated_rows(ratings):
    data = ratings([3, 3], n=25)
    assert groups(data) != groups(data.assign(w=40), frequency_weights="w") == groups(pd.concat([data] * 40))


@pytest.mark.parametrize("count", [1, 2, 3, 4, 6])
def test_it_finds_as_many_factors_as_it_is_told(ratings, count):
    found = groups(ratings([4, 4, 4]), n_factors=count)
    assert len(found) == count
    assert min(map(len, found)) >= 2


def test_it_is_the_default_under_linked_and_equals_the_stated_fit(ratings, scales_of):
    data = ratings([3, 4])
    result = dfa.fit(data, loadings="linked", scale=(1, 5))
    stated = dfa.fit(data, loadings="linked", scale=(1, 5), factors=result.dfa.factors)
    assert result.dfa.spec["search"] == "simple_structure"
    assert list(result.dfa.factors.values()) == scales_of(data)
    assert float(result.log_likelihood) == pytest.approx(float(stated.log_likelihood), abs=0.02)
    assert result.factor_correlation[0, 1] == pytest.approx(0.3, abs=0.15)
    assert result.n_factors_rank.sel(n_factors_tried=2) == 1
    assert not result.factor_weak.any()


@pytest.fixture(scope="module")
def facets():
    """Two broad traits with three facets of three items each, and their fit."""
    rng = np.random.default_rng(0)
    narrow = 0.75 * rng.normal(size=(1200, 2)).repeat(3, axis=1) + 0.66 * rng.normal(size=(1200, 6))
    data = np.digitize(2.2 * narrow.repeat(3, axis=1) + rng.logistic(size=(1200, 18)), [-1.5, 1.5])
    return data, dfa.fit(data, loadings="linked", scale=(0, 2))


def test_levels_hold_the_planted_traits_and_facets(facets, tmp_path):
    data, result = facets
    dfa.save(result, tmp_path / "result.nc")
    loaded = dfa.load(tmp_path / "result.nc")
    assert loaded.level_n_factors.values.tolist() == [2, 6]
    for count, parents in zip((2, 6), loaded.level_parent.values, strict=True):
        planted = np.repeat(range(count), 18 // count)
        assert pd.factorize(parents)[0].tolist() == planted.tolist()
        assert groups(data, (0, 2), n_factors=count) == result.indicator.values.reshape(count, -1).tolist()


def test_the_summary_and_the_plot_show_how_levels_nest(facets):
    result = facets[1]
    (ax,) = result.dfa.plot.levels().axes
    assert sorted(patch.get_height() for patch in ax.patches) == [3] * 6 + [9] * 2
    broad, narrow = result.level_parent.values
    for fitted, other, shown in (
        (broad, 6, f"{narrow[3]}: y4, y5, y6"),
        (narrow, 2, f"{narrow[9]} {broad[9]}"),
    ):
        text = " ".join(Summary(levels(result.assign(indicator_parent=("indicator", fitted)))).split())
        assert shown in text
        assert f"`--n-factors {other}`" in text
    with pytest.raises(dfa.DFAError, match="several levels"):
        result.isel(level=[0]).dfa.plot.levels()


def test_scales_under_broad_traits_name_the_other_level(facets):
    result = facets[1]
    assert {result.sizes["factor"], *result.alternative_n_factors.values} == {2, 6}
    assert "also support" in " ".join(result.dfa.summary().split())
    assert result.dfa.to_dict()["alternative_n_factors"] == result.alternative_n_factors.values.tolist()


def test_n_factors_brings_the_search_to_additive_factors_too():
    rng = np.random.default_rng(0)
    counts = rng.poisson(1, (400, 6)) + rng.poisson(2, (400, 2)).repeat(3, axis=1)
    result = dfa.fit(counts, family="poisson", n_factors=2)
    assert result.dfa.spec["loadings"] == "unit"
    assert result.dfa.factors == {"F1": ["y1", "y2", "y3"], "F2": ["y4", "y5", "y6"]}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"n_factors": 4}, "6 columns allow up to 3, not 4"),
        ({"n_factors": 51}, "less than or equal to 50"),
        ({"n_factors": 0}, "n_factors"),
        ({"n_factors": 1.5}, "n_factors"),
        ({"n_factors": True}, "whole number, not true"),
        ({"n_factors": 2, "search": "stepwise"}, "stepwise .* cannot take `n_factors`"),
        ({"n_factors": 2, "factors": {"F": ["a*"]}}, "`n_factors` and `factors` exclude each other"),
    ],
)
def test_a_bad_n_factors_is_refused(ratings, fields, message):
    with pytest.raises(dfa.SpecError, match=message):
        dfa.fit(ratings([3, 3]), loadings="linked", scale=(1, 5), **fields)


def test_an_override_of_the_number_or_the_structure_clears_the_other(ratings):
    data, spec = ratings([3, 3], n=150), {"loadings": "linked", "scale": (1, 5)}
    assert dfa.fit(data, spec | {"factors": {"F": ["a*"]}}, n_factors=2).sizes["factor"] == 2
    assert dfa.fit(data, spec | {"n_factors": 2}, factors={"F": ["a*"]}).sizes["factor"] == 1


def test_a_rival_may_differ_in_the_number_or_take_a_search_that_has_none(ratings):
    checks = [{"name": "beats", "n_factors": 1}, {"name": "beats", "search": "forward", "loadings": "unit"}]
    result = dfa.fit(ratings([3, 3], n=200), loadings="linked", scale=(1, 5), n_factors=2, checks=checks)
    assert (result.check_value > 50).all()


@pytest.mark.thorough
def test_published_keys_are_recovered(shared):
    def index(found, key):
        group = {item: k for k, members in enumerate(found) for item in members}
        pairs = [(group.get(item, item), scale) for scale, items in key.items() for item in items]
        table = pd.crosstab(*np.array(pairs).T).to_numpy()
        both, a, b = (comb(counts, 2).sum() for counts in (table, table.sum(0), table.sum(1)))
        chance = a * b / comb(table.sum(), 2)
        return (both - chance) / ((a + b) / 2 - chance)

    free, told = [], []
    folder = shared / "data/questionnaires"
    keys = json.loads((folder / "keys.json").read_text()) | json.loads(
        (folder / "more_keys.json").read_text()
    )
    for name, entry in keys.items():
        key = entry["key"]
        data = pd.read_csv(folder / f"{name}.csv")[[item for items in key.values() for item in items]]
        if len(key) == 1:
            assert groups(data, entry["scale"]) == [list(data)]
            continue
        free.append(index(groups(data, entry["scale"]), key))
        told.append(index(groups(data, entry["scale"], n_factors=len(key)), key))
    # The first seven are those of keys.json.
    assert min(np.mean(free), np.mean(free[:7])) >= 0.75
    assert np.mean(told[:7]) >= 0.85
