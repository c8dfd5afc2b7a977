"""Paths, residual correlations and waves: against lavaan's figures, and against brute force on ratings."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import dfa_framework as dfa

LAVAAN = "democracy democracy-syntax observed-mediator " + " ".join(
    f"waves-1996-{level}" for level in ("configural", "metric", "scalar", "strict")
)
THREE = {"X": ["x*"], "M": ["m*"], "Y": ["y*"]}


@pytest.mark.parametrize("name", LAVAAN.split())
def test_reaches_lavaan(shared, name):
    (case,) = (
        c for c in json.loads((shared / "reference/confirmatory.json").read_text()) if c["name"] == name
    )
    result = dfa.fit(shared / case["data"], case["spec"])
    assert float(result.log_likelihood) == pytest.approx(case["log_likelihood"], abs=1e-3)
    indices = result.dfa.fit_indices().sel(index=["chi_square", "df"]).values
    assert indices == pytest.approx([case["chi_square"], case["df"]], abs=2e-3)
    table = result.dfa.to_frame("paths").set_index(["effect", "outcome", "predictor"]).sort_index()
    for path, size in case.get("paths", {}).items():
        row = table.loc["direct", *path.split("~")]
        assert [row.standardized, row.std_error] == pytest.approx(
            [size, case["path_std_errors"][path]], abs=2e-4
        )
    if "indirect" in case:
        (row,) = table.loc["indirect"].itertuples()
        assert [row.standardized, row.std_error] == pytest.approx(
            [case["indirect"], case["indirect_std_error"]], abs=2e-4
        )
    for pair, size in case.get("residual_correlations", {}).items():
        assert result.residual_correlation.loc[*pair.split("~~")] == pytest.approx(size, abs=2e-4)
    if "wave_means" in case:
        assert result.factor_mean.values == pytest.approx(case["wave_means"], abs=2e-4)


def mediation(n, cuts=None, seed=0):
    rng = np.random.default_rng(seed)
    age = rng.normal(40, 10, n)
    x = rng.normal(size=n) + 0.05 * (age - 40)
    m = 0.5 * x + 0.8 * rng.normal(size=n)
    y = 0.2 * x + 0.5 * m + 0.7 * rng.normal(size=n)
    latent = np.column_stack([x, m, y]).repeat(3, axis=1) + 0.8 * rng.normal(size=(n, 9))
    names = [f"{factor}{i}" for factor in "xmy" for i in range(3)]
    return pd.DataFrame(latent if cuts is None else np.digitize(latent, cuts), columns=names).assign(age=age)


def test_a_saturated_path_model_is_the_model_of_correlated_factors():
    data = mediation(400, [-1, 0, 1]).drop(columns="age")
    spec = {"family": "ordinal", "scale": (0, 3), "loadings": "linked", "factors": THREE}
    free, paths = dfa.fit(data, **spec), dfa.fit(data, **spec, paths={"M": ["X"], "Y": ["X", "M"]})
    assert float(paths.log_likelihood) == pytest.approx(float(free.log_likelihood), abs=0.05)
    r = free.factor_correlation.values
    np.testing.assert_allclose(paths.factor_correlation, r, atol=2e-3)
    regression = np.linalg.solve(r[:2, :2], r[:2, 2])
    np.testing.assert_allclose(paths.standardized_path.sel(outcome="Y"), regression, atol=5e-3)
    assert float(paths.r_squared.sel(factor="Y")) == pytest.approx(regression @ r[:2, 2], abs=5e-3)
    np.testing.assert_allclose(paths.factor_omega, free.factor_omega, atol=2e-3)
    assert paths.dfa.factors == free.dfa.factors


def test_a_covariate_acts_along_the_paths_alone():
    data = mediation(500)
    result = dfa.fit(data, family="normal", factors=THREE, paths={"X": ["age"], "M": ["X"], "Y": ["M"]})
    assert "age" not in result.indicator
    a, b = (float(result.factor_estimate.loc[f, f"path[{p}]"]) for f, p in (("M", "X"), ("Y", "M")))
    slope, loadings = float(result.factor_coefficient.loc["X", "age"]), result.loading.values
    between = np.array([[1, a, a * b], [a, 1, b], [a * b, b, 1]])
    mu, sigma = result.unique_estimate.sel(parameter=["mu", "sigma"]).values.T
    means = mu + np.outer(data.age - data.age.mean(), loadings @ between[0] * slope)
    normal = stats.multivariate_normal(cov=loadings @ between @ loadings.T + np.diag(sigma**2))
    assert float(result.log_likelihood) == pytest.approx(
        normal.logpdf(data.iloc[:, :9] - means).sum(), abs=1e-4
    )
    explained = slope * data.age.std(ddof=0) * a * b
    assert float(result.total_effect.loc["Y", "age"]) == pytest.approx(explained / np.hypot(1, explained))


def test_paths_among_columns_alone_are_regressions():
    data = mediation(200)
    result = dfa.fit(data, family="normal", model="m0 ~ x0\ny0 ~ m0 + x0")
    r = data[["x0", "m0", "y0"]].corr().to_numpy()
    regression = np.linalg.solve(r[:2, :2], r[:2, 2])
    np.testing.assert_allclose(result.standardized_path.loc["y0", ["x0", "m0"]], regression, atol=1e-3)
    assert float(result.indirect_effect.loc["y0", "x0"]) == pytest.approx(r[0, 1] * regression[1], abs=1e-3)


@pytest.fixture(scope="module")
def paired():
    rng = np.random.default_rng(1)
    errors = rng.multivariate_normal(
        np.zeros(4), np.eye(4) + 0.5 * np.kron([[1, 0], [0, 0]], 1 - np.eye(2)), 800
    )
    return pd.DataFrame((rng.normal(size=(800, 1)) + errors > 0.3).astype(int), columns=list("abcd"))


PAIRED = {
    "family": "ordinal",
    "scale": (0, 1),
    "factors": {"F": list("abcd")},
    "residual_correlations": [["a", "b"]],
}


def test_a_residual_correlation_under_a_copula_is_the_multivariate_probit(paired):
    result = dfa.fit(paired, **PAIRED, loadings="copula")
    loadings, thresholds = (
        result.standardized_loading.values[:, 0],
        result.unique_estimate.sel(parameter="threshold1").values,
    )
    unique = np.sqrt(1 - loadings**2)
    latent = np.outer(loadings, loadings) + result.residual_correlation.values * np.outer(unique, unique)
    np.testing.assert_allclose(result.latent_correlation, latent, atol=1e-8)
    total = 0.0
    for row, count in paired.value_counts().items():
        signs = 1 - 2 * np.array(row)
        total += count * np.log(
            stats.multivariate_normal(cov=latent * np.outer(signs, signs), seed=0).cdf(signs * thresholds)
        )
    assert float(result.log_likelihood) == pytest.approx(total, abs=0.1)
    assert (
        abs(result.residual_correlation.loc["a", "b"] - 0.5)
        < 2.5 * result.residual_correlation_std_error.loc["a", "b"]
    )


def test_a_residual_correlation_under_a_link_is_that_of_the_latent_responses(paired):
    result = dfa.fit(paired, **PAIRED)
    loadings, thresholds = (
        result.loading.values[:, 0],
        result.unique_estimate.sel(parameter="threshold1").values,
    )
    # Beside its logistic error, each of the two has a normal one. Their covariance follows from the figures.
    variance = (loadings[0] / float(result.standardized_loading[0, 0])) ** 2 - loadings[0] ** 2
    shared = float(result.residual_correlation.loc["a", "b"]) * variance
    root = np.linalg.cholesky([[variance - np.pi**2 / 3, shared], [shared, variance - np.pi**2 / 3]])
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    sources = np.array(list(itertools.product(nodes, repeat=3)))
    mass = np.prod(list(itertools.product(weights / weights.sum(), repeat=3)), axis=1)
    p = special.expit(
        sources[:, :1] * loadings + np.pad(sources[:, 1:] @ root.T, [(0, 0), (0, 2)]) - thresholds
    )
    total = sum(
        n * np.log(mass @ np.where(row, p, 1 - p).prod(axis=1)) for row, n in paired.value_counts().items()
    )
    assert float(result.log_likelihood) == pytest.approx(total, abs=0.1)


@pytest.mark.parametrize("loadings", ["copula", "linked"])
def test_a_rating_predicts_by_its_latent_response(loadings):
    rng = np.random.default_rng(3)
    z = rng.normal(size=1500)
    factor = 0.6 * z + 0.8 * rng.normal(size=1500)
    latent = np.column_stack([z, 0.8 * factor[:, None] + 0.6 * rng.normal(size=(1500, 3))])
    data = pd.DataFrame((latent > 0.2).astype(int), columns=list("xabc"))
    spec = {"family": "ordinal", "scale": (0, 1), "loadings": loadings, "columns": list(data)}
    result = dfa.fit(data, **spec, factors={"F": list("abc")}, paths={"F": ["x"]})
    # That is the model in which x is one more member, whose standardized loading is the path.
    member = dfa.fit(data, **spec, factors={"F": list(data)})
    exact = loadings == "copula"
    assert float(result.log_likelihood) == pytest.approx(
        float(member.log_likelihood), abs=0.02 if exact else 0.5
    )
    path = float(result.standardized_path.loc["F", "x"])
    assert path == pytest.approx(
        float(member.standardized_loading.loc["x", "F"]), abs=2e-3 if exact else 0.02
    )
    assert float(result.r_squared[0]) == pytest.approx(path**2, abs=1e-6)


def test_fixed_and_equal_reach_paths_and_residual_correlations():
    result = dfa.fit(
        mediation(200),
        family="normal",
        model="X =~ 1*x0 + x1 + x2; M =~ m0 + m1 + m2; Y =~ y0 + y1 + y2\nM ~ a*X\nY ~ a*M + 0.1*X\nx0 ~~ 0.2*m0",
    )
    paths = result.standardized_path
    assert float(paths.loc["M", "X"]) == pytest.approx(float(paths.loc["Y", "M"]))
    assert [paths.loc["Y", "X"], result.residual_correlation.loc["x0", "m0"]] == pytest.approx([0.1, 0.2])
    assert not result.unique_fixed.loc["x0", "loading"]


@pytest.mark.parametrize("loadings", ["linked", "copula"])
def test_fixed_and_equal_reach_thresholds(loadings):
    data = mediation(300, [-1, 0, 1]).filter(like="x")
    spec = {"family": "ordinal", "scale": (0, 3), "loadings": loadings, "factors": {"X": ["x*"]}}
    free = dfa.fit(data, **spec)
    held = {label: float(free.unique_estimate.loc["x0", label]) for label in ("threshold1", "threshold3")}
    same = dfa.fit(data, **spec, fixed={"x0": held})
    assert float(same.log_likelihood) == pytest.approx(float(free.log_likelihood), abs=1e-3)
    tied = dfa.fit(
        data,
        **spec,
        fixed={"x0": {"threshold1": -2}},
        equal={"parameter": "threshold2", "among": ["x1", "x2"]},
    )
    assert tied.n_parameters == same.n_parameters == free.n_parameters - 2
    assert tied.log_likelihood < free.log_likelihood
    cut = special.logit if loadings == "linked" else special.ndtri
    p = tied.unique_estimate.sel(parameter=["p1", "p2", "p3"]).values
    assert cut(1 - p[0].sum()) == pytest.approx(-2)
    assert p[1, 1:].sum() == pytest.approx(p[2, 1:].sum())
    with pytest.raises(dfa.SpecError, match="must rise"):
        dfa.fit(data, **spec, fixed={"x0": {"threshold1": 1, "threshold2": 0}})


def test_a_check_tests_an_indirect_effect():
    check = {"name": "path_effect", "outcome": "Y", "predictor": "X", "effect": "indirect"}
    rival = {
        "name": "beats",
        "model": "X =~ x0 + x1 + x2; M =~ m0 + m1 + m2; Y =~ y0 + y1 + y2; M ~ X; Y ~ X; M ~~ 0*Y",
    }
    result = dfa.fit(
        mediation(300).drop(columns="age"),
        family="normal",
        factors=THREE,
        paths={"M": ["X"], "Y": ["X", "M"]},
        checks=[
            check | {"sign": "positive"},
            check | {"sign": "negative"},
            check | {"excludes": 0.28},
            rival,
        ],
    )
    assert result.check_passed.values.tolist() == [True, False, False, True]
    assert "indirect" in str(result.dfa.summary())


def test_invariance_over_waves_finds_the_item_that_drifts():
    rng = np.random.default_rng(2)
    trait = rng.multivariate_normal([0, 0.5], [[1, 0.7], [0.7, 1.5]], 600).repeat(5, axis=1)
    data = pd.DataFrame(
        trait + np.tile(0.5 * rng.normal(size=(600, 5)), 2) + 0.7 * rng.normal(size=(600, 10))
    )
    data.columns = [f"{item}_{wave}" for wave in (1, 2) for item in "abcde"]
    data["c_2"] += 0.5
    data.iloc[:60, 5:] = np.nan
    spec = {
        "family": "normal",
        "waves": {"before": "*_1", "after": "*_2"},
        "factors": {"mood": list("abcde")},
    }
    tested = dfa.invariance(data, **spec)
    assert tested.indicator[tested.dif_flagged].values.tolist() == ["c"]
    assert float(tested.dif_effect.loc["c"]) == pytest.approx(0.5, abs=0.12)
    assert tested.group_mean_lower.loc["after", "mood"] < 0.5 < tested.group_mean_upper.loc["after", "mood"]
    assert "What the waves share" in (summary := str(tested.dfa.summary()))
    assert "group" not in summary.lower()
    result = dfa.fit(data.drop(columns="e_2"), tested.dfa.spec)
    assert result.factor.values.tolist() == ["mood[before]", "mood[after]"]
    assert result.factor_variance.values == pytest.approx([1, 1.5], abs=0.25)
    assert "standard deviations higher" in " ".join(str(result.dfa.summary()).split())


@pytest.mark.parametrize("loadings", ["linked", "copula"])
def test_a_later_waves_margins_have_its_mean(loadings):
    rng = np.random.default_rng(4)
    trait = rng.multivariate_normal([0, 1], [[1, 0.6], [0.6, 1.5]], 400).repeat(3, axis=1)
    data = pd.DataFrame(np.digitize(trait + rng.normal(size=(400, 6)), [-0.5, 0.5, 1.5]))
    data.columns = [f"{item}_{wave}" for wave in (1, 2) for item in "abc"]
    waves = {"before": "*_1", "after": "*_2"}
    result = dfa.fit(
        data, family="ordinal", scale=(0, 3), loadings=loadings, waves=waves, factors={"F": ["*"]}
    )
    drawn = pd.DataFrame(dfa.simulate(result, n=40_000, seed=0))
    np.testing.assert_allclose(result.fitted_mean, drawn.mean(), atol=0.02)
    np.testing.assert_allclose(result.fitted_mean, data.mean(), atol=0.08)
    np.testing.assert_allclose(result.fitted_correlation, drawn.corr(), atol=0.02)
    assert not result.dfa.to_dict()["misfit"]["missed_margins"]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"paths": {"M": ["X"], "X": ["Y"], "Y": ["M"]}}, "loop"),
        ({"paths": {"X": ["x0"]}}, "loop"),
        ({"paths": {"Z": ["X"]}}, '"Z"'),
        ({"residual_correlations": [["x0", "x1"], ["x1", "x0"]]}, "given twice"),
        ({"residual_correlations": [["X", "M"]]}, "already correlate"),
        (
            {"paths": {"Y": ["X", "M"]}, "residual_correlations": [["X", "Y"]]},
            r"not identified.*path\[X\] of Y",
        ),
        ({"paths": {"M": ["X"]}, "loadings": "unit"}, "need `loadings: linked`"),
        ({"paths": {"M": ["x0"]}, "indicators": {"x0": {"family": "gamma"}}}, "x0 has no latent response"),
        ({"waves": {"a": "x*", "b": "*_t2"}, "columns": ["x*", "m*", "y*"]}, "waves.b.*matches no column"),
    ],
)
def test_a_bad_model_is_refused_with_its_place(fields, message):
    with pytest.raises(dfa.DFAError, match=message):
        dfa.fit(mediation(60).drop(columns="age") + 10, family="normal", factors=THREE, **fields)
