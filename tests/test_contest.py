"""The contest of models: who drops out, and that the others go on."""

import numpy as np
import pytest
import xarray as xr

import dfa_framework as dfa
from dfa_framework.analysis.fitting import read_for
from dfa_framework.fitting import contest as module
from dfa_framework.fitting.contest import Candidate, Contest
from dfa_framework.fitting.parallel import Workers

ONE_FACTOR = {"F": ["y1", "y2", "y3"]}
TRUNCATED = {"modifiers": [{"name": "truncation", "upper": 1}]}


@pytest.fixture(scope="module")
def counts():
    rng = np.random.default_rng(0)
    return rng.poisson(1, (100, 3)) + rng.poisson(1, (100, 1))


@pytest.fixture(scope="module")
def base(counts):
    return Candidate(*read_for(counts, dfa.Spec(family="poisson", factors=ONE_FACTOR)))


def test_a_candidate_that_merges_values_is_not_ranked_with_the_others(base):
    contest = Contest(Workers())
    censored = {"modifiers": [{"name": "censoring", "upper": 2}]}
    variants = [{}, censored, {"loadings": "linked"}]
    fits = contest.run(base, variants, "")
    assert [fit.fitted.sample.model.loadings.name for fit in fits] == ["unit", "linked"]
    (notice,) = contest.notices
    assert notice.message.startswith(
        "Not compared: censoring. It would analyse other data: one merges values"
    )


def test_the_first_refusal_is_raised_if_no_candidate_is_left(base):
    contest = Contest(Workers())
    fits = contest.run(base, [{"family": "poison"}, TRUNCATED], "")
    assert [notice.code for notice in contest.notices] == ["model_skipped"] * 2
    with pytest.raises(dfa.SpecError, match="poison"):
        contest.require(fits)


def test_different_data_are_named_by_the_models_places(counts):
    specs = [{"family": "poisson"}, {"family": "poisson"}, {"family": "poisson", "columns": ["y1", "y2"]}]
    with pytest.raises(dfa.DataError, match="Models 1 and 3 are fits of different data"):
        dfa.compare(counts, specs)


def test_stated_linked_factors_give_the_same_table_on_workers(counts, monkeypatch):
    monkeypatch.setattr(module, "_CELLS_FOR_WORKERS", 0)
    fields = {"loadings": "linked", "factors": ONE_FACTOR, "modifiers": []}
    xr.testing.assert_identical(dfa.compare(counts, n_jobs=2, **fields), dfa.compare(counts, **fields))
