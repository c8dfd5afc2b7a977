"""The parameter table says what the documented variables say."""

import numpy as np
import pictured
import pytest

import dfa_framework as dfa


def table_of(result):
    return result.dfa.to_frame("parameters").set_index(["lhs", "op", "rhs", "group"])


def test_a_linked_fit_has_its_loadings_correlations_and_moments_by_group():
    result = pictured.grouped()
    table, south = table_of(result), result.sel(group="south")
    loading = table.loc["G", "=~", "f", "south"]
    assert (loading.free, loading["name"], loading.parameter) == (True, "f", "loading")
    for field, name in (
        ("estimate", "group_loading"),
        ("std_error", "group_loading_std_error"),
        ("standardized", "group_standardized_loading"),
        ("standardized_std_error", "group_standardized_loading_std_error"),
    ):
        assert loading[field] == pytest.approx(float(south[name].sel(indicator="f", factor="G")), rel=1e-5)
    assert ("F", "=~", "f", "south") not in table.index
    assert table.estimate["F", "~~", "G", "south"] == pytest.approx(
        float(south.group_factor_correlation[0, 1])
    )
    assert table.estimate["F", "~~", "F", "south"] == pytest.approx(float(south.group_variance[0]))
    assert table.estimate["F", "~1", "", "south"] == pytest.approx(float(south.group_mean[0]))
    assert table.free["F", "~1", "", "south"] and table.fixed["F", "~1", "", "north"]
    assert table.estimate["F", ":=", "omega", "north"] == float(result.factor_omega[0])
    assert table.derived["a", "|", "threshold1", "north"]


def test_the_free_rows_of_an_additive_fit_are_its_parameters():
    result = pictured.nested()
    table = table_of(result).droplevel("group")
    assert table.free.sum() == result.n_parameters
    assert table.fixed["top", "|", "mu"]
    through = table.estimate["top", "=~", "left"] * table.estimate["left", "=~", "y1"]
    assert table.estimate["top", "=~", "y1"] == pytest.approx(through) and table.derived["top", "=~", "y1"]
    assert table.standardized["top", "=~", "left"] == pytest.approx(float(result.factor_correlation[0, 1]))


def test_a_coefficient_is_a_regression_on_its_term():
    frame = pictured.counts("aa").assign(x=np.linspace(-1, 1, 300))
    result = dfa.fit(frame, family="poisson", covariates=["x"], factors={})
    row = table_of(result).loc["y2", "~", "x", ""]
    assert (row.estimate, row.parameter) == (float(result.unique_coefficient[1, 0]), "coefficient[x]")


def test_a_loading_through_another_factor_is_derived_even_where_it_equals_the_parameter():
    model = {"family": "poisson", "loadings": "thinning", "factors": {"G": ["A", "y3"], "A": ["y1", "y2"]}}
    result = dfa.fit(pictured.counts("aaa"), model, fixed={"A": {"loading": 1}})
    for order in (["G", "A"], ["A", "G"]):
        table = table_of(result.sel(factor=order, other_factor=order)).droplevel("group")
        assert table.estimate["G", "=~", "y1"] == pytest.approx(table.estimate["A", "=~", "y1"])
        assert (table.parameter["G", "=~", "y1"], table.parameter["A", "=~", "y1"]) == ("", "loading")


@pytest.mark.parametrize(("case", "factor"), [(pictured.grouped, "G"), (pictured.nested, "left")])
def test_a_selection_of_the_factors_has_their_rows(case, factor):
    selection = case().sel(factor=[factor])
    assert set(selection.dfa.to_frame("parameters").query("op == '=~'")["lhs"]) == {factor}
    assert set(selection.dfa.to_frame().query("component == 'factor'")["name"]) == {factor}
