"""Which columns are measurements, and what is said of values that a family cannot take."""

import numpy as np
import pytest
from measured_cases import NAMES, NORMAL, ONE, additive, codes, normal

import dfa_framework as dfa

WAYS = {
    "stated": lambda data: dfa.fit(data, family="gamma", loadings="unit", factors=ONE),
    "search": lambda data: dfa.fit(data, family="gamma", loadings="unit"),
    "explore": lambda data: dfa.explore(data, family="gamma", loadings="unit"),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "times.csv"


@pytest.mark.parametrize("value", [0, -1.5])
@pytest.mark.parametrize("way", WAYS)
def test_a_value_that_is_not_positive_is_named(path, way, value):
    data = additive(40)
    data.loc[5, "b"] = value
    data.to_csv(path, index=False)
    with pytest.raises(dfa.DataError, match=rf'line 7, column "b": {value} is not positive.*family: normal'):
        WAYS[way](path)


def test_a_tiny_value_is_not_rounded_to_zero():
    data = additive(40)
    data.loc[5, "b"] = 1e-20
    assert dfa.fit(data, family="gamma", loadings="unit", factors={})["observed"].values[5, 1] == 1e-20


@pytest.mark.parametrize("way", WAYS)
def test_ties_that_leave_no_bound_are_named(path, way):
    (additive(80, (2.0, 0.2, 0.2, 0.2)).round(1) + 0.1).round(1).to_csv(path, index=False)
    with pytest.raises(dfa.DataError, match=r"line \d+.*have the same value.*loadings: linked"):
        WAYS[way](path)


def test_ties_are_named_where_fixed_shapes_make_the_integral_diverge():
    data = additive(30)
    data.loc[4] = [0.5, 0.5, 2.0]
    with pytest.raises(dfa.DataError, match='"a" and "b" have the same value'):
        dfa.fit(
            data,
            family="gamma",
            loadings="unit",
            factors=ONE,
            fixed={"a": {"shape": 0.2}, "b": {"shape": 0.2}},
        )


def test_explore_goes_on_without_the_models_that_the_values_rule_out(path):
    data = (additive(80, (2.0, 0.2, 0.2, 0.2)).round(1) + 0.1).round(1)
    data.to_csv(path, index=False)
    result = dfa.explore(path, family="gamma", factors=ONE)
    assert result.dfa.spec["loadings"] == "linked"
    assert "have the same value" in " ".join(str(result.dfa.summary()).split())
    assert result["converged"]


def test_a_density_is_never_compared_with_a_probability():
    counts = (additive(40) * 300).round()
    with pytest.raises(dfa.DFAError, match="density"):
        dfa.compare(counts, [{"family": "gamma", "factors": ONE}, {"family": "poisson", "factors": ONE}])
    with pytest.raises(dfa.DFAError, match="density"):
        dfa.fit(counts, family="poisson", factors=ONE, checks=[{"name": "beats", "family": "gamma"}])


def test_when_fractions_are_indicators():
    counts = np.random.default_rng(0).poisson(3, (2, 40))
    data = normal(40)[NAMES].assign(m=counts[0], n=counts[1])

    def indicators(result):
        return "".join(result["indicator"].values)

    assert indicators(dfa.fit(data, family="poisson")) == "mn"
    assert indicators(dfa.explore(data)) == "abc"
    assert indicators(dfa.explore(data.drop(columns=["b", "c"]))) == "mn"
    assert indicators(dfa.fit(data, NORMAL, factors=ONE)) == "abcmn"
    named = dfa.explore(data, columns=["a", "b", "c", "m"])
    assert named["continuous"].values.tolist() == [True, True, True, False]
    again = dfa.fit(data, named.dfa.spec)
    assert again["log_likelihood"].item() == pytest.approx(named["log_likelihood"].item(), abs=1e-3)


def test_explore_takes_a_file_of_measurements_and_its_spec_repeats_it():
    data = additive(60)
    result = dfa.explore(data)
    assert "the normal in AIC" in result.attrs["notes"]
    again = dfa.fit(data, result.dfa.spec)
    assert again.dfa.factors == result.dfa.factors
    assert again["log_likelihood"].item() == pytest.approx(result["log_likelihood"].item(), abs=1e-3)


@pytest.mark.parametrize(("centre", "code", "suspect"), [(0, -99, True), (0, 999, True), (100, 99, False)])
def test_a_code_far_outside_a_measurement_is_suspect(centre, code, suspect):
    data = normal(40)[NAMES] + centre
    data.loc[3, "b"] = code
    assert ("suspect_code" in codes(dfa.fit(data, NORMAL, factors={}))) == suspect
