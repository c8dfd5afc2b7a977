"""Rotated factors: against GPArotation, against quadrature, and through all that works on a result."""

from pathlib import Path

import numpy as np
import pytest
from dfa_plugins import Rotation
from scipy import special, stats

import dfa_framework as dfa
from dfa_framework.testing import BrokenRule, check_search

METHODS = ["oblimin", "geomin", "varimax", "none"]
UNROTATED = np.array(
    [
        [0.62, 0.70, 0.55, 0.48, 0.66, 0.51, 0.44, 0.58, 0.39],
        [0.41, 0.35, 0.30, -0.42, -0.36, -0.45, 0.08, -0.05, 0.12],
        [-0.18, -0.10, -0.25, -0.15, -0.22, 0.05, 0.52, 0.46, 0.40],
    ]
).T
#: Rows 1, 5 and 9 from oblimin, geominQ and Varimax of the R package GPArotation, version 2026.8.2.
GPAROTATION = {
    "oblimin": [[0.76919, -0.03278, 0.019], [0.1669, 0.72535, -0.05363], [0.0953, -0.07622, 0.5534]],
    "geomin": [[0.76464, -0.04722, 0.03171], [0.23949, 0.68626, -0.02015], [0.07136, -0.04558, 0.55049]],
    "varimax": [[0.74612, 0.10028, 0.13473], [0.29168, 0.72227, 0.08272], [0.19172, 0.03579, 0.53709]],
}


class Quartimax(dfa.RotationSearch):
    name = "quartimax"

    def count(self, problem):
        return dfa.FactorCount(next(k for k in range(9) if not problem.is_beyond_chance(k + 1)), {}, "")

    def complexity(self, loadings):
        return -(loadings**4).sum() / 4, -(loadings**3)

    def is_oblique(self):
        return False


@pytest.fixture(scope="module")
def fits(abundances):
    return {m: dfa.fit(abundances, family="poisson", search=Rotation(method=m), n_factors=2) for m in METHODS}


@pytest.fixture(scope="module")
def rotated(ratings):
    return dfa.fit(ratings([4, 4], n=300, cuts=[-1, 1]), scale=(1, 3), search="rotation")


@pytest.mark.parametrize("method", GPAROTATION)
def test_rotations_are_those_of_gparotation(method):
    search = Rotation(method=method)
    loadings, axes = dfa.rotate(UNROTATED, search.complexity, search.is_oblique())
    assert loadings @ axes.T == pytest.approx(UNROTATED)
    loadings = loadings[:, np.abs(loadings).argmax(axis=0).argsort()]
    loadings *= np.sign(loadings.sum(axis=0))
    assert loadings[[0, 4, 8]] == pytest.approx(np.array(GPAROTATION[method]), abs=2e-5)


@pytest.mark.parametrize("method", METHODS)
def test_the_reported_estimates_give_the_reported_likelihood(fits, abundances, method):
    result, axis = fits[method], np.linspace(-6, 6, 121)
    factors = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    prior = stats.multivariate_normal(cov=result.factor_correlation.values).logpdf(factors) + 2 * np.log(0.1)
    means = result.unique_estimate.sel(parameter="mu").values * np.exp(factors @ result.loading.values.T)
    logs = [
        special.logsumexp(stats.poisson.logpmf(row, means).sum(axis=1) + prior) for row in abundances.values
    ]
    assert float(result.log_likelihood) == pytest.approx(sum(logs), abs=0.01)
    assert float(result.log_likelihood) == pytest.approx(float(fits["none"].log_likelihood), abs=1e-6)
    assert result.n_parameters == 8 + 8 * 2 - 1
    assert result.converged
    assert result.dfa.warnings == []


@pytest.mark.parametrize("method", METHODS)
def test_the_standardized_loadings_are_at_the_least_complexity(fits, method):
    result, search = fits[method], Rotation(method=method)
    loadings, correlation = result.standardized_loading.values, result.factor_correlation.values
    independent = loadings @ np.linalg.cholesky(correlation)
    angles = np.linspace(0, np.pi, 90, endpoint=False)
    pairs = [(a, b) for a in angles for b in angles if b > a + 0.2]
    others = []
    for a, b in pairs if search.is_oblique() else zip(angles, angles + np.pi / 2, strict=True):
        axes = np.array([[np.cos(a), np.cos(b)], [np.sin(a), np.sin(b)]])
        others.append(search.complexity(independent @ np.linalg.inv(axes).T)[0])
    assert search.complexity(loadings)[0] <= min(others) + 1e-7
    assert (result.loading.sum("indicator") >= 0).all()
    assert search.is_oblique() or correlation == pytest.approx(np.eye(2))


def test_no_rotation_leaves_the_principal_axes(fits):
    loadings = fits["none"].standardized_loading.values
    assert loadings.T @ loadings == pytest.approx(np.diag(np.linalg.svd(loadings)[1] ** 2), abs=1e-6)


@pytest.mark.thorough
def test_standard_errors_are_the_spread_of_rotated_estimates():
    rng, found = np.random.default_rng(0), []
    slopes = np.array([[2.4, 2.0, 1.8, 0.3, 0, 0.2], [0, 0.4, 0.2, 1.6, 1.3, 1.5]])
    for _ in range(16):
        traits = rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], 6000)
        answers = (traits @ slopes + rng.logistic(size=(6000, 6)) > 0).astype(int)
        found.append(dfa.fit(answers, scale=(0, 1), search="rotation", n_factors=2))
    for name in ("standardized_loading", "factor_correlation"):
        spread = np.std([result[name] for result in found], axis=0, ddof=1)
        ratios = spread / np.mean([result[f"{name}_std_error"] for result in found], axis=0)
        assert np.nanmin(ratios) > 0.55
        assert np.nanmax(ratios) < 1.6


def test_column_order_changes_no_rotated_loading(fits, abundances):
    turned = dfa.fit(abundances.iloc[::-1, ::-1], family="poisson", search="rotation", n_factors=2)
    for name in ("loading", "loading_std_error"):
        assert turned[name].values[::-1] == pytest.approx(fits["oblimin"][name].values, abs=0.01)


def test_on_counts_the_criterion_decides_the_number(fits, abundances):
    result = dfa.fit(abundances, family="poisson", search="rotation")
    one = dfa.fit(abundances, family="poisson", search="rotation", n_factors=1)
    assert result.sizes["factor"] == 2
    assert result.n_factors_score.sel(n_factors_tried=1) == pytest.approx(float(one.aic), abs=0.01)
    assert result.factor_gain.values == pytest.approx(float(one.aic - result.aic), abs=0.05)
    assert not result.factor_weak.any()


def test_a_factor_too_many_is_weak_and_independent_counts_get_none(abundances):
    result = dfa.fit(abundances, family="poisson", search="rotation", n_factors=3)
    assert result.factor_weak.values.tolist() == [False, False, True]
    shuffled = np.random.default_rng(0).permuted(abundances.values, axis=0)
    assert dfa.fit(shuffled, family="poisson", search="rotation").sizes["factor"] == 0


def test_a_rotation_brings_linked_loadings_and_shows_each_factors_main_members(rotated, scales_of):
    scales = sorted(scales_of(rotated.indicator.values.tolist()))
    assert rotated.dfa.spec["loadings"] == "linked"
    assert (rotated.membership == 1).all()
    assert (
        sorted(
            group.indicator.values.tolist()
            for _, group in rotated.indicator_parent.groupby(rotated.indicator_parent)
        )
        == scales
    )
    rows = rotated.dfa.summary().partition("\nFactors\n")[2].splitlines()[1 : 1 + len(scales)]
    listed = [sorted(row.replace(",", "").split()[2:]) for row in rows]
    assert sorted(listed) == sorted(map(sorted, scales))
    assert (rotated.factor_alpha > 0.6).all()


def test_a_saved_rotation_scores_simulates_and_tests_its_fit(rotated, tmp_path):
    dfa.save(rotated, tmp_path / "fit.nc")
    result = dfa.load(tmp_path / "fit.nc")
    assert float(result.dfa.scores().log_likelihood.sum()) == pytest.approx(
        float(result.log_likelihood), abs=0.02
    )
    drawn = dfa.simulate(result, n=20_000).corr().values
    assert drawn == pytest.approx(result.fitted_correlation.values, abs=0.03)
    # Of the 28 correlations, the loadings take 8 * 2 - 1.
    assert result.dfa.fit_indices().sel(index="df") == 28 - 15
    assert "rotated by oblimin" in result.dfa.report(tmp_path / "report.html").read_text()


def test_resamples_are_ordered_and_turned_like_the_fit(rotated):
    boot = dfa.bootstrap(rotated, replicates=6)
    for factor in rotated.factor.values:
        main = rotated.indicator_parent == factor
        ends = (boot[f"unique_{end}"].sel(parameter=f"loading[{factor}]")[main] for end in ("lower", "upper"))
        assert all((end * rotated.loading.sel(factor=factor)[main] > 0.5).all() for end in ends)
    assert boot.factor_stability.values.tolist() == [1, 1]
    assert boot.co_membership[0, -1] == 0


def test_only_a_columns_own_parameters_have_profiles(fits):
    result = fits["oblimin"].sel(indicator="s0", parameter="mu")
    ends = (
        fits["oblimin"]
        .dfa.intervals(names=["s0"])
        .sel(indicator="s0")
        .dropna("parameter", subset=["unique_lower"])
    )
    assert ends.parameter.values.tolist() == ["mu"]
    half = 1.96 * float(result.unique_std_error / result.unique_estimate)
    expected = float(result.unique_estimate) * np.exp([-half, half])
    assert [ends.unique_lower.item(), ends.unique_upper.item()] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"loadings": "unit"}, "needs `loadings: linked`"),
        ({"loadings": {"name": "linked", "correlated": False}}, "orthogonal rotation"),
        ({"n_factors": 8}, "up to 7, not 8"),
        ({"fixed": {"s0": {"loading": 1}}}, "none can be held"),
        ({"search": {"name": "rotation", "method": "promax"}}, "method"),
    ],
)
def test_what_a_rotation_cannot_do_is_refused(abundances, fields, message):
    with pytest.raises(dfa.SpecError, match=message):
        dfa.fit(abundances, **{"family": "poisson", "search": "rotation", **fields})


def test_a_third_partys_rotation_is_checked_and_fitted(fits, abundances):
    class Slipped(Quartimax):
        def complexity(self, loadings):
            return -(loadings**4).sum(), -(loadings**3)

    check_search(Quartimax())
    with pytest.raises(BrokenRule, match="complexity_has_its_gradient"):
        check_search(Slipped())
    result = dfa.fit(abundances, family="poisson", search=Quartimax())
    assert float(result.aic) == pytest.approx(float(fits["none"].aic), abs=1e-4)
    assert (result.standardized_loading**4).sum() > (fits["none"].standardized_loading ** 4).sum()


def test_a_stored_rotation_opens_whole():
    folder = Path(__file__).parents[1] / "stored/rotation"
    stored, fresh = dfa.load(folder / "result.nc"), dfa.run(folder / "spec.yaml")
    assert set(stored.variables) <= set(fresh.variables)
    for name in ("log_likelihood", "loading", "loading_std_error", "factor_correlation", "n_factors_rank"):
        np.testing.assert_allclose(fresh[name], stored[name], atol=0.02, rtol=1e-3)
    assert float(stored.dfa.scores().log_likelihood.sum()) == pytest.approx(
        float(stored.log_likelihood), abs=0.02
    )
