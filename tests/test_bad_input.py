"""Bad input gets a message that names the cause; awkward input gets a right answer."""

import numpy as np
import pandas as pd
import pytest
from brute_force import Forest, Part, Seen

import dfa_framework as dfa

ONE = {"U": ["a", "b", "c"]}
NESTED = {"U": ["a", "b"], "V": ["U", "c"]}


def counts(unique=1.0, shared=1.0, n=100, columns="abc"):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        rng.poisson(unique, (n, len(columns))) + rng.poisson(shared, (n, 1)), columns=[*columns]
    )


def enumerated(result, rows, seen=None):
    estimates, family = result.dfa.to_dict()["estimates"], result.dfa.to_dict()["family"]
    parts = {name: Part(family, values) for name, values in estimates.items()}
    return Forest(list(rows), result.dfa.factors, parts, dict.fromkeys(rows, seen or Seen())).log_likelihood(
        rows
    )


def assert_sound(result):
    assert result["converged"]
    for name in (
        "log_likelihood",
        "aic",
        "fitted_mean",
        "fitted_correlation",
        "shared_variance",
        "factor_gain",
    ):
        assert np.isfinite(result[name]).all(), name
    np.testing.assert_allclose(result["fitted_mean"], result["sample_mean"], rtol=1e-5)


@pytest.mark.parametrize(
    ("cell", "fields"),
    [
        ("-1", {}),
        ("1.5", {}),
        ("12", {"scale": (0, 9)}),
        ("12", {"modifiers": [{"name": "truncation", "upper": 9}]}),
        ("0", {"modifiers": [{"name": "truncation", "lower": 1}]}),
    ],
)
def test_a_bad_value_is_named_with_its_column_and_line(tmp_path, cell, fields):
    rows = (counts() + 1).clip(upper=9).astype(str)
    rows.loc[5, "b"] = cell
    rows.to_csv(tmp_path / "counts.csv", index=False)
    with pytest.raises(dfa.DataError, match=f'line 7, column "b": "?{cell}'):
        dfa.fit(tmp_path / "counts.csv", columns=list("abc"), loadings="unit", **fields)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (counts(columns="aba"), '"a"'),
        (counts().iloc[:0], "no rows"),
        (counts()[["a"]], "at least two"),
        (counts().assign(a=1, b=np.nan), "at least two"),
        (np.zeros((2, 2, 2)), "dimension|2-D"),
    ],
)
def test_unusable_data(rows, message):
    with pytest.raises(dfa.DataError, match=message):
        dfa.fit(rows)


def test_weights_that_are_no_frequencies_are_refused():
    with pytest.raises(dfa.DataError, match=r"weights sum to 0\.1"):
        dfa.fit(counts().assign(w=0.001), frequency_weights="w")


def test_nesting_over_large_counts_is_refused_by_name():
    with pytest.raises(dfa.DataError, match=r'"a", "b" needs more than 5,000,000 terms'):
        dfa.fit(counts(unique=300, shared=200), family="poisson", factors=NESTED)


def truncation(**bounds):
    return {"modifiers": [{"name": "truncation", **bounds}]}


def stated(**fields):
    return {"family": "poisson", "factors": ONE, **fields}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"columns": ["a", "bb"]}, 'Did you mean "b"'),
        ({"factors": {"U": ["a", "bb"]}}, 'Did you mean "b"'),
        ({"indicators": {"bb": {"family": "poisson"}}}, 'Did you mean "b"'),
        (truncation(upper={"bb": 9}), 'Did you mean "b"'),
        ({"famly": "poisson"}, 'Did you mean "family"'),
        ({"family": "poison"}, 'Did you mean "poisson"'),
        ({"modifiers": ["zero_inflated"]}, 'Did you mean "zero_inflation"'),
        ({"search": "forwards"}, 'Did you mean "forward"'),
        ({"loadings": "thining"}, 'Did you mean "thinning"'),
        (truncation(uper=9), 'Did you mean "upper"'),
        ({"modifiers": ["hurdle", "hurdle"]}, '"hurdle" is repeated'),
        ({"search": "forward", "factors": ONE}, "exclude each other"),
        ({"factors": {"U": ["a", "b"], "V": ["b", "c"]}}, '"b" is in two factors'),
        ({"factors": {"U": ["a", "b"], "V": ["U", "c"], "W": ["U", "V"]}}, '"U" is in two factors'),
        ({"factors": {"U": ["a", "V"], "V": ["b", "U"]}}, '"U" contains itself'),
        ({"factors": {"U": ["a"]}}, '"U" has one member'),
        ({"factors": {"U": ["a*"]}}, '"U" has one member'),
        ({"factors": {"c": ["a", "b"]}}, '"c" has the name of a column'),
        ({"family": "poisson", "modifiers": ["hurdle", "zero_inflation"]}, r"each set P\(0\) free"),
        ({"family": "ordinal", "modifiers": ["hurdle"]}, r"each set P\(0\) free"),
        ({"factor_modifiers": ["censoring"]}, "Put it in `modifiers`"),
        (truncation() | {"family": "poisson"}, "needs a bound"),
        (truncation(lower=4, upper=4), "nothing to vary"),
        (truncation(upper=2.5), "whole number"),
        (truncation(upper=1_000_000), "far above any of its values"),
        ({"scale": (0, 9), "modifiers": [{"name": "truncation", "lower": 0}, "censoring"]}, "list it first"),
        (truncation(upper=12) | {"scale": (0, 9)}, "above the top of the scale"),
        ({"fixed": {"a": {"mu": 1}}}, "explicit `family`"),
        (stated(fixed={"a": {"mu": -1}}), "outside"),
        (stated(fixed={"a": {"mean": 1}}), 'no parameter "mean"'),
        (stated(fixed={"U": {"loading": 1}}, loadings="thinning"), 'no parameter "loading"'),
        (stated(family="ordinal", fixed={"a": {"p1": 0.7, "p2": 0.7}}), "more than 1"),
        (stated(equal=[{"parameter": "mu", "among": ["a"]}]), "at least two"),
        (
            stated(equal=[{"parameter": "mu", "among": ["a", "b"]}], fixed={"a": {"mu": 1}, "b": {"mu": 2}}),
            "equal",
        ),
    ],
)
def test_a_bad_spec(fields, message):
    with pytest.raises(dfa.SpecError, match=message) as caught:
        dfa.fit(counts(), **{"loadings": "unit"} | fields)
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize(
    ("rows", "fields", "message"),
    [
        (counts(columns="abcdefghijklmnopqrstuvwx"), {"search": "exhaustive"}, "at most.*stepwise"),
        (counts(400, 100), {"loadings": "thinning"}, "takes counts up to"),
        (counts(400, 100), {"family": "ordinal"}, "takes values up to"),
        (counts(), {"family": {"name": "binomial", "trials": 1}}, "impossible"),
        (counts(), stated(fixed={"a": {"mu": 0}}), "impossible"),
    ],
)
def test_what_cannot_be_fitted_is_refused(rows, fields, message):
    with pytest.raises(dfa.DFAError, match=message):
        dfa.fit(rows, **fields)


@pytest.mark.parametrize("filling", [2, np.nan])
def test_a_column_that_does_not_vary_is_left_out_unless_a_factor_lists_it(filling):
    rows = counts().assign(b=filling)
    with pytest.warns(dfa.DFAWarning, match='"b"'):
        result = dfa.fit(rows, family="poisson")
    assert result["aic"] == dfa.fit(rows[["a", "c"]], family="poisson")["aic"]
    with pytest.raises(dfa.DataError, match='"b"'):
        dfa.fit(rows, stated())


@pytest.mark.parametrize("family", ["poisson", "negative_binomial", "conway_maxwell_poisson", "ordinal"])
def test_two_identical_columns_are_all_factor(family):
    result = dfa.fit(counts()[["a"]].assign(b=lambda rows: rows["a"]), family=family)
    assert_sound(result)
    np.testing.assert_allclose(result["shared_variance"], 1, atol=1e-5)


@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
def test_two_rows_and_a_wild_value(family):
    assert_sound(dfa.fit([[0, 1], [1, 0]], family=family))
    rows = counts()
    rows.loc[0, "a"] = 900
    assert_sound(dfa.fit(rows, family=family))


def test_under_dispersion_puts_the_negative_binomial_on_its_edge():
    rows = np.random.default_rng(0).binomial(4, 0.6, (200, 2))
    result, poisson = (dfa.fit(rows, family=f, factors={}) for f in ("negative_binomial", "poisson"))
    assert_sound(result)
    alpha = result.sel(parameter="alpha")
    assert (alpha["unique_estimate"] == 0).all() and alpha["unique_at_boundary"].all()
    assert result["log_likelihood"].item() == pytest.approx(poisson["log_likelihood"].item())


def test_counts_in_the_thousands():
    rows = counts(1000, 1200, n=30, columns="ab")
    result = dfa.fit(rows, family="poisson")
    assert_sound(result)
    assert result.dfa.factors == {"F1": ["a", "b"]}
    assert result["log_likelihood"].item() == pytest.approx(enumerated(result, rows), abs=1e-6)


@pytest.mark.parametrize(
    ("modifier", "seen"),
    [
        ({"name": "truncation", "upper": 260}, Seen(upper=260)),
        ({"name": "truncation", "lower": 240}, Seen(lower=240)),
        ({"name": "censoring", "upper": 255}, Seen(ceiling=255)),
    ],
)
def test_bounds_among_large_counts(modifier, seen):
    rows = counts(130, 120).clip(upper=seen.ceiling)
    rows = rows[((seen.lower <= rows) & (rows <= seen.upper)).all(axis=1)].astype(float)
    rows.iloc[::7, 0] = np.nan
    result = dfa.fit(rows, stated(modifiers=[modifier]))
    assert result["converged"]
    assert result["log_likelihood"].item() == pytest.approx(enumerated(result, rows, seen), abs=1e-5)


@pytest.mark.parametrize("factors", [ONE, NESTED])
@pytest.mark.parametrize("modifier", ["truncation", "censoring"])
def test_a_bound_far_beyond_the_data_changes_nothing(modifier, factors):
    plain = dfa.fit(counts(), stated(factors=factors))
    bounded = dfa.fit(counts(), stated(factors=factors, modifiers=[{"name": modifier, "upper": 300}]))
    for name in ("log_likelihood", "fitted_correlation", "unique_std_error"):
        np.testing.assert_allclose(bounded[name], plain[name], atol=1e-4)


def test_a_group_of_fifty_columns():
    rows = counts(8, 5, n=40, columns=[f"q{j}" for j in range(50)])
    result = dfa.fit(rows, family="poisson", factors={"U": ["q*"]})
    assert_sound(result)
    assert result["log_likelihood"].item() == pytest.approx(enumerated(result, rows), abs=1e-6)
