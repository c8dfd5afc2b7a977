"""Fit indices, against C2 on a whole enumerated table, against mirt, and as users meet them."""

import json
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import dfa_framework as dfa
from dfa_framework.analysis import fit_indices as module
from dfa_framework.cli import main
from dfa_framework.inference.fit_indices import residuals as residuals_module
from dfa_framework.inference.fit_indices.group import Work
from dfa_framework.spec.files import write_spec_file

GRADED = {"loadings": "linked", "family": "ordinal"}
CENSORED = [{"name": "censoring", "upper": 3}]


def frame(values):
    return pd.DataFrame(values, columns=list("abcdefgh")[: values.shape[1]])


def figures(result):
    return result.dfa.fit_indices().to_series()


def notes(result):
    return {note["code"]: note["message"] for note in json.loads(result.attrs["notes"])}


def table_of(weights, columns):
    """Return P(each pattern), from classes' weights and each column's P(value, class)."""
    table = weights[None]
    for column in columns:
        table = (table[:, None] * column).reshape(-1, len(weights))
    return table.sum(axis=1) / table.sum()


def enumerated_c2(table, estimates, values, size):
    """Return C2 and its df by the textbook's formula, where ``table(estimates)`` is P(each pattern)."""
    d, p = values.shape[1], table(estimates)
    patterns = np.array(list(product(range(size), repeat=d)), dtype=float)
    mean = p @ patterns

    def statistics(y):
        shares = [np.where(np.isnan(y[:, j]), np.nan, y[:, j] == k) for j in range(d) for k in range(1, size)]
        pairs = [(y[:, i] - mean[i]) * (y[:, j] - mean[j]) for i, j in combinations(range(d), 2)]
        return np.array(shares + pairs)

    of_patterns, of_rows = statistics(patterns), statistics(values)
    both = np.isfinite(of_rows) * 1.0 @ np.isfinite(of_rows).T
    covariance = np.cov(of_patterns, aweights=p, bias=True) * both / np.outer(*[both.diagonal()] * 2)
    steps = 1e-6 * np.eye(len(estimates))
    slopes = np.array([of_patterns @ (table(estimates + h) - table(estimates - h)) / 2e-6 for h in steps]).T
    weight, gap = np.linalg.inv(covariance), np.nanmean(of_rows, axis=1) - of_patterns @ p
    weight -= weight @ slopes @ np.linalg.solve(slopes.T @ weight @ slopes, slopes.T @ weight)
    return gap @ weight @ gap, len(gap) - len(estimates)


def drawn(table, size, d, n=3000):
    cells = np.random.default_rng(0).choice(len(table), n, p=table)
    return np.array(np.unravel_index(cells, [size] * d), dtype=float).T


def assert_c2(result, table, estimates, values, size, within):
    chi_square, df = enumerated_c2(table, np.array(estimates), values, size)
    found = figures(result)
    assert (found.chi_square, found.df) == (pytest.approx(chi_square, rel=within), df)
    assert found.p_value == pytest.approx(stats.chi2.sf(found.chi_square, df))


def estimate(result, name, dim="unique"):
    return result[f"{dim}_estimate"].sel(parameter=name).values


def censored(p):
    return np.vstack([p[:3], 1 - p[:3].sum(axis=0)])


@pytest.mark.parametrize("missing", [0, 0.25])
def test_two_factors_with_a_cross_loading(missing):
    edges = np.array([[1, 0], [1, 0], [1, 1], [0, 1], [0, 1], [0, 0]], dtype=bool)
    x, w = special.roots_hermitenorm(31)
    sources = np.array(list(product(x, x))).T

    def table(v):
        loadings = np.zeros(edges.shape)
        loadings[edges] = v[12:18]
        etas = loadings @ np.linalg.cholesky([[1, v[18]], [v[18], 1]]) @ sources
        above = special.expit(etas[:, None] - v[:12].reshape(2, 6).T[:, :, None])
        return table_of(np.outer(w, w).ravel(), -np.diff(above, axis=1, prepend=1, append=0))

    values = drawn(table(np.r_[[-1] * 6, [1] * 6, 1.5, 1.2, 0.8, 0.9, -1.4, 1.6, 0.4]), 3, 6)
    values[np.random.default_rng(1).random(values.shape) < missing] = np.nan
    result = dfa.fit(frame(values), scale=[0, 2], factors={"F": list("abc"), "G": list("cde")}, **GRADED)
    p1, p2 = estimate(result, "p1"), estimate(result, "p2")
    own = [-special.logit(p1 + p2), -special.logit(p2), result.loading.values[edges]]
    assert_c2(result, table, [*np.concatenate(own), result.factor_correlation.values[0, 1]], values, 3, 2e-3)
    assert ("completely at random" in result.dfa.fit_indices().note) == bool(missing)


@pytest.mark.parametrize(
    ("modifiers", "first", "record"),
    [
        (CENSORED, 0, censored),
        ([{"name": "truncation", "upper": 3}], 0, lambda p: p[:4] / p[:4].sum(axis=0)),
        (
            [{"name": "truncation", "lower": 1}, {"name": "censoring", "upper": 4}],
            1,
            lambda p: censored(p[1:] / (1 - p[0])),
        ),
    ],
)
def test_linked_counts_with_equal_loadings(modifiers, first, record):
    x, w = special.roots_hermitenorm(27)

    def table(v):
        return table_of(w, [record(stats.poisson.pmf(np.c_[:5], mu * np.exp(v[4] * x))) for mu in v[:4]])

    values = drawn(table(np.array([1, 1.5, 2, 1.2, 0.6])), 4, 4)
    spec = {"factors": {"F": ["*"]}, "equal": [{"parameter": "loading", "among": list("abcd")}]}
    result = dfa.fit(frame(values + first), spec, loadings="linked", family="poisson", modifiers=modifiers)
    assert_c2(result, table, [*estimate(result, "mu"), result.loading.values[0, 0]], values, 4, 1e-4)


def test_nested_additive_factors_under_truncation():
    top, inner = np.array(list(product(range(4), repeat=2))).T

    def table(v):
        weights = stats.poisson.pmf(top, v[5]) * stats.poisson.pmf(inner, v[6])
        shared = [top + inner, top + inner, top, top, 0 * top]
        return table_of(
            weights, [stats.poisson.pmf(np.c_[:4] - u, mu) for u, mu in zip(shared, v, strict=False)]
        )

    values = drawn(table(np.array([0.6, 0.8, 1, 1.2, 1.4, 0.7, 0.5])), 4, 5)
    factors = {"top": ["inner", "c", "d"], "inner": ["a", "b"]}
    result = dfa.fit(
        frame(values), family="poisson", modifiers=[{"name": "truncation", "upper": 3}], factors=factors
    )
    of_factors = result.factor_estimate.sel(parameter="mu", factor=list(factors)).values
    assert_c2(result, table, [*estimate(result, "mu"), *of_factors], values, 4, 1e-5)


def test_two_additive_trees_with_a_fixed_mean():
    totals = np.array(list(product(range(14), repeat=2))).T

    def table(v):
        weights = stats.poisson.pmf(totals[0], v[4]) * stats.poisson.pmf(totals[1], 0.5)
        return table_of(
            weights, [censored(stats.poisson.pmf(np.c_[:4] - totals[j // 2], v[j])) for j in range(4)]
        )

    values = drawn(table(np.array([0.6, 0.8, 1, 1.2, 0.7])), 4, 4)
    spec = {"factors": {"F": ["a", "b"], "G": ["c", "d"]}, "fixed": {"G": {"mu": 0.5}}}
    result = dfa.fit(frame(values), spec, family="poisson", modifiers=CENSORED)
    assert_c2(result, table, [*estimate(result, "mu"), estimate(result, "mu", "factor")[0]], values, 4, 1e-5)


def test_the_reference(shared):
    cases = json.loads((shared / "reference/linked.json").read_text())
    case = next(case for case in cases if case["name"] == "scs-complete-rows")
    data = pd.read_csv(shared / case["data"])[case["spec"]["factors"]["F"]]
    found = figures(dfa.fit(data[(data > 0).all(axis=1)], case["spec"]))
    for name, value in case["fit_index"].items():
        assert found[name] == pytest.approx(value, rel=1e-4, abs=6e-4)


def test_mirt_on_binary_items(shared):
    """The figures are those of M2(type = "C2") in mirt, whose interval divides by n and not by n - 1."""
    data = pd.read_csv(shared / "data/questionnaires/ability.csv").filter(regex=r"_\d+$").dropna()
    found = figures(dfa.fit(data, scale=[0, 1], factors={"F": ["*"]}, **GRADED))
    expected = [553.1706, 104, 0, 0.0588513, 0.0540556, 0.0636976, 0.9493537, 0.9415619, 0.0506054]
    np.testing.assert_allclose(found, expected, rtol=5e-4, atol=1e-9)


@pytest.fixture(scope="module")
def counts():
    rng = np.random.default_rng(0)
    return frame(rng.poisson(1, (600, 1)) + rng.poisson([0.5, 1, 1, 2], (600, 4)))


@pytest.fixture(scope="module")
def result(counts):
    return dfa.fit(counts, family="poisson", factors={"F": ["*"]})


def test_weights_count_as_rows(counts, result):
    weighted = counts.value_counts().rename("times").reset_index()
    other = dfa.fit(weighted, family="poisson", factors={"F": list("abcd")}, weights="times")
    np.testing.assert_allclose(figures(other), figures(result), rtol=1e-5)


def test_a_parameter_on_an_edge_costs_no_degree_of_freedom():
    values = np.random.default_rng(0).binomial(3, 0.5, (500, 3))
    poisson, wider = (dfa.fit(values, family=name, factors={}) for name in ("poisson", "negative_binomial"))
    assert wider.unique_at_boundary.sel(parameter="alpha").all()
    np.testing.assert_allclose(figures(wider), figures(poisson), rtol=1e-5)


def test_a_wild_count_is_one_answer_in_the_last_bin(counts):
    spec = {"family": "poisson", "factors": {}, "fixed": {"*": {"mu": 2}}}
    found = [figures(dfa.fit(counts.assign(a=[wild, *counts.a[1:]]), spec)) for wild in (20, 5000)]
    np.testing.assert_allclose(*found, rtol=1e-6)


def test_large_linked_counts_fit_their_own_model():
    rng = np.random.default_rng(0)
    values = rng.poisson(400 * np.exp(rng.normal(size=(400, 1)) * [0.1, 0.15, -0.1]))
    found = figures(dfa.fit(frame(values), loadings="linked", family="poisson", factors={"F": ["*"]}))
    assert found.df > 20
    assert found.p_value > 0.01


def test_what_is_left_out_is_said(counts):
    data = counts.assign(e=np.arange(600) < 2).astype(float)
    data.loc[:300, "a"], data.loc[305:, "b"] = np.nan, np.nan
    note = dfa.fit(data, family="poisson", factors={"F": list("abcd")}).dfa.fit_indices().note
    for words in ("pool the values of a", "leave out e", "fewer than 10 rows answer (1)"):
        assert words in note


def test_misfit_that_c2_forgives_is_named():
    rng = np.random.default_rng(0)
    values = np.digitize(2 * rng.normal(size=(2000, 1)) + rng.logistic(size=(2000, 8)), [-2, 0, 2])
    found = dfa.fit(
        frame(values), family="ordinal", scale=[0, 3], loadings="unit", factors={"F": ["*"]}
    ).dfa.fit_indices()
    assert found.sel(index="srmr") > 0.1
    assert "flatter" in found.note


def test_a_saturated_model_has_a_reason_and_no_test(counts):
    saturated = dfa.fit(counts[list("abc")].clip(0, 2), scale=[0, 2], factors={"F": ["*"]}, **GRADED)
    with pytest.warns(dfa.DFAWarning, match="no degree of freedom"):
        found = figures(saturated)
    assert found.dropna().index.tolist() == ["df", "srmr"]
    assert saturated.dfa.modification_indices().empty


def test_past_the_limit_there_is_only_the_srmr(result, monkeypatch):
    srmr = figures(result).srmr
    monkeypatch.setattr(residuals_module, "MOST_FIT_STATISTICS", 10)
    with pytest.warns(dfa.DFAWarning, match="the limit is 10"):
        assert figures(result).dropna().to_dict() == {"srmr": srmr}
    with pytest.raises(dfa.DataError, match="the limit is 10"):
        result.dfa.modification_indices()


def test_a_result_without_data_needs_to_hold_them(result, tmp_path):
    assert "fit_index" not in result
    dfa.save(module.with_fit_indices(result), tmp_path / "with.nc", data=False)
    assert dfa.load(tmp_path / "with.nc").dfa.fit_indices().identical(result.dfa.fit_indices())
    dfa.save(result, tmp_path / "without.nc", data=False)
    assert dfa.load(tmp_path / "without.nc").dfa.fit_indices().identical(result.dfa.fit_indices())
    bare = result.drop_dims("observation")
    with pytest.raises(dfa.DFAError, match="needs the data"):
        bare.dfa.fit_indices()
    assert module.with_fit_indices(bare) is bare


def test_costly_indices_are_skipped_with_a_note(result, monkeypatch):
    monkeypatch.setattr("dfa_framework.inference.fit_indices.residuals._QUICK", Work())
    skipped = module.with_fit_indices(result)
    assert "fit_index" not in skipped
    assert "result.dfa.fit_indices()" in notes(skipped)["fit_indices_skipped"]


def test_the_command_saves_them(counts, tmp_path):
    counts.to_csv(tmp_path / "data.csv", index=False)
    assert (
        main(["fit", str(tmp_path / "data.csv"), "--family", "poisson", "--out", str(tmp_path / "fit.nc")])
        == 0
    )
    assert "fit_index" in dfa.load(tmp_path / "fit.nc")


def test_the_check(counts, result):
    checks = ["fit_indices", {"name": "fit_indices", "min_cfi": None, "max_srmr": 0.001}]
    checked, found = dfa.fit(counts, family="poisson", factors={"F": ["*"]}, checks=checks), figures(result)
    np.testing.assert_allclose(checked.fit_index, found)
    assert checked.check_passed.values.tolist() == [True, False]
    np.testing.assert_allclose(
        [checked.check_value, checked.check_threshold], [[found.cfi, found.srmr], [0.95, 0.001]]
    )
    assert "CFI" not in checked.check_message.values[1]
    assert "fit_indices_assumed" in notes(checked)


def test_the_check_fails_where_an_index_is_not_defined(counts):
    data = counts[list("abc")].clip(0, 2)
    checked = dfa.fit(data, scale=[0, 2], factors={"F": ["*"]}, checks=["fit_indices"], **GRADED)
    assert not checked.check_passed.item()
    assert "no degree of freedom" in checked.check_message.item()


@pytest.mark.parametrize("ending", ["yaml", "json", "toml"])
def test_null_survives_a_spec_file(ending, counts, tmp_path):
    spec = dfa.Spec(family="poisson", factors={}, checks=[{"name": "fit_indices", "max_rmsea": None}])
    write_spec_file(spec.to_dict(), tmp_path / f"spec.{ending}")
    assert dfa.fit(counts, tmp_path / f"spec.{ending}").dfa.spec["checks"] == [
        {"name": "fit_indices", "min_cfi": 0.95, "max_rmsea": None, "max_srmr": 0.08}
    ]


@pytest.mark.parametrize(
    "options",
    [
        {"min_cfi": 95},
        {"max_srmr": -1},
        {"max_rmsea": True},
        dict.fromkeys(["min_cfi", "max_rmsea", "max_srmr"]),
    ],
)
def test_bad_thresholds_are_refused(options):
    with pytest.raises(dfa.SpecError, match=next(iter(options))):
        dfa.Spec(checks=[{"name": "fit_indices", **options}])
