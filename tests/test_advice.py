"""Scales beside counts, maxima at infinity, and advice that can be followed."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml

import dfa_framework as dfa


def ratings(rng, count, top, n=300):
    shared = rng.binomial(top - 1, 0.5, (8 * n, 1))
    rows = shared + rng.binomial(top, 0.3, (8 * n, count))
    return rows[rows.max(axis=1) <= top][:n] + 1


def message(result, code):
    whole = result.dfa.to_dict()
    return next(entry["message"] for entry in whole["warnings"] + whole["notes"] if entry["code"] == code)


@pytest.mark.parametrize("mean", [15, 40])
def test_a_factor_over_counts_beside_a_scale_takes_their_family(mean):
    rng = np.random.default_rng(0)
    counts = rng.poisson(mean, (300, 2)) + rng.poisson(mean, (300, 1))
    rows = pd.DataFrame(np.hstack([ratings(rng, 3, 4), counts]), columns=["a1", "a2", "a3", "c1", "c2"])
    own = {"c*": {"family": "poisson"}}
    result = dfa.fit(rows, family="ordinal", scale={"a*": (1, 5)}, indicators=own, criterion="ebic")
    apart = [
        dfa.fit(rows, columns="a*", family="ordinal", scale=(1, 5), loadings="unit", factors={"A": ["a*"]}),
        dfa.fit(rows, columns="c*", family="poisson", factors={"C": ["c*"]}),
    ]
    assert result.factor_model.values.tolist() == ["ordinal", "poisson"]
    assert float(result.aic) == pytest.approx(sum(float(fit.aic) for fit in apart), abs=0.01)


def test_a_maximum_that_rests_on_a_ratio_of_vanishing_probabilities(shared, tmp_path):
    columns = ["Q1", "Q3_2", "Q3_3", "Q4_4"]
    spec = {
        "missing": [-1, -2],
        "columns": columns,
        "family": "ordinal",
        "scale": (1, 3),
        "factors": {"A": columns},
    }
    result = dfa.fit(shared / "data/exports/qualtrics_3header.csv", spec)
    assert result.converged
    assert result.factor_at_boundary.any()
    dfa.save(result, tmp_path / "fit.nc")
    rows = dfa.load(tmp_path / "fit.nc").dfa.scores().log_likelihood
    assert float(rows.sum()) == pytest.approx(float(result.log_likelihood), abs=1e-4)


def test_correlated_columns_that_the_search_left_alone_are_named():
    # Four-point answers on a five-point scale: a factor would put weight on the 5 that nobody gave.
    rng = np.random.default_rng(0)
    trait = rng.normal(size=(300, 1)) + 1.2 * rng.normal(size=(300, 2))
    result = dfa.fit(np.digitize(trait, [-2, -1, 0]) + 1, family="ordinal", scale=(1, 5), loadings="unit")
    assert result.dfa.factors == {}
    assert "y1 and y2 are correlated" in message(result, "correlation_unexplained")


def test_the_reverse_that_is_advised_can_be_pasted():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(
        rng.binomial(1, 0.3, (200, 3)) + rng.binomial(3, 0.5, (200, 1)), columns=["a", "b", "c"]
    )
    rows["Bad, sad: [x]"] = 4 - rows.pop("c")
    advised = message(dfa.fit(rows, family="poisson"), "negative_dependence").partition("try ")[2].rstrip(".")
    assert yaml.safe_load(advised) == {"reverse": ["Bad, sad: [x]"]}


def test_an_inferred_scale_names_the_columns_that_fall_short_of_it():
    rng = np.random.default_rng(0)
    result = dfa.fit(np.hstack([ratings(rng, 2, 4), ratings(rng, 2, 3)]), factors={}, loadings="unit")
    assert "y3, y4 did not reach the top" in message(result, "assumed")


def test_draws_outside_a_declared_scale_are_reported():
    result = dfa.fit(ratings(np.random.default_rng(0), 2, 4), family="poisson", scale=(1, 5))
    with pytest.warns(dfa.DFAWarning, match="lie outside it"):
        assert dfa.simulate(result, n=500).to_numpy().max() > 5


def test_two_factors_that_crowd_the_top_get_one_list_to_reverse():
    factors = {"U": list("abc"), "V": list("def")}
    design = {"family": "poisson", "factors": factors, "fixed": {"*": {"mu": 0.6}}}
    rows = 4 - dfa.simulate(design, n=400, seed=1).clip(upper=4)
    result = dfa.fit(
        rows, loadings="thinning", scale=(0, 4), factors=factors, family="poisson", modifiers=["censoring"]
    )
    assert re.findall(r"reverse: \[(.*?)\]", " ".join(result.dfa.summary().split())) == ["a, b, c, d, e, f"]


def test_a_true_model_with_most_answers_missing_is_not_said_to_misfit():
    design = {"family": "poisson", "factors": {"F": list("abcdef")}, "fixed": {"*": {"mu": 1}}}
    for seed in range(5):
        rows = dfa.simulate(design, n=1500, seed=seed).astype(float)
        rows = rows.mask(np.random.default_rng(seed).random(rows.shape) < 0.75)
        values = dfa.fit(rows, family="poisson", factors=design["factors"]).dfa.to_dict()
        assert (values["misfit"]["missed_correlations"], values["next_steps"]) == ([], [])
