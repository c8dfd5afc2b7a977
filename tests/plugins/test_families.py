"""The families that `auto` does not try, those from SciPy, and what any family is asked."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from brute_force import Forest, Part, generalized_poisson
from dfa_plugins import BetaBinomial, GeneralizedPoisson, NegativeBinomial, PoissonInverseGaussian
from scipy import integrate, special, stats

import dfa_framework as dfa
from dfa_framework.testing import check_family

FACTOR = {"F": ["a", "b", "c"]}


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(3)
    values = rng.negative_binomial(2, 0.7, (120, 1)) + rng.negative_binomial(2, 0.7, (120, 3))
    return pd.DataFrame(values.clip(max=7), columns=list("abc"))


@pytest.mark.parametrize(
    ("rate", "dispersion"), [(0.3, 0.8), (2, 0), (2, -0.5), (9, -1), (47, -1), (60, -0.9)]
)
def test_the_generalized_poisson(rate, dispersion):
    x = np.arange(3000)
    own = np.exp(GeneralizedPoisson().log_pmf(x, np.array(rate, float), np.array(dispersion, float)))
    np.testing.assert_allclose(own, np.exp(generalized_poisson(x, rate, dispersion)), rtol=1e-9, atol=1e-300)
    assert own.sum() == pytest.approx(1, abs=1e-11)
    # The moments of Consul and Jain, which a short support misses a little.
    mean = own @ x
    assert mean == pytest.approx(rate / (1 - dispersion), rel=0.005)
    assert own @ (x - mean) ** 2 == pytest.approx(rate / (1 - dispersion) ** 3, rel=0.02)


@pytest.mark.parametrize(
    ("trials", "prob", "rho"), list(product([1, 7, 400], [1e-6, 0.3, 0.999], [1e-4, 0.2, 0.99]))
)
def test_the_beta_binomial(trials, prob, rho):
    x, family, prob, rho = np.arange(trials + 2), BetaBinomial(trials=trials), np.array(prob), np.array(rho)
    expected = stats.betabinom.logpmf(x, trials, **family.derived(prob, rho))
    np.testing.assert_allclose(family.log_pmf(x, prob, rho), expected, rtol=1e-7, atol=1e-8)
    at_edge = family.log_pmf(x, np.array(0.3), np.array(1e-14))
    np.testing.assert_allclose(at_edge, stats.binom.logpmf(x, trials, 0.3), atol=1e-7)


@pytest.mark.parametrize(("mu", "alpha"), [(0.2, 0.01), (3, 0.5), (3, 40), (800, 0.1), (0.5, 5000)])
def test_the_poisson_inverse_gaussian(mu, alpha):
    t = np.linspace(-25, 18, 40_001)
    mixing = stats.invgauss.logpdf(np.exp(t), alpha, scale=1 / alpha) + t
    for x in (0, 1, 5, 47, 48, 49, 1000):
        log = stats.poisson.logpmf(x, mu * np.exp(t)) + mixing
        expected = np.log(integrate.trapezoid(np.exp(log - log.max()), t)) + log.max()
        own = PoissonInverseGaussian().log_pmf(np.array(x), np.array(mu, float), np.array(alpha, float))
        assert own == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("x", [np.arange(12), np.array([0, 3, 400])], ids=["from a table", "from log-gamma"])
def test_the_negative_binomial_and_its_gradient_are_scipys(x):
    x, mu, alpha, family = x[:, None], 2.5, np.array([1e-4, 0.3, 7.0]), NegativeBinomial()

    def expected(alpha):
        return stats.nbinom.logpmf(x, 1 / alpha, 1 / (1 + alpha * mu))

    np.testing.assert_allclose(family.log_pmf(x, mu, alpha), expected(alpha), rtol=1e-9)
    slope = (expected(1.001 * alpha) - expected(0.999 * alpha)) / (0.002 * alpha)
    np.testing.assert_allclose(family.gradient(x, mu, alpha)["alpha"], slope, rtol=1e-3, atol=1e-3)


def test_it_becomes_the_poisson():
    own = PoissonInverseGaussian().log_pmf(np.arange(99), np.array(30.0), np.array(1e-10))
    np.testing.assert_allclose(own, stats.poisson.logpmf(np.arange(99), 30), atol=1e-6)


def test_a_fit_is_that_of_enumeration_and_keeps_the_means(rows):
    result = dfa.fit(rows, family="generalized_poisson", factors=FACTOR)
    parts = {
        name: Part("generalized_poisson", own) for name, own in result.dfa.to_dict()["estimates"].items()
    }
    assert result["log_likelihood"].item() == pytest.approx(
        Forest(list(rows), FACTOR, parts).log_likelihood(rows)
    )
    for own in (result, dfa.fit(rows, family="poisson_inverse_gaussian", factors=FACTOR)):
        np.testing.assert_allclose(own["fitted_mean"], rows.mean(), atol=1e-4)


@pytest.mark.parametrize("loadings", ["unit", "linked"])
@pytest.mark.parametrize(
    ("family", "simpler"),
    [
        ("generalized_poisson", "poisson"),
        ("poisson_inverse_gaussian", "poisson"),
        ("beta_binomial", "binomial"),
    ],
)
def test_each_contains_a_simpler_family(rows, loadings, family, simpler):
    rich, plain = (dfa.fit(rows, family=own, loadings=loadings, factors=FACTOR) for own in (family, simpler))
    assert rich["converged"]
    assert rich["log_likelihood"] > plain["log_likelihood"] - 1e-3


def test_they_do_not_join_auto(rows):
    families = {label.split()[0].rstrip(",") for label in dfa.fit(rows, loadings="unit")["model"].values}
    assert families == {"poisson", "negative_binomial", "ordinal"}


def test_a_plugin_that_had_one_of_their_names_keeps_it(rows):
    class Mine(dfa.Family):
        name = "beta_binomial"
        parameters = (dfa.Positive("mine"),)

        def log_pmf(self, x, mine):
            return stats.poisson.logpmf(x, mine)

    result = dfa.fit(rows, family="beta_binomial", plugins=[Mine], factors={})
    assert result["parameter"].values.tolist() == ["mine"]


@pytest.mark.parametrize(
    ("wrapped", "built_in", "fields"),
    [
        (lambda: dfa.from_scipy(stats.poisson), "poisson", {"modifiers": ["hurdle"]}),
        (lambda: dfa.from_scipy("nbinom"), "negative_binomial", {}),
        (lambda: dfa.from_scipy(stats.binom, n=7), {"name": "binomial", "trials": 7}, {"loadings": "linked"}),
        (lambda: dfa.from_scipy(stats.gamma), "gamma", {"loadings": "linked"}),
        (lambda: dfa.from_scipy(stats.norm), "normal", {"loadings": "linked"}),
        (lambda: dfa.from_scipy(stats.lognorm), "lognormal", {}),
    ],
    ids=["poisson", "nbinom", "binom", "gamma", "norm", "lognorm"],
)
def test_a_distribution_from_scipy_fits_as_its_twin_does(rows, wrapped, built_in, fields, tmp_path):
    if isinstance(wrapped(), dfa.ContinuousFamily):
        rows = rows + np.random.default_rng(0).gamma(4, 0.5, rows.shape)
    own, usual = (dfa.fit(rows, family=family, factors=FACTOR, **fields) for family in (wrapped(), built_in))
    assert own["aic"].item() == pytest.approx(usual["aic"].item(), abs=0.02)
    dfa.save(own, tmp_path / "fit.nc")
    np.testing.assert_allclose(
        dfa.load(tmp_path / "fit.nc").dfa.scores()["score"], usual.dfa.scores()["score"], atol=0.02
    )


def test_the_link_moves_the_parameter_that_is_named(rows):
    """A rise in p lowers the counts, so the loadings' common sign is turned and the likelihood is the same."""
    family = dfa.from_scipy(stats.nbinom, linked="p", n=6)
    own = dfa.fit(rows, family=family, loadings="linked", factors=FACTOR)
    usual = dfa.fit(
        rows, family="negative_binomial", loadings="linked", factors=FACTOR, fixed={"*": {"alpha": 1 / 6}}
    )
    assert own["aic"].item() == pytest.approx(usual["aic"].item(), abs=0.01)
    assert [p.name for p in dfa.from_scipy(stats.nbinom, linked="p").parameters] == ["p", "n"]


def test_a_shift_to_zero_is_said(rows):
    result = dfa.fit(rows, family=dfa.from_scipy(stats.geom), factors={})
    assert result.attrs["description"] == "scipy.stats.geom(loc=-1)"
    np.testing.assert_allclose(result["unique_estimate"][:, 0], 1 / (1 + rows.mean()), atol=1e-5)
    assert dfa.from_scipy(stats.geom, loc=0).log_pmf(np.array(0), p=0.5) == -np.inf


@pytest.mark.parametrize("name", ["yulesimon", "zipf", "logser", "weibull_min", "t"])
def test_they_keep_the_contract(name):
    check_family(dfa.from_scipy(name), examples=4)


@pytest.mark.parametrize(
    ("arguments", "keywords", "said"),
    [
        ([stats.binom], {}, "only a whole number for n, so give its value"),
        ([stats.binom(5, 0.5)], {}, "not a frozen one"),
        ([stats.skellam], {}, "takes negative values"),
        ([stats.poisson], {"linked": "lam"}, "parameters of poisson are mu"),
        ([stats.poisson], {"rate": 2}, 'no argument "rate". It has mu, loc'),
        ([stats.nbinom], {"p": 3}, "not defined at"),
        (["describe"], {}, 'no distribution "describe"'),
        ([stats.rv_discrete(values=([0, 1], [0.5, 0.5]))], {}, "write a dfa.Family"),
    ],
)
def test_what_cannot_be_wrapped_is_explained(arguments, keywords, said):
    with pytest.raises(dfa.SpecError, match=said):
        dfa.from_scipy(*arguments, **keywords)


def recording(asked):
    class Weibull(dfa.Family):
        """The discrete Weibull, whose tail is heavy for a small `beta`."""

        name = "weibull"
        parameters = (dfa.Positive("scale"), dfa.Positive("beta", typical=(0.5, 2)))

        def log_pmf(self, x, scale, beta):
            asked.append((int(x.max()), np.broadcast(scale, beta).size))
            here, beyond = ((k / scale) ** beta for k in (x, x + 1))
            return np.log(-np.expm1(here - beyond)) - here

    return Weibull()


@pytest.mark.parametrize(
    "fields", [{}, {"loadings": "linked"}, {"fixed": {"a": {"beta": 0.25, "scale": 1}}}], ids=str
)
def test_a_family_is_asked_no_more_than_is_documented(rows, fields):
    asked = []
    result = dfa.fit(rows, family=recording(asked), factors=FACTOR, **fields)
    result.dfa.scores()
    assert max(x for x, _ in asked) < 1.1 * 4096
    assert max(x for x, sets in asked if sets > 500) < 64
    assert ("tail_cut" in str(result.dfa.to_dict()["notes"])) == ("fixed" in fields)


def test_a_survival_function_shows_mass_that_a_heavy_tail_hides(rows):
    class Yule(dfa.Family):
        name = "yule"
        parameters = (dfa.Positive("rho", typical=(0.2, 0.3)),)

        def log_pmf(self, x, rho):
            return np.log(0.98 * rho) + special.betaln(x + 1, rho + 1)

        def log_sf(self, x, rho):
            return np.log(0.98 * (x + 1)) + special.betaln(x + 1, rho + 1)

    with pytest.raises(dfa.PluginError, match=r"sum to 0\.98"):
        dfa.fit(rows, family=Yule(), factors={}, fixed={"*": {"rho": 0.25}})


def test_a_skew_that_one_margin_cannot_bound_does_not_spoil_the_start():
    values = np.random.default_rng(0).exponential(2, (80, 2))
    result = dfa.fit(values, family=dfa.from_scipy("skewnorm"), loadings="linked", factors={})
    best = sum(stats.skewnorm.logpdf(x, *stats.skewnorm.fit(x)).sum() for x in values.T)
    assert result["log_likelihood"].item() > best - 1
