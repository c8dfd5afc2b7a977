"""Item fit, person fit, the table of sum scores, plausible values and information, against enumeration and mirt."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from item_curves import GRID, PRIOR, curves_of, draw
from scipy import stats
from scipy.special import expit, softmax

import dfa_framework as dfa
from dfa_framework.inference.items.sum_scores import joint_with_sum, sum_distribution

pytestmark = pytest.mark.filterwarnings("ignore::dfa_framework.DFAWarning")
ONE_FACTOR = {"loadings": "linked", "factors": {"F": ["y*"]}}
RIGHT_OR_WRONG = {"family": "ordinal", "scale": (0, 1), **ONE_FACTOR}
THETA = GRID[:, None]


def two_pl(count):
    slopes, difficulties = np.resize([0.9, 1.5, 1.2], count), np.linspace(-1.2, 1.2, count)
    return [expit([-a, a] * (THETA - b)) for a, b in zip(slopes, difficulties, strict=True)]


def frame(rows):
    return pd.DataFrame(rows, columns=[f"y{j + 1}" for j in range(rows.shape[1])])


def every_row(curves):
    """Return all the patterns of answers, and their probabilities (pattern, node) jointly with the factor."""
    patterns = np.array(list(itertools.product(*(range(p.shape[1]) for p in curves))))
    return patterns, PRIOR * np.prod([p[:, y].T for p, y in zip(curves, patterns.T, strict=True)], axis=0)


def given_sum(curves, row):
    """Return P(right | the row's sum) for each item that the row answers."""
    answered = np.flatnonzero(~np.isnan(row))
    patterns, joint = every_row([curves[j] for j in answered])
    weights, p = joint.sum(axis=1) * (patterns.sum(axis=1) == np.nansum(row)), np.full(len(row), np.nan)
    p[answered] = weights @ patterns / weights.sum()
    return p


@pytest.fixture(scope="module")
def marks():
    return draw(np.random.default_rng(0), two_pl(6), 3000).astype(float)


@pytest.fixture(scope="module")
def credit():
    curves = [softmax(a * THETA * np.arange(3) + [0, 0.5, 0], axis=1) for a in (0.7, 1, 1.3, 0.9)]
    rows = draw(np.random.default_rng(0), curves, 500) + 1
    return dfa.fit(rows, family="partial_credit", scale=(1, 3), **ONE_FACTOR)


@pytest.fixture(scope="module")
def with_faulty_item():
    curves = two_pl(12)
    # The weakest and the ablest are right most often.
    curves[4] = expit([-1, 1] * (0.9 * THETA**2 + 0.5 * THETA - 1))
    return dfa.fit(draw(np.random.default_rng(0), curves, 1500), **RIGHT_OR_WRONG)


@pytest.mark.parametrize("with_gaps", [False, True])
def test_item_fit_is_that_of_enumeration(marks, with_gaps):
    rows = marks.copy()
    if with_gaps:
        rows[::3, 0] = rows[::4, 5] = np.nan
    result = dfa.fit(rows, **RIGHT_OR_WRONG)
    curves, fit = curves_of(result), result.dfa.item_fit()
    distinct, which = np.unique(np.nan_to_num(rows, nan=-1), axis=0, return_inverse=True)
    expected = np.array([given_sum(curves, np.where(row < 0, np.nan, row)) for row in distinct])[which]
    for j, p in enumerate(expected.T):
        table = pd.DataFrame({"residual": rows[:, j] - p, "variance": p * (1 - p)})
        table = table.assign(score=np.round(6 * np.nanmean(rows, axis=1))).query("variance > 1e-9")
        sums = table.groupby("score").sum()
        assert fit["s_x2"][j] == pytest.approx((sums.residual**2 / sums.variance).sum(), rel=1e-4)
        assert fit["df"][j] == len(sums) - 2
        assert fit["p_value"][j] == pytest.approx(stats.chi2.sf(fit["s_x2"][j], fit["df"][j]))
        assert fit["infit"][j] == pytest.approx((table.residual**2).sum() / table.variance.sum(), rel=1e-5)
        assert fit["outfit"][j] == pytest.approx((table.residual**2 / table.variance).mean(), rel=1e-5)


def test_item_fit_is_the_same_for_frequencies_and_for_a_turned_item(marks):
    plain = dfa.fit(marks, **RIGHT_OR_WRONG).dfa.item_fit()
    table = frame(marks).assign(y2=1 - marks[:, 1]).value_counts().reset_index()
    other = dfa.fit(table, frequency_weights="count", **RIGHT_OR_WRONG).dfa.item_fit()
    np.testing.assert_allclose(other.to_array(), plain.to_array(), rtol=2e-3)


def test_copies_of_a_row_in_one_cluster_are_no_further_evidence(marks):
    plain = dfa.fit(marks, **RIGHT_OR_WRONG).dfa.item_fit()
    copies = pd.concat([frame(marks).rename_axis("pupil").reset_index()] * 3)
    clustered = dfa.fit(copies, cluster="pupil", **RIGHT_OR_WRONG).dfa.item_fit()
    np.testing.assert_allclose(clustered["s_x2"], plain["s_x2"], rtol=2e-3)


def test_groups_with_their_own_parameters_add_up(marks):
    halves = [dfa.fit(rows, **RIGHT_OR_WRONG) for rows in (marks[:1500], marks[1500:])]
    data = frame(marks).assign(form=np.repeat(["a", "b"], 1500))
    both = dfa.fit(data, group="form", invariance="configural", **RIGHT_OR_WRONG)
    for name in ("s_x2", "df"):
        summed = sum(half.dfa.item_fit()[name] for half in halves)
        np.testing.assert_allclose(both.dfa.item_fit()[name], summed, rtol=5e-3)
    np.testing.assert_allclose(
        both.dfa.score_table(group="b")["score"], halves[1].dfa.score_table()["score"], atol=1e-3
    )
    np.testing.assert_allclose(
        both.dfa.scores()["person_fit"][1500:], halves[1].dfa.scores()["person_fit"], atol=0.02
    )


def test_the_summary_and_the_report_name_the_item_that_misfits(with_faulty_item, tmp_path):
    assert "1 of 12 items failed S-X2: y5" in with_faulty_item.dfa.summary()
    assert "Items that misfit" in with_faulty_item.dfa.report(tmp_path / "report.html").read_text("utf-8")
    (panel,) = with_faulty_item.dfa.plot.item_fit().axes
    expected, observed = (line.get_ydata() for line in panel.lines)
    assert panel.get_title("left").startswith("y5")
    assert observed[0] > expected[0] + 0.05


def test_a_result_without_its_data_has_all_but_item_fit(with_faulty_item, tmp_path):
    dfa.save(with_faulty_item, tmp_path / "bare.nc", data=False)
    bare = dfa.load(tmp_path / "bare.nc")
    assert "S-X2" not in bare.dfa.summary()
    assert bare.dfa.score_table().identical(with_faulty_item.dfa.score_table())
    with pytest.raises(dfa.DFAError, match="saved without them"):
        bare.dfa.item_fit()


@pytest.mark.parametrize("items", [[0, 1, 2, 3], [0, 2]])
def test_the_score_table_is_that_of_enumeration(credit, items):
    patterns, joint = every_row([curves_of(credit)[j] for j in items])
    by_sum = pd.DataFrame(joint).groupby((patterns + 1).sum(axis=1)).sum()
    table = credit.dfa.score_table([f"y{j + 1}" for j in items]).sel(factor="F")
    shares = by_sum.sum(axis=1)
    mean = by_sum @ GRID / shares
    assert table["sum_score"].values.tolist() == by_sum.index.tolist()
    np.testing.assert_allclose(table["share"], shares, atol=1e-6)
    np.testing.assert_allclose(table["score"], mean, atol=1e-5)
    np.testing.assert_allclose(table["sd"], np.sqrt(by_sum @ GRID**2 / shares - mean**2), atol=1e-5)


def test_with_a_cross_loading_the_table_holds_the_mean_score_of_each_sum():
    names = [f"y{j}" for j in range(1, 8)]
    spec = {**RIGHT_OR_WRONG, "factors": {"A": names[:4], "B": names[3:]}}
    theta = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], 1500)
    eta = theta @ [[1.5, 1.2, 1.8, 1, 0, 0, 0], [0, 0, 0, 1.2, 1.5, 1.8, 1.3]]
    result = dfa.fit((np.random.default_rng(1).logistic(size=eta.shape) < eta).astype(int), spec)
    patterns = frame(np.array(list(itertools.product([0, 1], repeat=7))))
    scores = result.dfa.scores(patterns)
    p, sums = np.exp(scores["log_likelihood"].values), patterns[names[:4]].sum(axis=1)
    means = np.bincount(sums, p * scores["score"].values[:, 0]) / np.bincount(sums, p)
    np.testing.assert_allclose(result.dfa.score_table()["score"].sel(factor="A"), means, atol=0.01)


def test_information_is_the_variance_of_the_slope_of_the_log_likelihood(credit):
    table = credit.dfa.information().sel(factor="F")
    values = table["value"].values
    below, at, above = (np.array(curves_of(credit, values + step)) for step in (-1e-5, 0, 1e-5))
    information = (((above - below) / 2e-5) ** 2 / at).sum(axis=2).T
    np.testing.assert_allclose(table["information"], information, rtol=1e-3)
    np.testing.assert_allclose(table["std_error"], information.sum(axis=1) ** -0.5, rtol=1e-3)


def test_person_fit_is_snijders_statistic_less_its_skewness(marks):
    result = dfa.fit(marks, **RIGHT_OR_WRONG)
    rows = marks[:20].copy()
    rows[::2, 1] = np.nan
    scores, slopes = result.dfa.scores(rows), result["loading"].values[:, 0]
    for row, theta, given in zip(rows, scores["score"].values, scores["person_fit"].values, strict=True):
        kept = ~np.isnan(row)
        y, a, p = row[kept], slopes[kept], np.array(curves_of(result, theta))[kept, 0, 1]
        logit, variance = np.log(p / (1 - p)), p * (1 - p)
        w = logit - a * (a * variance @ logit) / (a**2 @ variance)
        sd = np.sqrt(w**2 @ variance)
        mean = -(w * a**2) @ (variance * (1 - 2 * p)) / (1 + a**2 @ variance) / 2
        z, skewness = ((y - p) @ w - mean) / sd, w**3 @ (variance * (1 - 2 * p)) / sd**3
        assert given == pytest.approx(stats.norm.ppf(stats.pearson3.cdf(z, skewness)), abs=0.05)


@pytest.mark.parametrize("family", ["ordinal", "poisson", "normal"])
def test_person_fit_holds_its_level_and_finds_shuffled_rows(family):
    rng = np.random.default_rng(0)
    eta = np.repeat(rng.standard_normal((1000, 2)), 8, axis=1) * 0.9 + np.tile(np.linspace(-1.5, 2, 8), 2)
    rows = {
        "ordinal": np.digitize(2 * eta + rng.logistic(size=eta.shape), [-2, 0, 2]),
        "poisson": rng.poisson(np.exp(eta)),
        "normal": eta + rng.normal(0, 0.7, eta.shape),
    }[family].astype(float)
    rows[rng.random(rows.shape) < 0.1] = np.nan
    data = frame(rows)
    factors = {"A": list(data)[:8], "B": list(data)[8:]}
    result = dfa.fit(data, family=family, loadings="linked", factors=factors)
    assert 0.03 < (result.dfa.scores()["person_fit"] < -1.645).mean() < 0.08
    assert (result.dfa.scores(rng.permuted(rows[:200], axis=1))["person_fit"] < -1.645).mean() > 0.8


@pytest.mark.parametrize(
    "fields",
    [
        {"family": "poisson", "loadings": "linked"},
        {"family": "poisson"},
        {"family": "gamma", "loadings": "unit"},
    ],
)
def test_plausible_values_are_draws_from_each_row_s_posterior(fields):
    rng = np.random.default_rng(0)
    rows = rng.gamma(2, 1, (150, 3)) + rng.gamma(2, 1, (150, 1))
    data = frame(rows if fields["family"] == "gamma" else rows.round()).assign(sex=["f", "m"] * 75)
    result = dfa.fit(data, factors={"F": ["y*"]}, group="sex", **fields)
    scores = result.dfa.scores(pd.concat([data[:4]] * 100, ignore_index=True), draws=5)
    z = ((scores["plausible_value"] - scores["total_score"]) / scores["total_score_sd"]).values.reshape(
        100, 4, 5
    )
    np.testing.assert_allclose(z.mean(axis=(0, 2)), 0, atol=0.15)
    np.testing.assert_allclose(z.std(axis=(0, 2)), 1, atol=0.15)
    assert np.isnan(scores["person_fit"]).all() == (fields.get("loadings") != "linked")


def test_what_cannot_be_done_is_refused(credit):
    counts = np.random.default_rng(0).poisson(
        np.exp(np.random.default_rng(1).normal(size=(200, 1))), (200, 4)
    )
    additive, linked = (
        dfa.fit(counts, ONE_FACTOR, family="poisson", loadings=kind) for kind in ("unit", "linked")
    )
    for method in (additive.dfa.item_fit, additive.dfa.score_table, additive.dfa.information):
        with pytest.raises(dfa.DFAError, match="loadings: linked"):
            method()
    assert (linked.dfa.item_fit()["p_value"] > 0.001).all()
    with pytest.raises(dfa.DFAError, match=r"y1, .* have no top"):
        linked.dfa.score_table()
    with pytest.raises(dfa.DFAError, match='nothing is named "z"'):
        credit.dfa.score_table("z")
    with pytest.raises(dfa.SpecError, match="draws is the number"):
        credit.dfa.scores(draws=-1)


def test_a_sum_with_an_item_that_runs_against_it_is_warned_of(marks):
    result = dfa.fit(frame(marks).assign(y2=1 - marks[:, 1]), **RIGHT_OR_WRONG)
    with pytest.warns(dfa.DFAWarning, match="summed as they are: y2"):
        result.dfa.score_table()


def test_against_mirt(shared):
    cases = json.loads((shared / "reference/confirmatory.json").read_text())
    (case,) = (case for case in cases if case["name"] == "item-analysis")
    result = dfa.fit(shared / case["data"], case["spec"])
    table, fit = result.dfa.score_table().sel(factor="F"), result.dfa.item_fit()
    np.testing.assert_allclose(table["score"], case["score_table"], atol=3e-3)
    np.testing.assert_allclose(table["sd"], case["score_table_sd"], atol=3e-3)
    # All but 10 pupils get Item.11 right, and mirt pools its sparse score groups in another way.
    alike = fit["indicator"].values != "Item.11"
    np.testing.assert_array_equal(fit["df"][alike], np.array(case["s_x2_df"])[alike])
    np.testing.assert_allclose(fit["s_x2"][alike], np.array(case["s_x2"])[alike], rtol=3e-3)


@pytest.mark.parametrize("loadings", ["linked", "copula"])
def test_under_a_design_rows_drawn_from_the_fit_are_as_expected(loadings):
    rng = np.random.default_rng(0)
    design = pd.DataFrame({"age": rng.integers(0, 3, 1500), "hours": rng.choice([1, 3], 1500)})
    eta = 0.5 * (rng.standard_normal(1500) + design["age"]) + np.log(design["hours"])
    counts = frame(rng.poisson(np.exp(eta.to_numpy()[:, None] + np.linspace(-2, 0, 10)))).join(design)
    spec = {
        **ONE_FACTOR,
        "family": "poisson",
        "loadings": loadings,
        "exposure": "hours",
        "factor_covariates": "age",
    }
    result = dfa.fit(dfa.simulate(dfa.fit(counts, spec), seed=1, design=design), spec)
    fit, scores = result.dfa.item_fit(), result.dfa.scores(draws=1)
    assert fit["s_x2"].sum() / fit["df"].sum() == pytest.approx(1, abs=0.2)
    np.testing.assert_allclose(fit["infit"], 1, atol=0.12)
    assert 0.03 < (scores["person_fit"] < -1.645).mean() < 0.08
    z = (scores["plausible_value"] - scores["score"]) / scores["score_sd"]
    assert (z**2).mean() == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("n_patterns", [1, 5])
def test_a_long_test_has_the_joint_probabilities_of_the_recursion(n_patterns):
    rng, weights = np.random.default_rng(0), np.array([0.3, 0.7])
    probabilities = rng.dirichlet([5, 5, 5], (90, 2)).swapaxes(1, 2)
    scores, answered = np.tile(range(3), (90, 1)), ~np.eye(n_patterns, 90, 1, dtype=bool)
    joint = joint_with_sum(probabilities, weights, scores, answered, np.full(n_patterns, 85))
    for row, others in zip(joint, answered & (np.arange(90) > 0), strict=True):
        rest = sum_distribution(probabilities[others], scores[others])
        assert row[0] == pytest.approx((probabilities[0] * rest[85 - scores[0]]) @ weights, rel=1e-10)
