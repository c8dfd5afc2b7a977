"""No model wins by a slip in a plugin's formula, and no such slip is blamed on the data."""

import numpy as np
import pandas as pd
import pytest
from quadrature import LOGS
from scipy import special, stats

import dfa_framework as dfa

FACTOR = {"F": ["a", "b", "c"]}
KINDS = {
    "additive": {"factors": FACTOR},
    "searched": {},
    "linked": {"factors": FACTOR, "loadings": "linked"},
    "exposure": {"factors": FACTOR, "exposure": "years"},
}
every_kind = pytest.mark.parametrize("fields", KINDS.values(), ids=KINDS)


@pytest.fixture(scope="module")
def rows():
    """Under-dispersed counts with a factor."""
    rng = np.random.default_rng(0)
    values = rng.binomial(1, 0.6, (200, 1)) + rng.binomial(2, 0.75, (200, 3))
    return pd.DataFrame(values, columns=list("abc")).assign(years=rng.choice([0.9, 1.1], 200))


def fit(rows, **fields):
    return dfa.fit(rows, columns=list("abc"), **fields)


class Slip(dfa.Family):
    """A Poisson whose log-probabilities are off by `by`, where its mean is above `beyond`."""

    name = "slip"
    parameters = (dfa.Positive("mu"),)

    by: str = "0"
    beyond: float = 0.0

    def log_pmf(self, x, mu):
        return stats.poisson.logpmf(x, mu) + np.where(mu > self.beyond, float(self.by), 0)


class Textbook(dfa.Family):
    """The generalized Poisson as books print it, which does not sum to 1 for a negative `lam`."""

    name = "textbook"
    parameters = (dfa.Positive("theta"), dfa.Real("lam", typical=(0.0, 0.5)))

    def log_pmf(self, x, theta, lam):
        log = np.log(theta) + (x - 1) * np.log(theta + lam * x) - theta - lam * x - special.gammaln(x + 1)
        return np.where(theta + lam * x > 0, log, -np.inf)


class Overflows(dfa.Family):
    name = "overflows"
    parameters = (dfa.Positive("mu"),)

    def log_pmf(self, x, mu):
        return np.log(mu**x * np.exp(-mu) / special.factorial(x))


class Inflation(dfa.ComponentModifier):
    """It forgets to take from the other values what it gives to 0."""

    name = "inflation"
    parameters = (dfa.Probability("pi"),)

    def log_pmf(self, x, base, pi):
        return np.where(x == 0, np.logaddexp(np.log(pi), base.log_pmf(x)), base.log_pmf(x))


class SlipInLoadings(dfa.Loadings):
    name = "slip_in_loadings"
    parameters = (dfa.Probability("loading"),)

    by: str
    beyond: float = 0.0

    def log_pmf(self, kept, total, loading):
        return stats.binom.logpmf(kept, total, loading) + np.where(loading > self.beyond, float(self.by), 0)


class Density(dfa.ContinuousFamily):
    name = "density"
    parameters = (dfa.Positive("mu"),)

    by: str

    def log_pdf(self, x, mu):
        return -x / mu - np.log(mu) + float(self.by)


class Penalty(dfa.Criterion):
    name = "penalty"

    gives: str

    def penalty(self, size):
        return None if self.gives == "None" else float(self.gives)


@every_kind
@pytest.mark.parametrize(
    ("family", "said"),
    [
        (Slip(by="0.1"), r"probabilities of slip sum to 1\.10\d+ or more, not to 1, at mu=\d"),
        (Slip(by="-0.1"), r"probabilities of slip sum to 0\.90\d+ or less, not to 1, at mu=\d"),
        (Slip(by="nan"), r"slip gives nan for log P\(0\), at mu=\d"),
        (Slip(by="inf"), r"slip gives inf for log P\(0\), at mu=\d"),
        (Textbook(), r"probabilities of textbook sum to .*, at theta=.*, lam=-.*in the fit of"),
    ],
    ids=["over", "under", "nan", "inf", "textbook"],
)
def test_a_wrong_family_is_named_with_its_parameters(rows, fields, family, said):
    with pytest.raises(dfa.PluginError, match=said):
        fit(rows, family=family, **fields)


@pytest.mark.parametrize("by", ["0.1", "-0.1", "nan", "inf"])
def test_so_is_one_that_is_wrong_only_at_the_estimate(rows, by):
    """A run that meets NaN stops just short of it, and must not pass for a maximum."""
    with pytest.raises(dfa.PluginError, match=r"slip .* at mu=.*in the fit of"):
        fit(
            rows + 6,
            family=Slip(by=by, beyond=6),
            factors={},
            fixed={"b": {"mu": 7}} if by == "-0.1" else None,
        )


@every_kind
def test_a_right_family_passes(rows, fields):
    own, built_in = (fit(rows, family=family, **fields)["aic"].item() for family in (Slip(), "poisson"))
    assert own == pytest.approx(built_in, abs=0.01)


def test_the_modifier_is_blamed_and_not_its_family(rows):
    with pytest.raises(dfa.PluginError, match="probabilities of poisson with inflation sum to"):
        fit(rows, family="poisson", modifiers=[Inflation()], factors=FACTOR)
    with pytest.raises(dfa.PluginError, match=r"^slip gives nan"):
        fit(rows, family=Slip(by="nan"), modifiers=["zero_inflation"], factors=FACTOR)


@pytest.mark.parametrize("factors", [FACTOR, None], ids=["stated", "searched"])
@pytest.mark.parametrize("by", ["0.2", "-0.2", "nan", "inf"])
def test_wrong_loadings_are_named(rows, factors, by):
    with pytest.raises(dfa.PluginError, match=r"slip_in_loadings .* at loading=0\."):
        fit(rows, family="poisson", loadings=SlipInLoadings(by=by), factors=factors)


def test_so_are_those_that_are_wrong_only_at_the_estimate(rows):
    with pytest.raises(dfa.PluginError, match=r"sum to 1\.22.* at loading=.*in the fit of"):
        fit(rows, family="poisson", loadings=SlipInLoadings(by="0.2", beyond=0.7), factors=FACTOR)


def test_a_search_does_not_hide_a_factor_family_that_is_nan(rows):
    with pytest.raises(dfa.PluginError, match="slip gives nan"):
        fit(rows, family="poisson", factor_family=Slip(by="nan"))


@pytest.mark.parametrize("loadings", ["unit", "linked"])
@pytest.mark.parametrize(("by", "said"), [("0.05", "integrates to 1.05"), ("-0.05", "integrates to 0.95")])
def test_a_wrong_density_is_named(loadings, by, said):
    times = pd.DataFrame(np.random.default_rng(0).exponential(300, (60, 3)), columns=list("abc"))
    with pytest.raises(dfa.PluginError, match=f"density of density {said}"):
        dfa.fit(times, family=Density(by=by), loadings=loadings, factors=FACTOR)


@pytest.mark.parametrize("loadings", ["unit", "linked"])
@pytest.mark.parametrize("count", [200, 5000])
def test_an_overflow_is_the_plugins_fault(rows, loadings, count):
    with pytest.raises(dfa.PluginError, match=r"overflows gives .* work in logs"):
        fit(rows.assign(a=[count, *rows["a"][1:]]), family=Overflows(), loadings=loadings, factors=FACTOR)


def test_but_it_does_no_harm_far_beyond_the_data(rows):
    own, built_in = (fit(rows, family=family) for family in (Overflows(), "poisson"))
    assert own["aic"].item() == pytest.approx(built_in["aic"].item(), abs=0.01)
    np.testing.assert_allclose(own["fitted_mean"], built_in["fitted_mean"], atol=1e-4)


def test_a_support_that_really_ends_is_still_the_datas_matter(rows):
    with pytest.raises(dfa.DataError, match="impossible"):
        fit(rows, family={"name": "binomial", "trials": 1}, factors={})


@pytest.mark.parametrize("gives", ["nan", "inf", "-inf", "None"])
def test_a_criterion_must_give_a_number(rows, gives):
    with pytest.raises(dfa.PluginError, match=f'criterion "penalty" gives {gives} for'):
        fit(rows, family="poisson", criterion=Penalty(gives=gives))


@pytest.mark.parametrize("how", [dfa.compare, dfa.cross_validate])
def test_in_a_comparison_it_drops_out_with_the_reason(rows, how):
    specs = [{"family": Textbook()}, {"family": "poisson"}, {"family": "binomial"}]
    with pytest.warns(
        dfa.DFAWarning, match="Not compared: model 1, textbook. The probabilities of textbook sum"
    ):
        table = how(rows, specs, columns=list("abc"), factors=FACTOR)
    assert table["description"].values.tolist() == ["poisson", "binomial"]
    with pytest.raises(dfa.PluginError, match="textbook"):
        how(rows, specs[:1], columns=list("abc"), factors=FACTOR)


def test_the_textbook_formula_on_the_survey(shared):
    columns = ["mast1", "mast2", "mast3", "mast4"]
    specs = [{"family": family} for family in (Textbook(), "generalized_poisson", "conway_maxwell_poisson")]
    table = dfa.compare(shared / "data/paper/survey.csv", specs, columns=columns)
    assert table["description"].values.tolist() == ["generalized_poisson", "conway_maxwell_poisson"]
    assert table["rank"].values.tolist() == [2, 1]


def test_a_cliff_in_a_linked_table_is_not_interpolated_into_a_gain(shared):
    """Where `nu` nears 0, a rate that passes 1 takes the log-probabilities down by millions in one step."""
    data = pd.read_csv(shared / "data/paper/survey.csv")[["mast1", "mast2", "mast3", "mast4"]]
    result = dfa.fit(data, family="conway_maxwell_poisson", loadings="linked", factors={"F": list(data)})
    theta, estimates = np.linspace(-7, 7, 561), result.dfa.to_dict()["estimates"]
    log = stats.norm.logpdf(theta) + np.log(theta[1] - theta[0])
    for name, column in data.items():
        own = LOGS["conway_maxwell_poisson"](
            column.values[:, None], estimates[name]["loading"] * theta, estimates[name], 0
        )
        log = log + np.where(column.isna().values[:, None], 0, own)
    assert result["converged"]
    assert result["log_likelihood"].item() == pytest.approx(special.logsumexp(log, axis=1).sum(), abs=0.05)


def test_a_degenerate_factor_is_named():
    rng = np.random.default_rng(1)
    eta = rng.standard_normal((600, 1)) + np.linspace(-2, 2, 14)
    answers = pd.DataFrame((rng.logistic(size=eta.shape) < eta).astype(int)).add_prefix("q")
    zeros = int((answers.min(axis=1) == 0).sum())
    said = f"F scores {zeros} of 600 rows 0"
    with pytest.warns(dfa.DFAWarning, match=said):
        result = dfa.fit(
            answers, family="ordinal", loadings="unit", scale=(0, 1), factors={"F": list(answers)}
        )
    with pytest.warns(dfa.DFAWarning, match=said):
        assert (result.dfa.scores()["score"] == 0).sum() == zeros


def test_a_rare_factor_that_is_true_is_not():
    spec = {"factors": FACTOR, "family": "poisson"}
    claims = dfa.simulate(spec, n=3000, seed=1, fixed={"F": {"mu": 0.03}, "*": {"mu": 0.2}})
    assert (claims.min(axis=1) == 0).mean() > 0.95
    assert not dfa.fit(claims, spec).dfa.to_dict()["warnings"]


@pytest.mark.parametrize("loadings", ["unit", "linked"])
def test_a_slip_in_the_few_most_exposed_rows_is_found(rows, loadings):
    exposed = rows.assign(years=[15.0, *rows["years"][1:]], a=[35, *rows["a"][1:]], b=[35, *rows["b"][1:]])
    with pytest.raises(dfa.PluginError, match="probabilities of slip sum to"):
        fit(
            exposed,
            family=Slip(by="3", beyond=10),
            factors={"F": ["a", "b"]},
            exposure="years",
            loadings=loadings,
        )


class ByGammas(dfa.Family):
    """A correct negative binomial, which loses its digits as `alpha` nears 0."""

    name = "by_gammas"
    parameters = (dfa.Positive("mu"), dfa.Positive("alpha", reduces_at=0.0))

    def log_pmf(self, x, mu, alpha):
        return stats.nbinom.logpmf(x, 1 / alpha, 1 / (1 + alpha * mu))


def test_rounding_at_a_floor_is_no_slip(rows):
    many = rows.assign(weight=500)
    own, poisson = (
        fit(many, family=family, factors={}, weights="weight") for family in (ByGammas(), "poisson")
    )
    assert own["unique_estimate"].sel(parameter="alpha").values.tolist() == [0, 0, 0]
    assert own["log_likelihood"].item() == pytest.approx(poisson["log_likelihood"].item(), abs=0.2)


class AtLeast(Slip):
    """Its `log_sf` is P(X >= x)."""

    def log_sf(self, x, mu):
        return stats.poisson.logsf(x - 1, mu)


class OwnHelper(Slip):
    def log_sf(self, k):
        return -k


@pytest.mark.parametrize("family", [AtLeast(), OwnHelper()], ids=["at least", "helper"])
def test_a_method_that_only_has_the_name_log_sf_is_not_used(rows, family):
    fields = {"factors": FACTOR, "modifiers": [{"name": "censoring", "upper": 3}]}
    own, built_in = (fit(rows, family=each, **fields)["aic"].item() for each in (family, "poisson"))
    assert own == pytest.approx(built_in, abs=0.01)


class AtMostPairs(dfa.Criterion):
    name = "at_most_pairs"

    def penalty(self, size):
        return 2 * size.n_parameters if size.n_parameters <= 3 else np.inf


def test_a_criterion_may_rule_a_factor_out():
    counts = dfa.simulate({"factors": FACTOR, "family": "poisson"}, n=300, seed=1, fixed={"*": {"mu": 1}})
    assert dfa.fit(counts, family="poisson")["membership"].sum() == 3
    assert dfa.fit(counts, family="poisson", criterion=AtMostPairs())["membership"].sum() == 2
