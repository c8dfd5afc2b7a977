"""The scikit-learn estimator keeps that library's contract, and gives what `fit` and `scores` give."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from column_cases import Geometric
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

import dfa_framework as dfa
from dfa_framework.sklearn import DiscreteFactorAnalysis

FRACTIONAL = {
    "check_positive_only_tag_during_fit": "It fits the iris measurements less their mean, which are fractions.",
    "check_sample_weight_equivalence_on_dense_data": "It fits uniform fractions.",
    "check_sample_weight_equivalence_on_sparse_data": "It fits uniform fractions.",
}
#: The keys that are no parameters: X is the data, `sample_weight` the weights, and there is no file to version.
NOT_PARAMETERS = {"data", "weights", "frequency_weights", "sampling_weights", "version"}


@pytest.fixture
def counts():
    """Poisson counts in which a, b and c share a factor, with labelled rows and some missing cells."""
    rng = np.random.default_rng(3)
    values = rng.poisson(0.7, (200, 4)) + rng.poisson(2.0, (200, 1)) * [1, 1, 1, 0]
    frame = pd.DataFrame(values, [f"r{i}" for i in range(200)], list("abcd"))
    return frame.mask(rng.random(frame.shape) < 0.05)


def poisson(**parameters):
    return DiscreteFactorAnalysis(family="poisson", **parameters)


@estimator_checks.parametrize_with_checks(
    [poisson()], expected_failed_checks=lambda _: FRACTIONAL, xfail_strict=True
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "name",
    [
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_set_output_transform_polars",
    ],
)
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
def test_the_checks_that_scikit_learn_adds_for_its_own_transformers(name):
    getattr(estimator_checks, name)("DiscreteFactorAnalysis", poisson())


def test_the_parameters_are_the_keys_of_a_spec():
    names = set(dfa.Spec.model_fields) - NOT_PARAMETERS | {"weight_type", "plugins", "n_jobs"}
    assert DiscreteFactorAnalysis().get_params().keys() == names
    given = {name: f"the {name}" for name in names}
    assert clone(DiscreteFactorAnalysis(**given)).get_params() == given


@pytest.mark.parametrize(
    "fields",
    [
        {"family": "poisson"},
        {"family": "geometric", "plugins": [Geometric]},
        {"family": "poisson", "loadings": "linked"},
    ],
    ids=["additive", "plugin", "linked"],
)
def test_it_gives_the_scores_of_a_fit(counts, fields):
    seen, new = counts[:150], counts[150:]
    model = DiscreteFactorAnalysis(**fields).set_output(transform="pandas").fit(seen)
    result = dfa.fit(seen, **fields)
    expected = result.dfa.scores(new)
    found = model.transform(new)
    assert (list(found.index), list(found)) == (list(new.index), ["F1"])
    np.testing.assert_allclose(found, expected["score"])
    np.testing.assert_allclose(model.score_samples(new), expected["log_likelihood"])
    assert model.score(seen) == pytest.approx(float(result["log_likelihood"]) / 150, abs=1e-4)
    np.testing.assert_array_equal(model.components_, result["loading"].T)


def test_a_grid_search_prefers_the_true_model(counts):
    grid = [{"factors": [{}, {"F": ["a", "b", "c"]}, {"F": ["c", "d"]}]}]
    search = GridSearchCV(poisson(), grid, cv=2, error_score="raise").fit(counts)
    assert search.best_index_ == 1
    halves = counts[:100], counts[100:]
    independent = [np.nansum(stats.poisson.logpmf(a, b.mean())) / 100 for a, b in (halves, halves[::-1])]
    assert search.cv_results_["mean_test_score"][0] == pytest.approx(np.mean(independent), abs=1e-4)


def test_a_pipeline_predicts_from_the_scores(counts):
    high = counts[["a", "b", "c"]].mean(axis=1) > 2.5
    assert cross_val_score(make_pipeline(poisson(), LogisticRegression()), counts, high, cv=2).min() > 0.8


@pytest.mark.parametrize("form", [pd.DataFrame, np.asarray, pl.from_pandas, np.ma.masked_invalid])
def test_weights_repeat_rows(counts, form):
    weights = np.arange(len(counts)) % 3
    repeated = counts.loc[counts.index.repeat(weights)]
    weighted, plain = poisson().fit(form(counts), sample_weight=weights), poisson().fit(form(repeated))
    np.testing.assert_allclose(weighted.transform(form(counts)), plain.transform(form(counts)), atol=1e-4)
    assert weighted.score(form(counts), sample_weight=weights) == pytest.approx(plain.score(form(repeated)))
    assert weighted.components_.tolist() == [[1, 1, 1, 0]]


def test_a_design_and_text_answers_come_with_the_frame(counts):
    rng = np.random.default_rng(0)
    frame = counts.assign(area=rng.choice(["north", "south"], 200), site=rng.choice(["x", "y"], 200))
    frame.insert(0, "years", rng.choice([0.5, 1.5], 200))
    fields = {"exposure": "years", "covariates": ["area"], "group": "site", "factors": {"F": ["a", "b", "c"]}}
    model = poisson(**fields).fit(frame)
    assert model.components_.tolist() == [[0, 1, 1, 1, 0, 0, 0]]
    assert model.score(frame) == pytest.approx(float(model.result_["log_likelihood"]) / 200, abs=1e-4)
    with pytest.warns(dfa.DFAWarning):
        assert np.isnan(model.score(frame.assign(area=[None, *frame["area"][1:]])))

    words = (counts > 2).map({False: "no", True: "yes"}.get)
    model = DiscreteFactorAnalysis(family="ordinal", loadings="linked", levels=["no", "yes"], n_factors=1)
    assert np.corrcoef(model.fit_transform(words)[:, 0], (counts > 2).sum(axis=1))[0, 1] > 0.9


def test_measurements_have_the_normal_factor_model():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(200, 1)) * [1, -1, 1] + rng.normal(size=(200, 3))
    with pytest.raises(dfa.DataError, match='family="normal"'):
        poisson().fit(values)
    model = DiscreteFactorAnalysis(family="normal", loadings="linked", n_factors=1).fit(values)
    # One factor over three columns reproduces their covariance.
    saturated = stats.multivariate_normal(values.mean(axis=0), np.cov(values.T, bias=True))
    np.testing.assert_allclose(model.score_samples(values), saturated.logpdf(values), atol=5e-3)


def test_no_factor_gives_no_column_and_a_warning(counts):
    model = poisson(columns=["c", "d"], criterion="bic").set_output(transform="pandas").fit(counts)
    with pytest.warns(dfa.DFAWarning) as caught:
        scores = model.transform(counts)
    assert [warning.message.code for warning in caught] == ["no_factor"]
    assert (scores.shape, model.components_.shape, model.n_components_) == ((200, 0), (0, 4), 0)
    assert np.isfinite(model.score(counts))


def test_a_column_is_never_skipped_silently(counts):
    model = poisson().fit(counts)
    frame = counts.assign(id=counts["d"].to_numpy()[::-1], depth=np.linspace(0, 1, 200))
    with pytest.raises(dfa.DataError, match=r'"id" \(ID\), "depth" \(continuous\)'):
        model.fit(frame)
    with pytest.raises(NotFittedError):
        model.transform(frame)
    assert list(poisson(columns=["a", "id"]).fit(frame).result_["indicator"]) == ["a", "id"]


def test_a_row_that_the_model_rules_out_costs_the_score(counts):
    with pytest.warns(dfa.DFAWarning, match="do not vary"):
        model = poisson().fit(counts.assign(e=0))
    new = counts[:3].assign(e=[0, 1, 0])
    assert np.isneginf(model.score_samples(new)).tolist() == [False, True, False]
    assert model.score(new) == -np.inf
    assert model.score(new, sample_weight=[1, 0, 1]) == pytest.approx(model.score(new[::2]))


def test_without_scikit_learn_the_import_names_the_extra():
    code = "import sys; sys.modules['sklearn'] = None; import dfa_framework.sklearn"
    assert (
        '".[sklearn]"' in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )
