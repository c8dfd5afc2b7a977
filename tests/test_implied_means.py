"""A log link can imply means that the data contradict. That is said of a named model, and `explore` passes it over."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dfa_framework as dfa

NAMED = {"family": "negative_binomial", "factors": {"F": list("abcd")}}


@pytest.fixture(scope="module")
def counts():
    """Counts that level off where the factor is high, which a log link extends upward."""
    rng = np.random.default_rng(0)
    factor = rng.normal(size=(150, 1))
    return pd.DataFrame(
        rng.poisson(30 * stats.logistic.cdf(6 * (factor - 0.5)), (150, 4)), columns=list("abcd")
    )


@pytest.fixture(scope="module")
def linked(counts):
    with pytest.warns(dfa.DFAWarning) as caught:
        result = dfa.fit(counts, **NAMED, loadings="linked")
    assert "means_contradicted" in [warning.message.code for warning in caught]
    return result


def test_a_named_model_is_fitted_as_named_and_says_what_to_use(counts, linked):
    assert linked.dfa.spec["loadings"] == "linked"
    assert (linked.fitted_mean > 3 * counts.mean().to_numpy()).all()
    assert "loadings: copula" in " ".join(linked.dfa.summary().split())
    for use in (linked.dfa.predict, linked.dfa.impute, lambda: dfa.simulate(linked, 5, seed=0)):
        with pytest.warns(dfa.DFAWarning, match="far from the observed ones.*loadings: copula"):
            use()


@pytest.mark.filterwarnings("ignore::dfa_framework.DFAWarning")
@pytest.mark.parametrize(
    "fields",
    [pytest.param({}, marks=pytest.mark.thorough), {"family": "negative_binomial", "search": "rotation"}],
)
def test_a_contest_passes_over_such_a_leader(fields):
    rng = np.random.default_rng(0)
    counts = pd.DataFrame(
        rng.poisson(0.2 * np.exp(4 * rng.normal(size=(60, 1))), (60, 4)), columns=list("abcd")
    )
    result = dfa.fit(counts, **fields)
    assert result.fitted_mean.values == pytest.approx(counts.mean().to_numpy(), rel=2)
    assert "the data contradict its means" in " ".join(result.dfa.summary().split())


def test_draws_that_stop_at_the_largest_count_are_named():
    fixed = {"a": {"mu": 1e4, "loading": 4}, "b": {"mu": 1, "loading": 0.5}}
    spec = {"family": "poisson", "loadings": "linked", "factors": {"F": ["a", "b"]}, "fixed": fixed}
    with pytest.warns(dfa.DFAWarning, match=r"stopped there: \d+ of a\."):
        draws = dfa.simulate(spec, 12, seed=0)
    assert draws.a.max() == 1_000_000
