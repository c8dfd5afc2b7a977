"""What is wrong is named, and never reported as a clean fit."""

import numpy as np
import pandas as pd
import pytest

import dfa_framework as dfa
from dfa_framework import limits

TWO = {"A": list("abc"), "B": list("def")}
THREE = TWO | {"C": list("ghi")}
ONE = {"F": list("abcd")}
FAULTS = {"not_identified", "unused_category", "runaway_loading", "duplicate_columns", "correlation_at_one"}


def fit(data, factors, **fields):
    return dfa.fit(data, {"loadings": "linked", "family": "ordinal", "factors": factors} | fields)


def message(result, code):
    messages = {warning["code"]: warning["message"] for warning in result.dfa.warnings}
    assert code in messages, messages
    return messages[code]


def rated(etas, seed=0):
    latent = etas + np.random.default_rng(seed).logistic(size=etas.shape)
    return pd.DataFrame(np.digitize(latent, [-1, 1]), columns=list("abcdefghi")[: etas.shape[1]])


@pytest.fixture(scope="module")
def ratings(cases):
    return cases.model("three", "three", slope=2).draw(400)


@pytest.mark.parametrize("kinds", ["binary", "ordinal", "poisson binomial", "negative_binomial"])
@pytest.mark.parametrize("structure", ["one", "two"])
def test_sound_data_raise_nothing(cases, kinds, structure):
    model = cases.model(kinds, structure)
    assert not cases.codes(cases.fit(model, model.draw(400))) & FAULTS


@pytest.mark.parametrize(
    ("factors", "fields"),
    [
        ({"A": list("ab")}, {}),
        ({"A": list("ab"), "B": list("def")}, {"loadings": {"name": "linked", "correlated": False}}),
        ({"A": list("abcdef"), "B": list("abcdef")}, {}),
        ({"A": list("abcdef"), "B": list("abcdef")}, {"loadings": {"name": "linked", "correlated": False}}),
        (TWO | {"G": list("AB")}, {}),
    ],
    ids=["two items", "two items apart", "same items", "same items, independent", "over two factors"],
)
def test_a_structure_that_is_not_identified(ratings, factors, fields):
    result = fit(ratings[list("abcdef")], factors, **fields)
    assert "loading" in message(result, "not_identified")
    errors = result.factor_loading_std_error if "G" in factors else result.loading_std_error
    assert errors[0].isnull().all()


@pytest.mark.parametrize(
    ("factors", "fields"),
    [
        ({"A": list("ab")}, {"equal": {"parameter": "loading", "among": list("ab")}}),
        ({"A": list("ab"), "B": list("de")}, {}),
        (TWO | {"G": list("AB")}, {"equal": {"parameter": "loading", "among": list("AB")}}),
    ],
    ids=["equal loadings", "correlated pairs", "equal factor loadings"],
)
def test_what_identifies_it(cases, ratings, factors, fields):
    assert not cases.codes(fit(ratings[list("abcdef")], factors, **fields)) & FAULTS


@pytest.mark.parametrize("answer", [1, 3, 4])
def test_an_unused_category(cases, answer):
    data = cases.model("ordinal", "one").draw(300) + 1
    data["b"] = data["b"].replace(answer, 2)
    result = fit(data, ONE, scale=(1, 4))
    assert f"b ({answer})" in message(result, "unused_category")
    merged = fit(data.assign(b=data["b"].rank(method="dense") - 1, **(data[list("acd")] - 1)), ONE)
    assert float(result.log_likelihood) == pytest.approx(float(merged.log_likelihood), abs=0.01)
    assert result.loading_std_error.values == pytest.approx(merged.loading_std_error.values, rel=0.02)


@pytest.mark.parametrize(
    "factors", [{"F": list("abcz")}, {"A": list("abcz"), "B": list("def")}], ids=["one", "two"]
)
def test_a_perfectly_separated_item(ratings, factors):
    data = ratings.assign(z=(ratings["a"] + ratings["b"] - ratings["c"] > 1) * 1)
    assert "z on" in message(fit(data, factors), "runaway_loading")


def test_a_steep_loading_is_excused_only_if_it_is_itself_held(ratings):
    data = ratings.assign(z=(ratings["a"] + ratings["b"] - ratings["c"] > 1) * 1)
    held = fit(data, {"F": list("abcz")}, fixed={"z": {"loading": 10}})
    assert "runaway_loading" not in [warning["code"] for warning in held.dfa.warnings]
    assert "z on" in message(fit(data, {"F": list("abcz")}, fixed={"z": {"p1": 0.5}}), "runaway_loading")


@pytest.mark.parametrize("copy", ["same", "reversed", "with gaps", "counts"])
def test_duplicate_columns(cases, ratings, copy):
    data = cases.model("poisson", "one").draw(200) if copy == "counts" else ratings
    z = {"reversed": 2 - data["a"], "with gaps": data["a"].mask(data.index % 3 == 0)}.get(copy, data["a"])
    family = "poisson" if copy == "counts" else "ordinal"
    result = fit(data[list("abc")].assign(z=z), {"F": list("abcz")}, family=family)
    assert "a and z" in message(result, "duplicate_columns")


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("factors", [TWO, THREE], ids=["two", "three"])
def test_a_correlation_at_one(factors, sign):
    # What a column shares with its partner in the other factor makes the two agree more than either does within.
    rng = np.random.default_rng(0)
    general, partners, other = (rng.standard_normal((500, size)) for size in (1, 3, 1))
    first = 1.5 * general + partners
    data = rated(np.hstack([first, sign * first, np.tile(0.5 * general + 1.5 * other, 3)]))
    result = fit(data, factors)
    assert "A and B" in message(result, "correlation_at_one")
    assert float(result.factor_correlation[0, 1]) == pytest.approx(sign, abs=0.005)
    assert result.converged


def test_a_factor_that_is_the_sum_of_two():
    rng = np.random.default_rng(0)
    a, b = (1.5 * rng.standard_normal((500, 1)) + 0.8 * rng.standard_normal((500, 3)) for _ in "ab")
    result = fit(rated(np.hstack([a, b, a + b])), THREE)
    assert "A, B and C" in message(result, "correlation_at_one").replace(", C", " and C")


@pytest.mark.parametrize(
    ("factors", "fixed"),
    [
        (THREE, {"A": {"correlation[B]": 1.2}}),
        (THREE, {"*": {"correlation": -0.7}}),
        (THREE, {"A": {"correlation[B]": 0.9, "correlation[C]": 0.9}, "B": {"correlation[C]": -0.5}}),
        (THREE, {"A": {"correlation[B]": 0.2}, "B": {"correlation[A]": 0.6}}),
        (THREE, {"A": {"correlation[Z]": 0.2}}),
        (THREE | {"G": list("ABC")}, {"A": {"correlation[B]": 0.2}}),
    ],
    ids=["past 1", "all negative", "no matrix", "twice", "unknown", "under a factor"],
)
def test_invalid_fixed_correlations(ratings, factors, fixed):
    with pytest.raises(dfa.SpecError, match="correlation"):
        fit(ratings, factors, fixed=fixed)


def test_invalid_correlations_are_not_simulated():
    fixed = {"*": {"correlation": -0.7, "loading": 1, "mu": 1}}
    with pytest.raises(dfa.SpecError, match="correlation"):
        dfa.simulate({"loadings": "linked", "family": "poisson", "factors": THREE, "fixed": fixed}, 10)


def test_fixed_correlations_that_leave_the_third_little_room(ratings):
    result = fit(ratings, THREE, fixed={"C": {"correlation[A]": 0.9, "correlation[B]": 0.9}})
    assert np.linalg.eigvalsh(result.factor_correlation.values)[0] > -1e-6
    assert np.isfinite(result.log_likelihood)


@pytest.mark.parametrize(
    ("factors", "correlated", "expected"),
    [
        (TWO, [["A", "Bb"]], 'unknown factor "Bb"'),
        (TWO, [["A", "a"]], 'unknown factor "a"'),
        (TWO, [["A", "A"]], "two different"),
        (TWO, ["A", "B"], "pairs"),
        (THREE | {"G": list("AB")}, [["A", "C"]], 'under the factor "G"'),
        (None, [["A", "B"]], "`factors`"),
    ],
)
def test_wrong_pairs_that_correlate(ratings, factors, correlated, expected):
    with pytest.raises(dfa.SpecError, match=expected):
        fit(ratings, factors, loadings={"name": "linked", "correlated": correlated})


def wide(n, d, top):
    return pd.DataFrame(np.random.default_rng(0).integers(0, top + 1, (n, d))).add_prefix("x")


def test_too_many_factors():
    count = limits.MOST_LINKED_FACTORS + 1
    with pytest.raises(dfa.SpecError, match=f"up to {count - 1} factors"):
        fit(wide(50, 2 * count, 1), {f"F{k}": [f"x{2 * k}", f"x{2 * k + 1}"] for k in range(count)})


def test_too_many_cells(ratings, monkeypatch):
    monkeypatch.setattr("dfa_framework.linked.engines.MOST_LINKED_CELLS", 1000)
    with pytest.raises(dfa.DataError, match="limit is 1,000 such cells"):
        fit(ratings, THREE)


def test_a_loading_past_its_limit(ratings):
    with pytest.raises(dfa.SpecError, match=f"outside -{limits.LARGEST_LOADING:g}"):
        fit(ratings, TWO, fixed={"a": {"loading": 2 * limits.LARGEST_LOADING}})


def test_rows_that_the_fixed_values_rule_out(ratings):
    with pytest.raises(dfa.DFAError):
        fit(ratings, TWO, fixed={"a": {"p1": 0}})


@pytest.mark.parametrize(
    "fields", [{"factor_family": "poisson"}, {"loadings": "unit"}, {"loadings": "thinning"}]
)
def test_additive_models_refuse_a_cross_loading(ratings, fields):
    with pytest.raises(dfa.SpecError, match="linked"):
        dfa.fit(ratings, family="ordinal", factors={"A": list("abcd"), "B": list("def")}, **fields)
