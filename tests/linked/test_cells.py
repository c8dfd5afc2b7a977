"""The integral from each cell's own curve: wide tables, the normal's closed form, and the families' shortcuts."""

import json

import numpy as np
import pandas as pd
import pytest
from dfa_plugins.families.negative_binomial import NegativeBinomial
from scipy import optimize, special, stats

import dfa_framework as dfa
from dfa_framework.analysis import intervals
from dfa_framework.linked.cells import exact_likelihood, rows, wide_likelihood

ORDINATION = {"family": "negative_binomial", "loadings": "linked", "search": "rotation", "n_factors": 2}


def taxa(n, d):
    rng = np.random.default_rng(1)
    mean = np.exp(rng.normal(1, 0.7, d) + rng.normal(size=(n, 2)) @ rng.normal(0, 0.5, (2, d)))
    return pd.DataFrame(rng.poisson(rng.gamma(3, mean / 3))).add_prefix("s")


@pytest.fixture(scope="module")
def wide():
    data = taxa(150, 110)
    return data, dfa.fit(data, **ORDINATION)


def test_a_wide_table_has_the_exact_log_likelihood(wide):
    data, result = wide
    axis = np.arange(-4.5, 4.5, 0.11)
    sources = np.stack(np.meshgrid(axis, axis)).reshape(2, -1)
    etas = result.loading.values @ np.linalg.cholesky(result.factor_correlation.values) @ sources
    log = np.tile(stats.norm.logpdf(sources).sum(axis=0) + 2 * np.log(0.11), (len(data), 1))
    for name, eta in zip(data, etas, strict=True):
        mu, alpha = result.unique_estimate.sel(indicator=name, parameter=["mu", "alpha"]).values
        alpha = max(alpha, 1e-7)
        values, places = np.unique(data[name], return_inverse=True)
        log += stats.nbinom.logpmf(values[:, None], 1 / alpha, 1 / (1 + alpha * mu * np.exp(eta)))[places]
    assert float(result.log_likelihood) == pytest.approx(special.logsumexp(log, axis=1).sum(), abs=0.5)


def test_the_bound_gives_the_exact_maximum_and_errors(wide, monkeypatch):
    data, result = wide
    monkeypatch.setattr(rows, "_MANY_PARAMETERS", 10_000)
    exact = dfa.fit(data, **ORDINATION)
    assert (exact.loading != result.loading).any()
    assert float(result.log_likelihood) == pytest.approx(float(exact.log_likelihood), abs=0.5)
    np.testing.assert_allclose(result.loading, exact.loading, atol=0.02)
    np.testing.assert_allclose(result.loading_std_error, exact.loading_std_error, rtol=0.05)


def test_newton_finds_the_limits_that_refits_do(wide, monkeypatch):
    _, result = wide
    with monkeypatch.context() as patch:
        patch.delattr(intervals._Profiles, "by_refits")
        by_newton = result.dfa.intervals(names="s5")
    monkeypatch.setattr(intervals._Profiles, "by_newton", lambda *_: None)
    by_refits = result.dfa.intervals(names="s5")
    for end in ("unique_lower", "unique_upper"):
        gaps = (by_newton[end] - by_refits[end]) / result.unique_std_error
        assert gaps.count() == 2 and abs(gaps).max() < 0.02


def test_a_correction_that_leads_lower_is_dropped(wide, monkeypatch):
    data, result = wide
    monkeypatch.setattr(wide_likelihood, "_SUSPECT_ERROR", 0)
    monkeypatch.setattr(wide_likelihood.WideLikelihood, "_tilt", lambda self, position, _: 0 * position.z + 5)
    misled = dfa.fit(data, **ORDINATION)
    assert misled.converged
    np.testing.assert_allclose(misled.loading, result.loading)


def test_the_bound_takes_over_from_a_rough_integral(monkeypatch):
    data = taxa(150, 30)
    exact = dfa.fit(data, **ORDINATION)
    limits = exact.dfa.intervals(names="s5")
    monkeypatch.setattr(exact_likelihood.ExactLikelihood, "_is_too_rough", lambda *_: True)
    guided = dfa.fit(data, **ORDINATION)
    assert guided.converged and (guided.loading != exact.loading).any()
    assert float(guided.log_likelihood) == pytest.approx(float(exact.log_likelihood), abs=0.1)
    np.testing.assert_allclose(guided.loading_std_error, exact.loading_std_error, rtol=0.1)
    np.testing.assert_allclose(guided.dfa.intervals(names="s5").unique_upper, limits.unique_upper, rtol=0.02)


def test_pairs_of_many_columns_come_on_request(wide, tmp_path):
    data, result = wide
    assert "fitted_correlation" not in result
    asked = result.dfa.with_correlations()
    np.testing.assert_allclose(asked.observed_correlation, data.corr(), atol=1e-9)
    drawn = dfa.simulate(result, n=20_000, seed=0)
    assert np.abs(asked.fitted_correlation.values - np.corrcoef(np.asarray(drawn, float).T)).mean() < 0.02
    assert "among 110 indicators" in str(result.dfa.summary())
    json.loads(json.dumps(result.dfa.to_dict()))
    with pytest.raises(dfa.DFAError, match="with_correlations"):
        result.dfa.to_frame("pairs")


def test_a_kernel_changes_nothing():
    class Plain(NegativeBinomial):
        name = "plain"
        kernel = dfa.Family.kernel

    data = taxa(80, 7)
    fast, plain = (
        dfa.fit(data, **ORDINATION | {"family": family}) for family in (NegativeBinomial(), Plain())
    )
    assert float(fast.log_likelihood) == pytest.approx(float(plain.log_likelihood), abs=0.01)
    np.testing.assert_allclose(fast.standardized_loading, plain.standardized_loading, atol=0.01)


def test_normal_columns_with_missing_cells():
    rng = np.random.default_rng(2)
    data = pd.DataFrame(
        50 + 3 * (rng.normal(size=(200, 1)) + rng.normal(size=(200, 5))), columns=list("abcde")
    )
    data = data.mask(rng.random(data.shape) < 0.15).dropna(how="all")
    result = dfa.fit(data, family="normal", loadings="linked", factors={"F": list(data)})
    mean, sigma = result.unique_estimate.values.T[:2]
    covariance = result.loading.values @ result.loading.values.T + np.diag(sigma**2)
    total = 0.0
    for row in data.to_numpy():
        has = ~np.isnan(row)
        total += stats.multivariate_normal.logpdf(row[has], mean[has], covariance[np.ix_(has, has)])
    assert float(result.log_likelihood) == pytest.approx(total, abs=1e-6)


def test_a_coefficient_is_tied_across_a_gamma_and_a_poisson_column():
    rng = np.random.default_rng(3)
    x = rng.normal(size=300)
    data = pd.DataFrame({"x": x, "cost": rng.gamma(2, np.exp(0.5 * x)), "n": rng.poisson(np.exp(0.3 * x))})
    result = dfa.fit(
        data,
        loadings="linked",
        factors={},
        family="poisson",
        indicators={"cost": {"family": "gamma"}},
        covariates=["x"],
        equal=[{"parameter": "coefficient[x]", "among": ["cost", "n"]}],
    )

    def loss(p):
        costs = stats.gamma.logpdf(data.cost, np.exp(p[0]), scale=np.exp(p[1] + p[3] * x))
        return -costs.sum() - stats.poisson.logpmf(data.n, np.exp(p[2] + p[3] * x)).sum()

    best = optimize.minimize(loss, np.zeros(4))
    assert float(result.log_likelihood) == pytest.approx(-best.fun, abs=1e-3)
    assert result.unique_coefficient.values.ravel() == pytest.approx([best.x[3]] * 2, abs=1e-3)


def test_a_wide_copula_keeps_the_means(wide):
    data, _ = wide
    result = dfa.fit(data, **ORDINATION | {"loadings": "copula"})
    np.testing.assert_allclose(result.fitted_mean, data.mean(), rtol=0.01)
    assert result.converged and result.dfa.scores().score.std() == pytest.approx(1, abs=0.1)
