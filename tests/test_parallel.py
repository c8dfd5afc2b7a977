"""Workers change nothing but the time."""

import os

import joblib
import numpy as np
import pytest
import xarray as xr

import dfa_framework as dfa
from dfa_framework.fitting import parallel


@pytest.fixture
def counts():
    rng = np.random.default_rng(0)
    return rng.poisson(1, (1500, 12)) + rng.poisson(1, (1500, 3)).repeat(4, axis=1)


def test_two_jobs_give_the_result_of_one(counts, monkeypatch):
    alone, calls, real = dfa.fit(counts, family="negative_binomial"), [], joblib.Parallel
    monkeypatch.setattr(parallel, "_WORTH_STARTING", -1)
    monkeypatch.setattr(parallel, "_WORTH_SENDING", -1)
    monkeypatch.setattr(
        joblib, "Parallel", lambda *args, **options: calls.append(1) or real(*args, **options)
    )
    xr.testing.assert_identical(dfa.fit(counts, family="negative_binomial", n_jobs=2), alone)
    assert calls


def test_quick_tasks_stay_in_this_process():
    assert set(parallel.Workers(2).map(lambda _: os.getpid(), range(20))) == {os.getpid()}


@pytest.mark.parametrize("n_jobs", [0, 1.5, "two"])
def test_a_bad_number_of_jobs_is_refused(counts, n_jobs):
    with pytest.raises(dfa.SpecError, match="n_jobs"):
        dfa.fit(counts, loadings="unit", n_jobs=n_jobs)
