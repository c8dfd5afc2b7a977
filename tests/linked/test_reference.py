"""The maxima and estimates that other programs reach on real questionnaires and species counts."""

import json

import numpy as np
import pandas as pd
import pytest

import dfa_framework as dfa

CASES = "scs-graded scs-complete-rows ability-2pl ability-4 hsq-4 gcbs-5 bfi-5 holzinger-normal"
ROTATIONS = "ability-rotation spider-poisson spider-nb barents-nb"
DESIGNS = (
    "barents-nb-exposure health-additive-covariates health-additive-factor-covariates "
    "bfi-regression bfi-configural bfi-metric bfi-scalar"
)
LONGEST = [
    pytest.param(name, marks=pytest.mark.thorough) for name in ("ability-bifactor", "barents-nb-covariates")
]


@pytest.mark.parametrize("name", [*CASES.split(), *ROTATIONS.split(), *DESIGNS.split(), *LONGEST])
def test_reaches_the_reference(shared, name):
    (case,) = (c for c in json.loads((shared / "reference/linked.json").read_text()) if c["name"] == name)
    data = shared / case["data"]
    if "rows" in case:
        data = pd.read_csv(data)[case["spec"]["factors"]["F"]]
        data = data[(data != 0).all(axis=1)]
    result = dfa.fit(data, case["spec"])
    assert float(result.log_likelihood) == pytest.approx(case["log_likelihood"], abs=case["within"])
    assert result.log_likelihood_error <= 0.5
    assert result.n_parameters == case["n_parameters"]
    assert result.converged
    if "loadings" in case:
        assert result.loading.values[:, 0] == pytest.approx(case["loadings"], rel=0.005)
    if "loading_std_errors" in case:
        assert result.loading_std_error.values[:, 0] == pytest.approx(case["loading_std_errors"], rel=0.01)
    for key, variable in (("loadings", "loading"), ("std_errors", "loading_std_error")):
        if f"standardized_{key}" in case:
            found = result[f"standardized_{variable}"].sum("factor").values
            assert found == pytest.approx(case[f"standardized_{key}"], abs=1e-3)
    for index, value in case.get("fit_index", {}).items() if "continuous" in result else ():
        assert result.dfa.fit_indices().sel(index=index).item() == pytest.approx(value, abs=1e-3)
    for name, coefficients in case.get("coefficients", {}).items():
        assert result.unique_coefficient.sel(indicator=name).values == pytest.approx(coefficients, abs=1e-3)
    if "factor_coefficients" in case:
        found = result.factor_coefficient.values[0]
        assert found[~np.isnan(found)] == pytest.approx(case["factor_coefficients"], rel=0.005)
    for moment, value in case.get("second_group", {}).items():
        assert result[f"group_{moment}"].values[1, 0] == pytest.approx(value, abs=0.005)


COUNTS = "oaks-2 oaks-5 oaks-poisson spider-copula barents-copula trichoptera-copula"


@pytest.mark.parametrize("name", [*COUNTS.split(), pytest.param("health-copula", marks=pytest.mark.thorough)])
def test_reaches_the_best_known_maximum(shared, name):
    (case,) = (c for c in json.loads((shared / "reference/counts.json").read_text()) if c["name"] == name)
    result = dfa.fit(shared / case["data"], case["spec"])
    assert result.log_likelihood >= case["at_least"] - case["within"]
    assert result.converged


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["soil", "microcosm"])
def test_no_fitted_row_is_ruled_out_by_a_steep_species(shared, name):
    (case,) = (c for c in json.loads((shared / "reference/counts.json").read_text()) if c["name"] == name)
    result = dfa.fit(shared / case["data"], case["spec"])
    assert result.log_likelihood >= case["at_least"] - case["within"]
    assert float(result.dfa.scores().log_likelihood.sum(skipna=False)) == pytest.approx(
        result.log_likelihood.item(), abs=1
    )


@pytest.mark.thorough
def test_a_few_steep_species_are_fitted_by_the_bound(shared):
    counts = pd.read_csv(shared / "data/counts/microcosm.csv").select_dtypes("integer").iloc[::3, ::6]
    counts = counts.loc[counts.sum(axis=1) > 0, counts.sum() > 0]
    spec = {"family": "negative_binomial", "loadings": "linked", "search": "rotation", "n_factors": 3}
    result = dfa.fit(counts, spec, exposure={"row_total": True})
    assert result.converged
    assert float(result.dfa.scores().log_likelihood.sum(skipna=False)) == pytest.approx(
        result.log_likelihood.item(), abs=1
    )
