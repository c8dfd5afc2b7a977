"""What is said of a model's fit: by its indices, in its report, and against the models that hold it."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dfa_framework as dfa
from dfa_framework.display.forest import Forest
from dfa_framework.display.report import conclusions, methods

ONE = {"loadings": "linked", "factors": {"F": ["q*"]}}
EQUAL = {"equal": [{"parameter": "loading", "among": ["q*"]}]}


def items(loadings, n=600):
    rng = np.random.default_rng(0)
    eta = rng.normal(size=(n, 1)) * loadings + rng.logistic(size=(n, len(loadings)))
    return pd.DataFrame((eta > 0).astype(float)).add_prefix("q")


def test_a_true_model_of_a_two_stage_test_is_not_condemned():
    data = items([1.8] * 9, n=1500)
    high = data.iloc[:, :3].sum(axis=1) > 1
    data.loc[high, ["q3", "q4", "q5"]] = data.loc[~high, ["q6", "q7", "q8"]] = np.nan
    result = dfa.fit(data, scale=(0, 1), **ONE)
    assert result.selected.values.tolist() == [False] * 3 + [True] * 6
    assert result.dfa.fit_indices().isnull().all()
    assert "Misses" not in result.dfa.summary() and not result.dfa.warnings
    assert conclusions.fit(result).answer.startswith("Largely untested")
    with pytest.raises(dfa.DataError, match="depends on its other answers"):
        result.dfa.modification_indices()


def test_cells_that_are_missing_by_chance_or_by_a_covariate_keep_the_indices():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(800, 1))
    data = pd.DataFrame(rng.poisson(np.exp(0.7 * x + 0.3 * rng.normal(size=(800, 1))), (800, 4))).add_prefix(
        "q"
    )
    data = data.assign(q0=data.q0.where(x[:, 0] < 0.3), q1=data.q1.where(rng.random(800) < 0.6), x=x)
    assert "selected" not in dfa.fit(data, family="poisson", covariates="x", **ONE)


def test_python_shows_the_indices_and_the_methods_are_true_to_the_fit(tmp_path):
    result = dfa.fit(items([1.5] * 5), scale=(0, 1), **ONE)
    cfi = float(result.dfa.fit_indices().sel(index="cfi"))
    assert f"CFI {cfi:.3f}" in result.dfa.summary().to_markdown()
    assert result.dfa.to_frame("fit").cfi[0] == cfi
    page = html.unescape(result.dfa.report(tmp_path / "report.html").read_text("utf-8"))
    assert "statistic C2" in page and "importance sampling" not in page
    assert "CFI" not in result.isel(observation=slice(100)).dfa.summary()

    def verdict(**indices):
        return conclusions.fit(result.assign(fit_index=pd.Series(indices).rename_axis("index").to_xarray()))

    assert verdict(cfi=0.11, p_value=0).answer == "Poorly. Its indices fall short: CFI 0.110."
    assert verdict(cfi=0.95, rmsea=0.09, p_value=0).answer.startswith("In part")
    assert verdict(cfi=0.5, p_value=0.3).tone == "good"


def test_the_methods_say_that_a_factor_may_be_spurious():
    counts = np.random.default_rng(0).negative_binomial(1, 0.2, (400, 3))
    result = dfa.fit(pd.DataFrame(counts).add_prefix("q"), family="poisson", factors=ONE["factors"])
    assert re.search("factors may be spurious", methods.methods(result, Forest(result)))


def test_an_equality_gets_a_likelihood_ratio_and_modification_indices():
    data = items([1, 1, 1, 1, 2.5], n=1000)
    others = {"equal": [{"parameter": "loading", "among": ["q[0-3]"]}]}
    table = dfa.compare(data, [EQUAL, others, {}, {"fixed": {"q0": {"loading": 1}}}], scale=(0, 1), **ONE)
    labels = table.model.values.tolist()
    assert table.nested_in.values.tolist() == [labels[1], labels[2], "", labels[2]]
    ratio = 2 * float(table.log_likelihood[1] - table.log_likelihood[0])
    assert [table.chi_square[0], table.p_value[0]] == pytest.approx([ratio, stats.chi2.sf(ratio, 1)])
    assert table.df.values.tolist() == [1, 3, 0, 1]
    assert "Likelihood-ratio tests" in table.dfa.summary()
    indices = dfa.fit(data, scale=(0, 1), **ONE, **EQUAL).dfa.modification_indices()
    best = indices[indices.kind == "equal"].iloc[0]
    assert (best.indicator, best.other) == ("q4", "loading") and best.expected_change > 0.5
    assert best.modification_index == pytest.approx(ratio, rel=0.2)


def test_nested_models_have_lavaans_tests(shared):
    factors = {"visual": ["x1", "x2", "x3"], "textual": ["x4", "x5", "x6"], "speed": ["x7", "x8", "x9"]}
    specs = [
        {"factors": factors, "loadings": {"name": "linked", "correlated": False}},
        {"factors": factors},
        {"factors": factors | {"visual": ["x1", "x2", "x3", "x9"]}},
    ]
    specs = [{"loadings": "linked"} | spec for spec in specs]
    table = dfa.compare(shared / "data/continuous/holzinger.csv", specs, family="normal", columns="x*")
    assert table.chi_square.values == pytest.approx(
        [153.527 - 85.306, 85.306 - 52.382, np.nan], abs=0.01, nan_ok=True
    )


def test_other_families_and_levels_are_nested_or_not():
    rng = np.random.default_rng(0)
    data = (
        pd.DataFrame(rng.poisson(2, (300, 1)) + rng.poisson(2, (300, 3)))
        .add_prefix("q")
        .assign(g=[0, 1] * 150)
    )
    base = {"family": "poisson", "factors": ONE["factors"], "columns": "q*"}
    specs = [base, base | {"family": "negative_binomial"}, base | {"loadings": "linked"}]
    assert dfa.compare(data, specs).df.values.tolist() == [4, 0, 0]
    levels = [base | ONE | {"invariance": level} for level in ("scalar", "metric", "configural")]
    assert dfa.compare(data, levels, group="g").df.values.tolist() == [2, 2, 0]


def test_the_ratio_is_scaled_for_clusters():
    data = items([1, 1, 1, 2], n=300)
    plain = dfa.compare(data, [EQUAL, {}], scale=(0, 1), **ONE)
    copies = pd.concat([data.assign(person=data.index)] * 4, ignore_index=True)
    scaled = dfa.compare(copies, [EQUAL, {}], scale=(0, 1), cluster="person", **ONE)
    assert scaled.chi_square[0] == pytest.approx(float(plain.chi_square[0]), rel=0.05)
