"""Covariates act on additive factors, and effects are those on a column's whole mean."""

import numpy as np
import pandas as pd
import pytest

import dfa_framework as dfa

pytestmark = pytest.mark.filterwarnings("ignore::dfa_framework.DFAWarning")
STATED = {"family": "poisson", "factors": {"F": ["a", "b"]}, "covariates": ["x", "site"], "exposure": "time"}
TERMS = ["x", "site[q]", "site[r]"]


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(0), 1500
    rows = pd.DataFrame(
        {"x": rng.normal(size=n).round(), "site": rng.choice(list("pqr"), n), "time": rng.choice([1, 2], n)}
    )
    shared = rng.poisson(rows.time * np.exp(0.3 * rows.x - 0.5 * (rows.site == "q")))
    own = rows.time * np.exp(-0.2 * rows.x + 0.9 * (rows.site == "q"))
    return rows.assign(a=shared + rng.poisson(own / 3), b=shared + rng.poisson(own), c=rng.poisson(own))


@pytest.fixture(scope="module")
def result(data):
    return dfa.fit(data, **STATED)


def effects(result):
    return result.dfa.to_frame("effects").set_index(["name", "term"])


@pytest.mark.parametrize(
    "fields", [{}, {"loadings": "thinning"}, {"modifiers": ["hurdle"]}, {"factor_covariates": []}], ids=str
)
def test_an_effect_is_the_ratio_of_the_predicted_means(data, fields):
    result, rows = dfa.fit(data, **STATED, **fields), data.assign(a=np.nan, b=np.nan, c=np.nan)

    def log_mean(**changed):
        return np.log(result.dfa.predict(rows.assign(**changed))["mean"].values.mean(axis=0))

    sd, shown = data.x.std(ddof=0), effects(result).coefficient.unstack()
    by_x = (log_mean(x=data.x + sd / 2) - log_mean(x=data.x - sd / 2)) / sd
    by_site = [log_mean(site=site) - log_mean(site="p") for site in "qr"]
    assert shown[TERMS].to_numpy() == pytest.approx(np.array([by_x, *by_site]).T, abs=2e-4)


def test_the_ratio_and_its_error_are_those_of_the_raw_means(data):
    result = dfa.fit(
        data[data.site != "r"], **STATED | {"covariates": ["site"], "exposure": None}, columns=list("abc")
    )
    totals = data.groupby("site")[["a", "b", "c"]].agg(["mean", "sum"])
    for name in "abc":
        p, q = totals[name].loc["p"], totals[name].loc["q"]
        effect = effects(result).loc[name, "site[q]"]
        assert effect.effect == pytest.approx(q["mean"] / p["mean"], rel=1e-3)
        assert effect.std_error == pytest.approx(np.sqrt(1 / p["sum"] + 1 / q["sum"]), rel=0.02)


def test_the_parts_come_with_details(result):
    assert result.dfa.spec["factor_covariates"] == ["x", "site"]
    assert set(result.dfa.to_frame("effects").component) == {"indicator"}
    assert set(result.dfa.to_frame("coefficients").component) == {"factor", "unique"}
    assert "own part" not in result.dfa.summary()
    assert "for the indicators' own parts" in result.dfa.summary(details=True)


def test_the_default_follows_other_loadings_and_covariates(data, result):
    assert "factor_covariates" not in dfa.fit(data, result.dfa.spec, loadings="linked").dfa.spec
    fewer = dfa.fit(data, result.dfa.spec, covariates=["x"], columns=list("abc"))
    assert fewer.dfa.spec["factor_covariates"] == ["x"]


def test_what_was_saved_without_factor_covariates_repeats_its_fit(data, tmp_path):
    import json

    without = dfa.fit(data, **STATED, factor_covariates=[])
    spec = {key: value for key, value in without.dfa.spec.items() if key != "factor_covariates"}
    (tmp_path / "saved.json").write_text(json.dumps(spec))
    of_format_2 = without.assign_attrs(format_version=2, spec=json.dumps(spec))
    for saved in (tmp_path / "saved.json", of_format_2.dfa.spec):
        assert float(dfa.fit(data, saved).aic) == pytest.approx(float(without.aic))
