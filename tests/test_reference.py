"""The best known maxima on real data."""

import json

import numpy as np
import pytest

import dfa_framework as dfa

CASES = """zinb100-p zinb100-pt zinb100-zip zinb100-zipt zinb100-nb zinb100-nbt zinb100-zinb zinb100-zinbt survey-pt
scs-p scs-pt potato-p potato-zip potato-original-p shunters-p health-p spider-nb trichoptera-nb
zinb100-p-exhaustive scs-pt-exhaustive scs-pt-missing survey-ordinal-stated scs-ordinal-stated
scs-ordinal-nested-stated scs-pt-nested-stated scs-thinning-one scs-thinning-nested"""
SCS = {"missing": [0], "scale": (1, 4)}
ANY_DEPTH = {"name": "nested", "max_depth": None}


@pytest.fixture(scope="module")
def references(shared):
    return {case["name"]: case for case in json.loads((shared / "reference/fits.json").read_text())}


def groups(result):
    factors = result.dfa.factors
    alone = [[name] for name in result.indicator.values[result.indicator_parent.values == ""].tolist()]
    return sorted([*factors.values(), *alone])


def codes(result):
    return {entry["code"] for name in ("warnings", "notes") for entry in result.dfa.to_dict()[name]}


@pytest.mark.parametrize("name", CASES.split())
def test_reaches_the_best_known_maximum(shared, references, name):
    case = references[name]
    result = dfa.fit(shared / case["data"], {"loadings": "unit"} | case["spec"])
    assert float(result.aic) == pytest.approx(case["aic"], abs=0.01)
    assert result.n_parameters == case["n_parameters"]
    assert result.converged
    if "groups" in case:
        assert groups(result) == sorted(case["groups"])
    for members, rates in zip(case.get("groups", ()), case.get("mu", ()), strict=False):
        parent = result.indicator_parent.sel(indicator=members[0]).item()
        factor = [result.factor_estimate.sel(factor=parent, parameter="mu").item()] if parent else []
        found = [*factor, *result.unique_estimate.sel(indicator=members, parameter="mu").values]
        assert found == pytest.approx(rates, abs=2e-3)


def test_stepwise_reaches_the_exhaustive_optimum_where_forward_does_not(shared, references):
    case = references["scs-pt-exhaustive"]
    result = dfa.fit(shared / case["data"], case["spec"], search="stepwise")
    assert float(result.aic) == pytest.approx(case["aic"], abs=0.01)
    assert (np.diff(result.trace_criterion) < 0).all()


@pytest.mark.parametrize(
    ("file", "spec", "most"),
    [
        pytest.param("scs.csv", SCS, 79228.5, marks=pytest.mark.thorough),
        ("survey.csv", {"scale": (1, 5), "factor_family": "poisson"}, 13518.7),
    ],
)
def test_the_nested_search_reaches_the_known_forests(shared, file, spec, most):
    assert dfa.fit(shared / "data/paper" / file, spec, family="ordinal", search=ANY_DEPTH).aic <= most


@pytest.mark.parametrize(
    ("file", "spec"), [("scs.csv", {"family": "ordinal", **SCS}), ("zinb100.csv", {"family": "poisson"})]
)
def test_screening_changes_no_answer(shared, file, spec):
    on, off = (
        dfa.fit(shared / "data/paper" / file, spec, search={"name": "stepwise", "screen": s})
        for s in (True, False)
    )
    assert on.dfa.factors == off.dfa.factors


@pytest.mark.parametrize(("file", "count"), [("scs.csv", 2), ("zinb100.csv", 3)])
def test_real_factors_are_not_weak(shared, file, count):
    result = dfa.fit(shared / "data/paper" / file, loadings="unit")
    assert result.factor_weak.values.tolist() == [False] * count


@pytest.mark.parametrize("file", ["car.csv", "survey.csv"])
def test_factors_in_shuffled_columns_are_weak(shared, file):
    values = dfa.read(shared / "data/paper" / file).values
    shuffled = (np.random.default_rng(seed).permuted(values, axis=0) for seed in range(4))
    results = [dfa.fit(data, family="ordinal", scale=(1, 5), search="forward") for data in shuffled]
    assert sum(result.sizes["factor"] for result in results) > 0
    assert all(result.factor_weak.all() for result in results)


@pytest.mark.parametrize("file", ["car.csv", "potato_original.csv"])
def test_poisson_warns_of_under_dispersed_margins(shared, file):
    assert "poor_margins" in codes(dfa.fit(shared / "data/paper" / file, family="poisson", search="forward"))


def test_one_level_with_unit_loadings_points_to_nesting_and_thinning(shared, references):
    case = references["scs-ordinal-stated"]
    found = codes(dfa.fit(shared / case["data"], {"loadings": "unit"} | case["spec"]))
    assert {"correlated_groups", "unequal_loadings"} <= found
    assert "poor_margins" not in found


def test_thinning_says_how_much_reversing_gains(shared):
    spec = {
        "scale": (1, 5),
        "columns": ["op1", "op3", "op5"],
        "loadings": "thinning",
        "factors": {"F": ["op*"]},
    }
    result = dfa.fit(shared / "data/paper/survey.csv", spec)
    turned = dfa.fit(shared / "data/paper/survey.csv", spec, reverse=spec["columns"])
    message = next(w["message"] for w in result.dfa.warnings if w["code"] == "reverse_fits_better")
    assert f"by {float(result.aic - turned.aic):.1f} in AIC" in message
    assert "reverse_fits_better" not in codes(turned)
