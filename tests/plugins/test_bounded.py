"""Parameters with bounds, with bounds that depend on others, and that depend on an option."""

import numpy as np
import pandas as pd
import pytest
from brute_force import Forest, Part, generalized_poisson
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import dfa_framework as dfa
from dfa_framework.optimiser.blocks import ParameterSet

FACTOR = {"F": ["a", "b", "c"]}
BOUNDS = [{"low": -1, "high": 1}, {"low": 2, "high": 7}, {"low": 3}, {"high": -2}]
DEPENDENT = [
    {"low": -1, "high": 1, "at_least": lambda a: -a / 4, "reduces_at": 0.0},
    {"at_least": lambda a: a},
    {"at_most": lambda a: a},
    {"low": 0, "at_most": lambda a: a},
]


def estimates(result):
    return result.dfa.to_dict()["estimates"]


@pytest.mark.parametrize("bounds", BOUNDS, ids=str)
@given(share=st.floats(0.01, 0.99), eta=st.floats(-3, 3))
def test_a_bounded_parameter_rises_with_its_coordinate_and_with_eta(bounds, share, eta):
    p, step = dfa.Real("r", **bounds), 1e-6
    z = np.array([[p.edges[0] + share * (p.edges[1] - p.edges[0])]])
    (value,), (slope,) = p.constrain(z)
    assert p.domain[0] < value < p.domain[1]
    assert p.unconstrain(np.array([value])) == pytest.approx(z, abs=1e-5)
    assert slope == pytest.approx(
        (p.constrain(z + step)[0] - p.constrain(z - step)[0]) / (2 * step), rel=1e-3
    )
    value, eta = np.array([np.mean(p.typical)]), np.array([eta])
    moved = p.link.move(value, eta, {})
    assert p.domain[0] < moved < p.domain[1]
    by_value, by_eta = p.link.pull_back(value, eta, moved, np.ones(1))
    assert slope > 0 and by_eta > 0
    assert by_eta == pytest.approx((p.link.move(value, eta + step, {}) - moved) / step, rel=1e-4)
    assert by_value == pytest.approx((p.link.move(value + step, eta, {}) - moved) / step, rel=1e-4)


@pytest.mark.parametrize("bounds", DEPENDENT)
@given(z=st.tuples(st.floats(0.1, 2), st.floats(-1.5, 1.5)))
def test_a_dependent_bound_holds_at_every_coordinate(bounds, z):
    own = ParameterSet([dfa.Positive("a"), dfa.Real("b", **bounds)])
    values = own.values(np.array([z]))
    assert bounds.get("at_least", lambda a: -np.inf)(values["a"]) < values["b"]
    assert bounds.get("at_most", lambda a: np.inf)(values["a"]) > values["b"]
    assert own.values(own.coordinates(values, 1))["b"] == pytest.approx(values["b"], abs=1e-8)


def test_the_simpler_model_has_one_coordinate_wherever_the_bound_lies():
    own = ParameterSet([dfa.Positive("a"), dfa.Real("b", **DEPENDENT[0])])
    held = own.parameters[1].unconstrain(np.zeros(1)).item()
    np.testing.assert_allclose(own.values(np.array([[a, held] for a in (0.2, 1, 3)]))["b"], 0, atol=1e-9)


@pytest.mark.parametrize("bounds", [{"low": 1, "high": 1}, {"low": lambda a: a}])
def test_senseless_bounds_are_refused(bounds):
    with pytest.raises(dfa.PluginError, match="r: `low`"):
        dfa.Real("r", **bounds)


class Coin(dfa.Family):
    """Three trials, by the difference `r` between the chances of success and failure."""

    name = "coin"
    parameters = (dfa.Real("r", low=-1, high=1),)

    def log_pmf(self, x, r):
        assert (np.abs(r) < 1).all()
        return stats.binom.logpmf(x, 3, (1 + r) / 2)

    def support(self):
        return 3


@pytest.mark.parametrize("fields", [{}, {"loadings": "linked"}, {"covariates": ["x"]}], ids=str)
def test_it_is_the_same_model_as_with_a_probability(fields):
    rng = np.random.default_rng(0)
    x = rng.normal(size=200)
    chance = special.expit(rng.normal(size=(200, 1)) + x[:, None] / 2)
    rows = pd.DataFrame(rng.binomial(3, chance, (200, 3)), columns=list("abc")).assign(x=x)
    own, usual = (
        dfa.fit(rows, family=family, columns=list("abc"), factors=FACTOR, **fields)
        for family in (Coin(), {"name": "binomial", "trials": 3})
    )
    assert own["log_likelihood"].item() == pytest.approx(usual["log_likelihood"].item(), abs=1e-3)
    assert estimates(own)["a"]["r"] == pytest.approx(2 * estimates(usual)["a"]["prob"] - 1, abs=1e-3)
    np.testing.assert_allclose(own["loading"], usual["loading"], atol=2e-3)


def test_a_maximum_on_a_bound_is_an_edge_and_no_cap():
    rows = pd.DataFrame({"a": [0, 1, 2, 3] * 10, "b": [0, 1, 2, 3] * 10})
    result = dfa.fit(rows, family=Coin(), factors={"F": ["a", "b"]})
    assert estimates(result)["a"]["r"] == -1
    assert result["converged"] and result["unique_at_boundary"].all()
    assert "at_cap" not in str(result.dfa.to_dict()["notes"])
    with pytest.raises(dfa.SpecError, match="2 is outside -1 to 1"):
        dfa.fit(rows, family=Coin(), factors={}, fixed={"a": {"r": 2}})


@pytest.fixture(scope="module")
def narrow():
    """One column that wants less dispersion than the constraint allows, and one that does not."""
    rng = np.random.default_rng(0)
    return pd.DataFrame({"a": rng.binomial(2, 0.6, 300), "b": rng.binomial(10, 0.3, 300)})


def test_the_maximum_under_a_constraint_is_that_of_an_independent_optimiser(narrow):
    result = dfa.fit(narrow, family="generalized_poisson", factors={})
    total = 0
    for name, x in narrow.items():
        best = optimize.minimize(
            lambda v, x=x: -np.maximum(generalized_poisson(x.values, *v), -50).sum(),
            [2.5, -0.1],
            method="SLSQP",
            bounds=[(0.1, 9), (-1, 1)],
            constraints={"type": "ineq", "fun": lambda v: v[1] + v[0] / 4},
            tol=1e-10,
        )
        total -= best.fun
        assert list(estimates(result)[name].values()) == pytest.approx(best.x, abs=2e-3)
    assert result["converged"]
    assert result["log_likelihood"].item() == pytest.approx(total, abs=1e-3)
    assert result["unique_at_boundary"].values.tolist() == [[False, True], [False, False]]


def test_a_constrained_parameter_can_be_fixed_tied_and_profiled(narrow):
    spec = {"family": "generalized_poisson", "factors": {}}
    free = dfa.fit(narrow, spec)
    ends = free.dfa.intervals(names=["b"]).sel(indicator="b", parameter="dispersion")
    for end in (ends["unique_lower"].item(), ends["unique_upper"].item()):
        held = dfa.fit(narrow, spec, fixed={"b": {"dispersion": end}})
        assert 2 * (free["log_likelihood"] - held["log_likelihood"]).item() == pytest.approx(3.841, abs=0.02)
    tied = dfa.fit(
        narrow.assign(a=narrow["b"] + 1), spec, equal=[{"parameter": "dispersion", "among": ["a", "b"]}]
    )
    assert estimates(tied)["a"]["dispersion"] == estimates(tied)["b"]["dispersion"]
    parts = {name: Part("generalized_poisson", values) for name, values in estimates(tied).items()}
    enumerated = Forest(["a", "b"], {}, parts).log_likelihood(narrow.assign(a=narrow["b"] + 1))
    assert tied["log_likelihood"].item() == pytest.approx(enumerated, abs=1e-4)


def test_a_held_value_outside_the_constraint_is_refused(narrow):
    said = "a dispersion is held at -0.9 .* With rate at .* needs it from -0"
    spec = {"family": "generalized_poisson", "factors": {}, "columns": ["a", "b"]}
    with pytest.raises(dfa.SpecError, match=said):
        dfa.fit(narrow, spec, fixed={"a": {"dispersion": -0.9}})
    with pytest.raises(dfa.SpecError, match=said):
        dfa.simulate(spec, n=5, fixed={"*": {"dispersion": -0.9, "rate": 1}})
    assert (
        dfa.fit(narrow, spec)
        .dfa.intervals()["unique_lower"]
        .sel(indicator="a", parameter="dispersion")
        .isnull()
    )


class Mixture(dfa.Family):
    """An even mixture of Poissons."""

    name = "mixture"

    classes: int = 1

    @property
    def parameters(self):
        return tuple(dfa.Positive(f"mu_{k}") for k in range(self.classes))

    def log_pmf(self, x, **means):
        logs = np.broadcast_arrays(*(stats.poisson.logpmf(x, mu) for mu in means.values()))
        return special.logsumexp(logs, axis=0) - np.log(self.classes)


def test_parameters_may_depend_on_an_option():
    rng = np.random.default_rng(0)
    rows = rng.poisson(rng.choice([1, 9], (400, 2)))
    specs = [{"family": {"name": "mixture", "classes": k}} for k in (1, 2)]
    table = dfa.compare(rows, specs, factors={}, plugins=[Mixture])
    assert table["n_parameters"].values.tolist() == [2, 4]
    assert table["log_likelihood"][1] > Mixture(classes=2).log_pmf(rows, a=1, b=9).sum()


def poisson_with(second):
    class Declared(dfa.Family):
        name = "declared"
        parameters = (dfa.Positive("mu"), second)

        def log_pmf(self, x, mu, r):
            return stats.poisson.logpmf(x, mu)

    return Declared()


def test_a_bound_is_declared_rightly_or_refused():
    counts = pd.DataFrame({"a": [0, 1, 2, 1], "b": [2, 0, 1, 3]})
    with pytest.raises(dfa.PluginError, match="A bound that is a number is `low`"):
        dfa.Real("r", at_least=0)
    with pytest.raises(dfa.PluginError, match="A bound of r takes rate, which is not a parameter"):
        dfa.fit(counts, family=poisson_with(dfa.Real("r", at_least=lambda rate: rate)), factors={})
    assert dfa.Real("r", at_least=lambda mu, by=4: -mu / by).ends({"mu": 2})[0] == -0.5


def test_where_bounds_cross_there_is_no_estimate():
    counts = pd.DataFrame(np.random.default_rng(0).poisson(5, (50, 2)), columns=["a", "b"])
    family = poisson_with(dfa.Real("r", low=0, high=1, at_least=lambda mu: mu / 4))
    found = estimates(dfa.fit(counts, family=family, factors={}))["a"]
    assert found["mu"] / 4 - 1e-6 <= found["r"] <= 1
