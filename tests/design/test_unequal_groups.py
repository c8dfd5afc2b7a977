"""Groups that differ in spread, in an item's direction, or in what they were asked."""

import json

import numpy as np
import pandas as pd
import pytest

import dfa_framework as dfa

NORMAL = {"loadings": "linked", "family": "normal", "group": "g", "factors": {"F": ["q*"]}}


@pytest.fixture
def misleading(shared):
    """Run the call that goes with a file."""
    folder = shared / "data/misleading"
    entries = {entry["file"]: entry for entry in json.loads((folder / "expected.json").read_text("utf-8"))}
    return lambda name: getattr(dfa, entries[name].get("call", "fit"))(
        folder / name, **entries[name]["fields"]
    )


def measures(noise=1.0, second_factor=0.0):
    rng, second = np.random.default_rng(0), np.repeat([0, 1], 300)[:, None]
    values = (
        0.3 * second + rng.normal(size=(600, 1)) + second_factor * rng.normal(size=(600, 1)) * [1, 1, 0, 0, 0]
    )
    values = values + rng.normal(size=(600, 5)) * np.where(second, [noise, 1, 1, 1, 1], 1)
    return pd.DataFrame(values, columns=[f"q{j}" for j in range(5)]).assign(g=second)


def codes(result):
    return [warning["code"] for warning in result.dfa.warnings]


def test_a_difference_in_spread_is_no_bias():
    result = dfa.invariance(measures(noise=2), **NORMAL)
    assert result.df.to_series().to_dict() == {"configural": 0, "metric": 4, "scalar": 4, "strict": 5}
    assert result.p_value.sel(level="scalar") > 0.05 > 1e-10 > result.p_value.sel(level="strict")
    assert not result.dif_flagged.any()
    assert "Nothing needs freeing" in result.dfa.summary()


def test_the_levels_have_lavaans_figures(shared):
    factors = {"visual": ["x1", "x2", "x3"], "textual": ["x4", "x5", "x6"], "speed": ["x7", "x8", "x9"]}
    fields = NORMAL | {"factors": factors, "group": "school", "columns": ["x*"]}
    result = dfa.invariance(shared / "data/continuous/holzinger.csv", **fields)
    # Those of lavaan's cfa, with more and more in `group.equal`.
    assert result.log_likelihood.values == pytest.approx(
        [-3682.198, -3686.294, -3706.323, -3715.028], abs=0.002
    )
    assert result.cfi.values == pytest.approx([0.9234, 0.9209, 0.8825, 0.8730], abs=1e-4)
    assert result.rmsea.values == pytest.approx([0.0969, 0.0928, 0.1074, 0.1041], abs=1e-4)
    assert result.cfi_change.values[1:] == pytest.approx(np.diff(result.cfi))
    assert result.rmsea_change.values[1:] == pytest.approx(np.diff(result.rmsea))


def test_a_poor_configural_model_is_named():
    data = measures(second_factor=2).assign(q2=lambda d: d.q2 + d.q3)
    assert "Even the configural model fits poorly (" in " ".join(
        dfa.invariance(data, **NORMAL).dfa.summary().split()
    )


def test_an_item_that_runs_the_other_way_stays_in_its_factor(misleading):
    result = misleading("item_reversed_in_one_group.csv")
    assert result.indicator.values[result.dif_flagged].tolist() == ["q3"]
    assert result.chi_square.sel(level="metric") == pytest.approx(133.4, abs=0.05)


def test_the_items_that_both_groups_saw_are_tested(misleading):
    result = misleading("item_unseen_by_a_group.csv")
    assert result.dif_df.values.tolist() == [0, 5, 5, 5, 5, 0]
    assert result.log_likelihood.sel(level="scalar") == pytest.approx(-2944.841, abs=0.005)
    assert not codes(result)


def test_a_group_that_lacks_measures_has_indices(misleading):
    indices = misleading("group_lacks_two_measures.csv").dfa.fit_indices()
    assert indices.sel(index=["chi_square", "df"]).values == pytest.approx([16.485, 5], abs=0.002)


def test_a_column_that_is_constant_in_a_group_gets_no_test(tmp_path):
    data = measures().assign(q4=lambda d: d.q4.where(d.g == 0, 3.0))
    result = dfa.invariance(data, **NORMAL)
    assert codes(result) == ["constant_in_group"] and '"q4" in "1"' in result.dfa.warnings[0]["message"]
    assert result.dif_df.values.tolist() == [2, 2, 2, 2, 0]
    dfa.save(dfa.fit(data, result.dfa.spec), tmp_path / "fit.nc")
    final = dfa.load(tmp_path / "fit.nc")
    assert final.log_likelihood == pytest.approx(float(result.partial_log_likelihood), abs=1e-3)
    assert final.dfa.fit_indices().sel(index="df") == 20 + 14 - final.n_parameters
    with pytest.raises(dfa.DataError, match="only tells the groups apart"):
        dfa.fit(data.assign(q4=data.g + 0.5), **NORMAL)


def test_an_answer_that_a_group_never_uses_is_on_its_edge(misleading):
    assert codes(misleading("empty_category_in_group.csv")) == ["unused_category"]


def test_the_plot_of_the_groups_shows_the_differences_in_the_data():
    data = measures().assign(q4=lambda d: d.q4 + d.g)
    result = dfa.fit(data, **NORMAL)
    assert result.group_sample_mean.values == pytest.approx(data.groupby("g").mean().to_numpy())
    (crosses,) = (
        line for line in result.dfa.plot.group_differences().axes[0].lines if line.get_marker() == "x"
    )
    gaps = data.groupby("g").mean().diff().iloc[1] / data.drop(columns="g").std()
    assert np.sort(crosses.get_xdata()) == pytest.approx(np.sort(gaps), rel=0.05)
