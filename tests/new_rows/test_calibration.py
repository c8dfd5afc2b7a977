"""Predictions from the design alone, and their comparison with the answers by level."""

import numpy as np
import pandas as pd
import pytest

import dfa_framework as dfa

STATED = {"family": "poisson", "columns": list("abc"), "factors": {"F": list("abc")}, "exposure": "years"}


@pytest.fixture(scope="module")
def policies():
    rng, n = np.random.default_rng(0), 600
    rows = pd.DataFrame(
        {
            "years": rng.choice([0.5, 1, 2], n),
            "age": rng.integers(20, 80, n),
            "area": rng.choice(["x", "y"], n),
        }
    )
    shared = rng.poisson(rows.years / 2)
    return rows.assign(
        **{name: shared + rng.poisson(rows.years * np.where(rows.area == "y", 2, 1)) for name in "abc"}
    )


@pytest.fixture(scope="module")
def result(policies):
    return dfa.fit(policies, **STATED)


@pytest.mark.filterwarnings("ignore::dfa_framework.DFAWarning")
@pytest.mark.parametrize("loadings", ["unit", "linked"])
def test_rows_may_hold_the_design_alone(policies, loadings):
    result = dfa.fit(policies, **STATED, loadings=loadings)
    rate = result.unique_estimate.sel(parameter="mu").values
    if loadings == "unit":
        rate = rate + result.factor_estimate.sel(parameter="mu").item()
    else:
        rate = rate * np.exp(result.loading.values[:, 0] ** 2 / 2)
    predicted = result.dfa.predict(pd.DataFrame({"years": [1, 3]}))
    assert predicted["mean"].values == pytest.approx(np.outer([1, 3], rate), rel=1e-4)
    with pytest.raises(dfa.DataError, match='lacks "a"'):
        result.dfa.scores(pd.DataFrame({"years": [1, 3]}))


def test_calibration_is_a_grouped_mean_of_answers_and_predictions(policies, result):
    table = result.dfa.calibration("area", policies).query("indicator == 'b'")
    expected = result.dfa.predict(policies[["years"]])["mean"].sel(indicator="b").values
    by_hand = policies.assign(expected=expected).groupby("area")
    assert table.level.tolist() == ["x", "y"]
    assert table[["observed", "expected"]].to_numpy() == pytest.approx(
        by_hand[["b", "expected"]].mean().to_numpy()
    )
    # A sum of Poisson counts has its mean as its variance.
    margin = 1.96 * np.sqrt(table.expected / table.n)
    assert (table.upper - table.expected).to_numpy() == pytest.approx(margin.to_numpy(), rel=1e-3)
    assert table.observed.iloc[0] < table.lower.iloc[0] and table.observed.iloc[1] > table.upper.iloc[1]


def test_numbers_are_cut_into_ranges_that_hold_what_they_name(policies, result):
    table = result.dfa.calibration("age", policies, bins=4).query("indicator == 'a'")
    assert table.n.tolist() == [
        policies.age.between(*map(int, ends.split(" to "))).sum() for ends in table.level
    ]
    assert (len(table), table.n.sum()) == (4, len(policies))
    assert result.dfa.calibration("years").level.unique().tolist() == ["0.5", "1", "2"]


def test_levels_of_an_answer_are_compared_given_that_answer(policies, result):
    table = result.dfa.calibration("a").query("level == '0'")
    # A row with no claim of one kind has had no shared event.
    own = result.unique_estimate.sel(parameter="mu", indicator=["b", "c"]).values
    assert table.expected.to_numpy() == pytest.approx(own * policies.years[policies.a == 0].mean())


def test_an_unknown_column_is_refused_and_the_plot_marks_the_misses(policies, result):
    with pytest.raises(dfa.DataError, match="give the `data`"):
        result.dfa.calibration("area")
    (ax,) = result.dfa.plot.calibration("area", policies, indicators="a").axes
    (missed,) = (line for line in ax.lines if line.get_marker() == "D")
    assert np.asarray(missed.get_ydata()) == pytest.approx(policies.groupby("area").a.mean().to_numpy())
