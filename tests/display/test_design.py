"""Effects and groups in the summary, the plots, the report and the plain values."""

import json
import re

import numpy as np
import pandas as pd
import pictured
import pytest

import dfa_framework as dfa


def words(result):
    return " ".join(result.dfa.summary().split())


@pytest.fixture(scope="module")
def claims():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {
            "years": rng.uniform(0.2, 2, 300),
            "income": rng.normal(40_000, 15_000, 300),
            "zone": rng.choice(["city", "coast", "farm"], 300),
            "sex": rng.choice(["f", "m"], 300),
        }
    )
    shared = rng.poisson(data.years * np.where(data.sex == "m", 1.5, 0.5))
    for name in "abc":
        data[name] = shared + rng.poisson(data.years * np.exp(2e-5 * data.income))
    return data.assign(rare=rng.poisson(data.years * (data.zone != "city")))


@pytest.fixture(scope="module")
def counts(claims):
    design = {"exposure": "years", "covariates": ["income", "zone"], "group": "sex", "partial": ["c"]}
    return dfa.fit(claims, family="poisson", factors={"F": list("abc")}, factor_covariates=[], **design)


@pytest.fixture(scope="module")
def ratings():
    rng = np.random.default_rng(0)
    g, x, z = rng.integers(0, 2, (3, 400))
    latent = 1.5 * (0.8 * g + 0.5 * z + rng.normal(size=400))[:, None] + np.outer(x, [-1, 0, 0])
    data = pd.DataFrame(np.digitize(latent + rng.logistic(size=(400, 3)), [0, 2]), columns=list("abc"))
    data = data.assign(a=2 - data.a, g=np.where(g, "m", "f"), x=x, z=z)
    spec = {"loadings": "linked", "family": "ordinal", "scale": [0, 2], "factors": {"F": list("abc")}}
    return dfa.fit(data, spec, reverse=["a"], covariates=["x"], factor_covariates=["z"], group="g")


def test_a_ratio_is_shown_in_units_that_suit_its_term(counts):
    value, error = (
        float(counts[f"unique_coefficient{end}"].loc["a", "income"]) for end in ("", "_std_error")
    )
    ratio, lower, upper = np.exp(1e4 * (value + 1.96 * error * np.array([0, -1, 1])))
    text = " ".join(counts.dfa.summary(details=True).split())
    assert "income per 10,000" in text
    assert f"a {ratio:.2f} ({lower:.2f}, {upper:.2f})*" in text
    for phrase in ("The exposure is years", "reference level is zone = city", "c, m", "own part"):
        assert phrase in text
    assert f"removes {float(counts.dependence_explained):.0%}" in text
    assert "coefficient[" not in words(counts).partition(" Notes ")[0]


def test_an_empty_reference_level_makes_every_contrast_run_away(counts):
    assert re.search(r"rare [\d.]+ \(\S+ \S+ runs up runs up", words(counts))
    found = [e for e in counts.dfa.to_dict()["coefficients"] if e["status"] == "runaway"]
    assert [(e["name"], e["upper"]) for e in found] == [("rare", None)] * 2


def test_a_parameter_that_is_not_the_mean_has_no_rate_ratio(claims):
    spec = {"family": "conway_maxwell_poisson", "columns": ["a", "b"], "factors": {}, "covariates": ["sex"]}
    text = words(dfa.fit(claims, spec))
    assert "multiplies the parameter rate" in text
    assert "Rate ratios" not in text


def test_ratings_have_odds_ratios_and_their_factor_differences(ratings):
    text = words(ratings)
    assert f"a (reversed) {np.exp(float(ratings.unique_coefficient.loc['a', 'x'])):.2f}" in text
    assert f"F, m {float(ratings.group_mean.loc['m', 'F']):.3f} (" in text
    for phrase in ("Odds ratios", "Differences", "F, f 0.000 fixed 1.000 fixed", "those of g = f"):
        assert phrase in text


def test_plain_values_hold_every_group(counts, ratings):
    for result in (counts, ratings):
        groups = json.loads(json.dumps(result.dfa.to_dict(), allow_nan=False))["groups"]
        assert groups["m"]["factor_means"]["F"] == result.group_mean.loc["m", "F"]
        frame = result.dfa.to_frame().set_index(["group", "name", "parameter"])["estimate"]
        assert frame.index.is_unique
        assert frame["m", "F", "group_variance"] == result.group_variance.loc["m", "F"]
    assert frame["m", "b", "standardized_loading[F]"] == ratings.group_standardized_loading.loc["m", "b", "F"]
    own = counts.dfa.to_dict()["groups"]["m"]["estimates"]["c"]["mu"]
    assert own == counts.group_unique_estimate.loc["m", "c", "mu"] != counts.unique_estimate.loc["c", "mu"]


def test_the_report_is_true_of_the_design_and_holds_no_row(counts, ratings, claims, read):
    page = read(counts)
    assert "Against sex = f, sex = m is higher on F." in page.sections["finding"]
    for phrase in ("exposure (years)", "on income and zone", "scalar invariance", "every parameter of c"):
        assert phrase in page.sections["methods"]
    assert not any(f"{income:.1f}"[:-1] in page.source for income in claims.income)
    assert (
        "variance of 1 was that given the covariates and in the reference"
        in read(ratings).sections["methods"]
    )


def test_the_plots_draw_the_estimates(counts, ratings):
    (ax,) = counts.dfa.plot.effects("income", names="a").axes
    points = [x for line in ax.lines if line.get_marker() == "o" for x in line.get_xdata()]
    assert points == pytest.approx(np.exp(1e4 * counts.group_whole_coefficient.loc[:, "a", "income"].values))
    assert ax.get_xscale() == "log"
    (ax,) = ratings.dfa.plot.groups().axes
    assert any(list(line.get_xdata()) == [ratings.group_mean.loc["m", "F"]] for line in ax.lines)
    with pytest.raises(dfa.DFAError, match="None of these terms"):
        ratings.dfa.plot.effects("x", names="F")


def test_a_bootstrap_shows_the_other_groups(counts):
    assert re.search(r"do not share .* F mu m", words(dfa.bootstrap(counts, replicates=2, search=False)))


def test_alpha_is_said_to_ignore_the_design(counts, ratings, read):
    caveat = "Omega is conditional on the covariates and g, which alpha ignores."
    page = read(ratings)
    for text in (" ".join(ratings.dfa.summary().split()), page.sections["finding"], page.sections["methods"]):
        assert caveat in text
    assert "Omega" not in counts.dfa.summary(details=True)
    assert "ignores" not in pictured.found().dfa.summary()
