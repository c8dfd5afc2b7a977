"""Sums over a factor in windows, against whole sums of scipy.stats's terms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import dfa_framework as dfa
from dfa_framework.additive import windowed
from dfa_framework.additive.large_counts import FINAL_DEPTH, ROUGH_DEPTH
from dfa_framework.additive.peaks import chosen_terms

NAMES = ["a", "b", "c"]
#: The bounds that the manual states for a row's log-probability.
ERRORS = {ROUGH_DEPTH: 1e-4, FINAL_DEPTH: 1e-7}


def log_pmf(x, mu, alpha=0.0, pi=0.0):
    log = stats.poisson.logpmf(x, mu)
    if alpha > 1e-9:
        log = stats.nbinom.logpmf(x, 1 / alpha, 1 / (1 + alpha * mu))
    return np.logaddexp(np.where((x == 0) & (pi > 0), np.log(max(pi, 1e-300)), -np.inf), np.log1p(-pi) + log)


def log_terms(rows, values, exposure=1.0):
    """Return the terms (row, u) for every u, with `values` by node. A missing cell is left out."""
    u = np.arange(np.nanmax(np.nanmin(rows, axis=1)) + 1)
    exposure = np.broadcast_to(exposure, len(rows))[:, None]
    scaled = {node: own | {"mu": own["mu"] * exposure} for node, own in values.items()}
    log = log_pmf(u, **scaled["F"])
    for name, y in zip(NAMES, rows.T[:, :, None], strict=True):
        log = log + np.where(np.isnan(y), 0, log_pmf(np.nan_to_num(y) - u, **scaled[name]))
    return log


def whole_sum(rows, values, exposure=1.0):
    return special.logsumexp(log_terms(rows, values, exposure), axis=1)


def estimates(result, **where):
    prefix = "group_" if where else ""
    labels = [label for label in ("mu", "alpha", "pi") if label in result.parameter]
    tables = (result[f"{prefix}{kind}_estimate"].sel(**where).to_pandas() for kind in ("factor", "unique"))
    return pd.concat(tables)[labels].to_dict("index")


def counts(seed, n, mean, alpha=0.0, pi=0.0, exposure=1.0):
    rng = np.random.default_rng(seed)
    spread = rng.gamma(1 / alpha, alpha, (4, n)) if alpha else np.ones((4, n))
    parts = rng.poisson(mean / 2 * spread * exposure) * (rng.random((4, n)) >= pi)
    return pd.DataFrame((parts[1:] + parts[0]).T.astype(float), columns=NAMES)


@pytest.fixture
def windows(monkeypatch):
    """Count the evaluations in windows, so that a test knows which way was taken."""
    calls, evaluate = [], windowed.WindowedLikelihood.evaluate
    monkeypatch.setattr(
        windowed.WindowedLikelihood, "evaluate", lambda *given: calls.append(1) or evaluate(*given)
    )
    return calls


@pytest.mark.parametrize("depth", ERRORS)
@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    size=st.floats(1.2, 4),
    share=st.floats(-3, 0),
    alpha=st.sampled_from([0, 1e-4, 1e-2, 0.3, 3]),
    pi=st.sampled_from([0, 0.2]),
    off=st.floats(0.5, 2),
)
@example(seed=0, size=4.0, share=0.0, alpha=0.3, pi=0, off=1.0)  # The terms rise steeply from an end.
def test_chosen_terms_give_the_whole_sum_also_at_wrong_parameters(depth, seed, size, share, alpha, pi, off):
    rows = counts(seed, 6, 10**size, min(alpha, 0.3)).to_numpy()
    means = {"F": 10 ** (size + share), "a": 10**size / 2, "b": off * 10**size / 2, "c": 10**size / 3}
    log = log_terms(rows, {node: {"mu": mu, "alpha": alpha, "pi": pi} for node, mu in means.items()})
    terms = chosen_terms(lambda u, row: log[row, u], rows.min(axis=1).astype(int), depth)
    found = np.logaddexp.reduceat(log[terms.row, terms.value] + terms.log_weight, terms.bounds[:-1])
    assert found == pytest.approx(special.logsumexp(log, axis=1), abs=ERRORS[depth], rel=0)


def test_the_number_of_terms_does_not_grow_with_the_counts():
    sizes = []
    for mean in (300, 300_000):
        rows = counts(0, 2, mean).to_numpy()
        log = log_terms(rows, {node: {"mu": mean / 2} for node in ["F", *NAMES]})
        terms = chosen_terms(lambda u, row, log=log: log[row, u], rows.min(axis=1).astype(int), FINAL_DEPTH)
        sizes.append(len(terms.value) / len(rows))
    assert max(sizes) < 40
    assert sizes[1] < 1.5 * sizes[0]


@pytest.mark.parametrize(
    ("family", "alpha", "pi", "missing", "exposed"),
    [
        ("poisson", 0, 0, 0, False),
        ("poisson", 0, 0, 0.1, True),
        ("poisson", 0, 0.15, 0, False),
        ("negative_binomial", 0.05, 0, 0.1, False),
        # A family that is far from true makes the outer products of the scores far too large.
        ("poisson", 0.03, 0, 0, False),
        ("poisson", 0.5, 0, 0.1, True),
    ],
)
def test_a_fit_is_a_maximum_of_the_whole_sum(windows, family, alpha, pi, missing, exposed):
    rng, n = np.random.default_rng(1), 90
    exposure = rng.choice([0.5, 1, 2], n) if exposed else 1.0
    data = counts(2, n, 200, alpha, pi, exposure)
    data[["b", "c"]] = data[["b", "c"]].mask(rng.random((n, 2)) < missing)
    result = dfa.fit(
        data.assign(time=exposure),
        columns=NAMES,
        factors={"F": NAMES},
        family=family,
        modifiers=["zero_inflation"] if pi else [],
        **({"exposure": "time"} if exposed else {}),
    )
    assert windows
    assert result.converged
    rows, values = data.to_numpy(), estimates(result)
    reached = whole_sum(rows, values, exposure).sum()
    assert float(result.log_likelihood) == pytest.approx(reached, abs=1e-5)

    def loss(logs):
        moved = {
            node: own | {"mu": np.exp(log)} for (node, own), log in zip(values.items(), logs, strict=True)
        }
        return -whole_sum(rows, moved, exposure).sum()

    start = np.log([own["mu"] + 1e-9 for own in values.values()])
    assert -optimize.minimize(loss, start, options={"maxiter": 3}).fun < reached + 1e-3


@pytest.mark.parametrize("seed", range(6))
def test_windows_reach_the_maximum_that_whole_sums_reach_under_a_wrong_family(monkeypatch, windows, seed):
    data = counts(seed, 120, 150, 10 ** (-seed / 2))
    fields = {"factors": {"F": NAMES}, "family": "poisson"}
    in_windows = dfa.fit(data, **fields)
    assert windows
    windows.clear()
    monkeypatch.setattr(windowed, "_LEAST_TERMS", np.inf)
    whole = dfa.fit(data, **fields)
    assert not windows
    assert float(in_windows.log_likelihood) == pytest.approx(float(whole.log_likelihood), abs=1e-3)
    assert in_windows.unique_std_error.values == pytest.approx(whole.unique_std_error.values, rel=0.01)


def test_groups_have_their_own_factor(windows):
    data = pd.concat([counts(3, 60, 200).assign(site="x"), counts(4, 60, 260).assign(site="y")])
    result = dfa.fit(data, factors={"F": NAMES}, family="poisson", group="site", invariance="configural")
    assert windows
    sums = [whole_sum(own[NAMES].to_numpy(), estimates(result, group=g)) for g, own in data.groupby("site")]
    assert float(result.log_likelihood) == pytest.approx(np.concatenate(sums).sum(), abs=1e-5)


class Heaped(dfa.Family):
    """A Poisson whose even counts are three times as likely."""

    name = "heaped"
    parameters = (dfa.Positive("mu"),)

    def log_pmf(self, x, mu):
        return stats.poisson.logpmf(x, mu) + np.log(3) * (x % 2 == 0) - np.log(2 + np.exp(-2 * mu))


def test_a_family_that_is_not_smooth_is_summed_whole(windows):
    data = counts(5, 80, 200)
    result = dfa.fit(data, factors={"F": NAMES}, family="heaped", plugins=[Heaped])
    assert not windows
    means, u = {node: own["mu"] for node, own in estimates(result).items()}, np.arange(400)
    log = Heaped().log_pmf(u, means["F"]) + sum(
        Heaped().log_pmf(data[[name]].to_numpy() - u, means[name]) for name in NAMES
    )
    assert float(result.log_likelihood) == pytest.approx(special.logsumexp(log, axis=1).sum(), abs=1e-5)


def test_counts_in_the_thousands_have_their_moments_margins_and_scores():
    data = counts(6, 40, 9000)
    data.loc[0, "b"] = np.nan
    result = dfa.fit(data, factors={"F": NAMES}, family="poisson")
    values = estimates(result)
    shared, totals = values["F"]["mu"], np.array([values["F"]["mu"] + values[name]["mu"] for name in NAMES])
    assert result.fitted_mean.values == pytest.approx(totals)
    assert result.shared_variance.values == pytest.approx(shared / totals)
    assert float(result.fitted_correlation[0, 1]) == pytest.approx(shared / np.sqrt(totals[0] * totals[1]))
    below = stats.poisson.cdf(result.margin_start.values[0] - 1, totals[0])
    assert result.margin_fitted.values[0] == pytest.approx(40 * np.diff([*below, 1]), abs=1e-6)

    log = log_terms(data.to_numpy(), values)
    posterior, u = special.softmax(log, axis=1), np.arange(log.shape[1])
    scores = result.dfa.scores()
    assert scores.log_likelihood.values == pytest.approx(special.logsumexp(log, axis=1), abs=1e-6)
    assert scores.score.values[:, 0] == pytest.approx(posterior @ u)
    assert scores.score_sd.values[:, 0] ** 2 == pytest.approx(
        posterior @ u**2 - (posterior @ u) ** 2, rel=1e-4
    )
    # Given the row's other cells, a missing one is the factor's posterior plus its own part.
    assert float(result.dfa.predict()["mean"][0, 1]) == pytest.approx(posterior[0] @ u + values["b"]["mu"])
