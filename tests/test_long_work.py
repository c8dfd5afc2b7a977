"""Work that would take minutes: it is announced before it starts, and costly searches are shared."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest

import dfa_framework as dfa
from dfa_framework.cli import main
from dfa_framework.fitting.scorer import Scorer


class Started(BaseException):
    """Ends a fit at its first step. The command lets it through."""


@pytest.fixture
def never_fitting(monkeypatch):
    def stop(*_):
        raise Started

    monkeypatch.setattr(Scorer, "fit", stop)


def spread_counts(n, d, mean=300, seed=0):
    """Negative binomial counts, of which the first three share a factor."""
    rng = np.random.default_rng(seed)
    parts = rng.poisson(mean / 2 * rng.gamma(10, 0.1, (n, d + 1)))
    return pd.DataFrame(parts[:, 1:] + parts[:, :1] * (np.arange(d) < 3)).add_prefix("y")


def slow_warnings(call):
    with warnings.catch_warnings(record=True, action="always") as caught, pytest.raises(Started):
        call()
    return [str(own.message) for own in caught if own.message.code == "slow"]


@pytest.mark.parametrize(
    "call",
    [
        lambda: dfa.fit(spread_counts(5000, 60), family="poisson"),
        lambda: dfa.fit(spread_counts(2000, 16, mean=10), family="poisson", search="exhaustive"),
        lambda: dfa.compare(spread_counts(5000, 30), loadings="unit"),
    ],
)
def test_long_work_is_announced_once_before_anything_is_fitted(never_fitting, call):
    (message,) = slow_warnings(call)
    assert "may take minutes" in message
    assert "`factors`" in message


def test_short_work_is_not(never_fitting):
    assert not slow_warnings(lambda: dfa.fit(spread_counts(1000, 10, mean=3), family="poisson"))
    assert not slow_warnings(
        lambda: dfa.fit(spread_counts(5000, 60), family="poisson", factors={"F": ["y[012]"]})
    )


def test_the_command_says_so_at_once(never_fitting, tmp_path, capsys):
    spread_counts(5000, 60).to_csv(tmp_path / "counts.csv", index=False)
    with pytest.raises(Started):
        main(["fit", str(tmp_path / "counts.csv"), "--family", "poisson"])
    assert "Warning (slow): Fitting this model to 5,000 rows of 60 columns" in capsys.readouterr().err


def test_replicates_are_announced_from_the_pace_of_the_first(monkeypatch):
    result = dfa.fit(spread_counts(100, 3, mean=3), family="poisson")
    clock = itertools.count(step=60)
    monkeypatch.setattr("dfa_framework.inference.replicates.monotonic", lambda: next(clock))
    with pytest.warns(
        dfa.DFAWarning, match="the other 4 replicates may take minutes, very roughly 4"
    ) as caught:
        boot = dfa.bootstrap(result, replicates=5)
    assert [own.message.code for own in caught].count("slow") == 1
    assert "slow" not in boot.attrs["warnings"]


def test_models_of_large_counts_share_a_search_and_the_winner_is_that_of_separate_searches():
    counts = spread_counts(100, 4)[["y0", "y1", "y3"]]
    result, table = dfa.fit(counts, loadings="unit"), dfa.compare(counts, loadings="unit")
    assert result.dfa.factors == {"F1": ["y0", "y1"]}
    assert result.attrs["description"] == table["aic"].idxmin()
    assert result["aic"].item() == pytest.approx(table["aic"].min().item(), abs=1e-3)
    assert result["model"].values.tolist() == table["model"].values.tolist()
    assert "found for negative_binomial" in result.attrs["notes"]


def test_a_model_that_is_as_good_on_the_shared_factors_gets_its_own_search(monkeypatch):
    monkeypatch.setattr("dfa_framework.fitting.stages._COSTLY", 0)
    design = {
        "family": "poisson",
        "columns": list("abc"),
        "factors": {"F": ["a", "b"]},
        "fixed": {"*": {"mu": 9}},
    }
    result = dfa.fit(dfa.simulate(design, n=100, seed=1), modifiers=[], loadings="unit")
    assert result["model_delta"].max() < 10
    assert "were reused" not in result.attrs["notes"]
