"""Rows' scores, sampling weights and clusters."""

import json

import numpy as np
import pandas as pd
import pytest
from design_cases import Case, reported
from measured_cases import additive, additive_log_likelihood, with_holes
from scipy import special, stats

import dfa_framework as dfa
from dfa_framework.additive import pieces
from dfa_framework.additive.windowed import WindowedLikelihood
from dfa_framework.indicators.rows import Rows
from dfa_framework.model.groups import point_of_group
from dfa_framework.model.sample import Sample
from dfa_framework.model.sampling import sampling_of
from dfa_framework.optimiser import uncertainty
from dfa_framework.optimiser.blocks import reported_at
from dfa_framework.results.restore import restore_counted, restore_population
from dfa_framework.sklearn import DiscreteFactorAnalysis

pytestmark = pytest.mark.filterwarnings("ignore::dfa_framework.DFAWarning")

ONE, DESIGN = (
    {"A": "abc"},
    {"exposure": "time", "covariates": ["x"], "factor_covariates": ["sex"], "group": "wave"},
)
CASES = {
    "truncated": Case("unit", "poisson truncated censored", ONE, DESIGN, n=80),
    "truncated alike": Case("unit", "poisson truncated censored", ONE, {}, n=80),
    "nested": Case("unit", "poisson", {"A": "ab", "G": "Acd"}, {}, n=80, alone="e"),
    "thinning": Case("thinning", "poisson", ONE, {"group": "wave"}, n=80),
    "pieces": Case("unit", "poisson", ONE, {"covariates": ["x"], "factor_covariates": []}, n=80),
    "linked": Case("linked", "poisson three", ONE, DESIGN, n=120),
    "linked pair": Case("linked", "poisson", {"A": "abc", "B": "def"}, {}, n=120),
}
ITEMS = list("abcd")
KINDS = {
    "additive": {"family": "poisson", "loadings": "unit"},
    "linked": {"family": "poisson", "loadings": "linked"},
    "normal": {"family": "normal", "loadings": "linked"},
}


def assert_scores_are_slopes(result, row_logs, tolerance):
    """``row_logs`` takes parameters by (group, node, label). Return the likelihoods that were tested."""
    population, rng = restore_population(result), np.random.default_rng(0)
    model, structure = population.model, population.structure
    sample, slopes, likelihoods = Sample(model, restore_counted(result).rows), 0, []
    points = {1: {}, -1: {}}
    for part in model.parts(structure):
        likelihoods.append(likelihood := model.likelihood(sample, part))
        coordinates = likelihood.coordinates
        z = coordinates.inside(coordinates.join(population.point))
        direction = rng.normal(size=len(z)) * coordinates.free
        slopes += likelihood.row_scores(z) @ direction
        for sign, point in points.items():
            point |= coordinates.split(z + sign * 1e-4 * direction)
    above, below = (
        row_logs(
            {
                (group, structure.name(node), label): value
                for number, group in enumerate(model.design.groups or [None])
                for (node, label), value in reported_at(point_of_group(point, number)).items()
            }
        )
        for point in points.values()
    )
    assert slopes == pytest.approx((above - below) / 2e-4, abs=tolerance)
    return likelihoods


@pytest.mark.parametrize("name", CASES)
def test_row_scores_are_the_slopes_of_brute_force(name, monkeypatch):
    case = CASES[name]
    if name == "pieces":
        monkeypatch.setattr(pieces, "_STRATA_PER_PIECE", 20)
    data = case.data.assign(count=1 + np.arange(case.n) % 2)
    data["a"] = data["a"].mask(np.arange(case.n) % 7 == 0)
    result = case.fit(data, frequency_weights="count")
    twin, free = case.twin(result), reported(result)

    def row_logs(values):
        return twin.at({address: values[address] for address in free if address in values}).row_logs(data)

    likelihood, *_ = assert_scores_are_slopes(result, row_logs, 0.05 if name == "linked pair" else 1e-3)
    assert isinstance(likelihood, pieces.PiecewiseLikelihood) == (name == "pieces")


def test_row_scores_of_large_counts():
    rng = np.random.default_rng(0)
    counts = rng.poisson(60, (150, 1)) + rng.poisson(30, (150, 3))
    result = dfa.fit(pd.DataFrame(counts, columns=list("abc")), family="poisson", factors={"F": list("abc")})

    def row_logs(values):
        shared = np.arange(200)[:, None]
        terms = stats.poisson.logpmf(shared, values[None, "F", "mu"]) + sum(
            stats.poisson.logpmf(column - shared, values[None, name, "mu"])
            for name, column in zip("abc", counts.T, strict=True)
        )
        return special.logsumexp(terms, axis=0)

    assert isinstance(assert_scores_are_slopes(result, row_logs, 0.02)[0], WindowedLikelihood)


def test_row_scores_of_densities():
    data = with_holes(additive(60))
    result = dfa.fit(data, family="gamma", loadings="unit", factors={"F": list(data)})

    def row_logs(values):
        factor, *parts = ((values[None, node, "mu"], values[None, node, "shape"]) for node in ("F", *data))
        return np.array(
            [additive_log_likelihood(row, factor, parts) for row in data.dropna(how="all").values]
        )

    assert_scores_are_slopes(result, row_logs, 0.02)


@pytest.fixture(scope="module")
def schools():
    """Forty schools of six, which differ in the factor and in each column."""
    rng, school = np.random.default_rng(0), np.arange(40).repeat(6)
    factor = rng.poisson(rng.gamma(3, 0.6, 40)[school])[:, None]
    counts = factor + rng.poisson(rng.gamma(6, 0.3, (40, 4))[school])
    return pd.DataFrame(counts, columns=ITEMS).assign(
        school=[f"s{number}" for number in school], w=rng.uniform(1, 10, 240), half=school % 2
    )


def fit(data, kind="additive", **fields):
    return dfa.fit(data, **({"columns": ITEMS, "factors": {"F": ITEMS}} | KINDS[kind] | fields))


def assert_alike(one, other, names, rel):
    for name in names:
        assert one[name].values == pytest.approx(other[name].values, rel=rel, nan_ok=True), name


def test_the_error_of_a_mean_is_that_of_the_clusters_means(schools):
    result = fit(schools, factors={}, cluster="school")
    means = schools.groupby("school")[ITEMS].mean()
    expected = means.sem() * stats.t.ppf(0.975, 39) / stats.norm.ppf(0.975)
    assert result.unique_std_error.sel(parameter="mu").values == pytest.approx(expected.values, rel=1e-4)
    ends = result.dfa.intervals().sel(parameter="mu")
    assert (ends.unique_upper - ends.unique_lower).values == pytest.approx(
        2 * 1.96 * expected.values, rel=0.01
    )


def test_a_sandwich_of_low_rank_is_the_dense_one(schools, monkeypatch):
    few = schools.assign(school=np.arange(240) % 5)
    dense = fit(few, "linked", cluster="school")
    monkeypatch.setattr(uncertainty, "_SMALL", 0)
    assert_alike(fit(few, "linked", cluster="school"), dense, ["standardized_loading_std_error"], 1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_scaling_the_sampling_weights_changes_nothing(schools, kind):
    one, other = (fit(schools.assign(w=schools.w * unit), kind, sampling_weights="w") for unit in (1, 1234.5))
    assert one.n_observations.item() == 240
    assert_alike(one, other, ["log_likelihood", "criterion", "unique_std_error", "n_effective"], 1e-6)
    assert one.dfa.fit_indices().values == pytest.approx(other.dfa.fit_indices().values, rel=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_copying_each_row_into_a_cluster_of_two_changes_no_error_or_test(schools, kind):
    data = schools.assign(school=range(240))
    once, twice = (fit(pd.concat([data] * n, ignore_index=True), kind, cluster="school") for n in (1, 2))
    assert_alike(once, twice, ["unique_std_error"], 5e-3)
    assert_alike(once, twice, ["n_effective"], 0.01)
    for index in ("chi_square", "p_value"):
        assert twice.dfa.fit_indices().sel(index=index) == pytest.approx(
            once.dfa.fit_indices().sel(index=index).item(), rel=0.03
        )


@pytest.mark.parametrize("cluster", [None, "school"])
def test_a_table_of_frequencies_equals_its_expanded_rows(schools, cluster):
    table = schools.assign(count=schools.w.round().astype(int))
    expanded = table.loc[table.index.repeat(table["count"])].reset_index(drop=True)
    one, other = fit(table, frequency_weights="count", cluster=cluster), fit(expanded, cluster=cluster)
    assert_alike(one, other, ["log_likelihood", "criterion", "bic", "unique_std_error"], 1e-5)
    assert one.dfa.fit_indices().values == pytest.approx(other.dfa.fit_indices().values, rel=1e-4)


def test_copies_in_a_cluster_change_no_test_of_invariance(schools):
    once, twice = (
        dfa.invariance(
            pd.concat([schools] * n, ignore_index=True),
            columns=ITEMS,
            factors={"F": ITEMS},
            group="half",
            cluster="school",
            **KINDS["linked"],
        )
        for n in (1, 2)
    )
    assert_alike(once, twice, ["chi_square", "p_value", "dif_chi_square", "group_mean_std_error"], 0.03)


@pytest.mark.parametrize("name", ["clustered", "sampling-weights"])
def test_lavaan(shared, name):
    cases = json.loads((shared / "reference/confirmatory.json").read_text())
    case = next(case for case in cases if case["name"] == name)
    result = dfa.fit(shared / case["data"], case["spec"])
    errors = result.standardized_loading_std_error.values[result.membership.values > 0]
    assert float(result.log_likelihood) == pytest.approx(case["log_likelihood"], abs=1e-3)
    # The corrections for few clusters, which lavaan lacks, add up to 1%.
    assert errors == pytest.approx(case["standardized_std_errors"], rel=0.015)
    test = result.dfa.fit_indices().sel(index=["chi_square", "df"]).values
    assert test == pytest.approx([case["scaled_chi_square"], case["df"]], rel=0.01)


def test_survey_weights_invent_no_factor(shared):
    path = shared / "data/misleading/noise_weights.csv"
    with pytest.raises(dfa.DataError, match=r"sampling_weights: w.*frequency_weights: w"):
        dfa.explore(path, weights="w")
    assert dfa.explore(path, sampling_weights="w").sizes["factor"] == 0


@pytest.mark.thorough
def test_survey_weights_invent_no_difference(shared):
    result = dfa.invariance(
        shared / "data/misleading/sampling_weights.csv", group="grp", sampling_weights="w"
    )
    assert not result.dif_flagged.any()


@pytest.mark.parametrize(
    ("cells", "fields", "message"),
    [
        ({"w": -1}, {"sampling_weights": "w"}, r'column "w": -1 is a negative weight'),
        ({"w": np.nan}, {"sampling_weights": "w"}, r'column "w": the weight is missing'),
        ({"school": None}, {"cluster": "school"}, r'column "school": the cluster is missing'),
        ({}, {"cluster": "country"}, r'single cluster of "country"'),
        (
            {},
            {"sampling_weights": "w", "frequency_weights": "half"},
            "`frequency_weights` and `sampling_weights`",
        ),
        ({}, {"weights": "w"}, "not whole numbers"),
        ({}, {"cluster": "schol"}, "school"),
    ],
)
def test_bad_input_is_refused_by_name(schools, cells, fields, message):
    data = schools.assign(country="x")
    for name, value in cells.items():
        data.loc[3, name] = value
    with pytest.raises(dfa.DFAError, match=message):
        fit(data, **fields)


def test_too_few_clusters_withhold_a_test(schools):
    data = schools.assign(school=np.arange(240) // 60, half=np.arange(240) % 2)
    indices = fit(data, cluster="school").dfa.fit_indices()
    assert np.isnan(indices.sel(index="p_value"))
    assert "clusters are too few" in indices.attrs["note"]
    fields = {"columns": ITEMS, "factors": {"F": ITEMS}, "group": "half", "cluster": "school"}
    tests = dfa.invariance(data.assign(school=data.school // 2), **fields, **KINDS["linked"])
    assert tests.p_value.isnull().all()
    assert "Metric invariance has no test, since the clusters are too few" in str(tests.dfa.summary())


def test_resamples_and_folds_keep_clusters_whole():
    clusters, rng = np.arange(10).repeat(np.arange(1, 11)), np.random.default_rng(0)
    sampling = sampling_of(Rows.of(clusters[:, None])._replace(clusters=clusters))
    drawn = sampling.resampled(rng)
    for number in range(9):
        members = drawn.values[drawn.clusters == number, 0]
        assert members.tolist() == [members[0]] * int(members[0] + 1)
    folds = sampling.folds(3, rng)
    assert (folds.sum(axis=1) == 1).all()
    assert all(np.ptp(folds[clusters == number].argmax(axis=1)) == 0 for number in range(10))


def test_every_analysis_takes_the_design(schools, tmp_path):
    design = {"cluster": "school", "sampling_weights": "w"}
    data = schools.assign(w=schools.w.where(schools.index > 0, 0))
    checks = [{"name": name, "replicates": 3} for name in ("goodness_of_fit", "beats_shuffled", "stability")]
    dfa.save(fit(data, **design, checks=checks), tmp_path / "fit.nc")
    result = dfa.load(tmp_path / "fit.nc")
    assert (result.n_observations, result.n_clusters) == (239, 40)
    assert f"40 clusters of school, sampling weights w, effective n = {result.n_effective:.0f}" in str(
        result.dfa.summary()
    )
    result.dfa.report(tmp_path / "report.html")
    assert "summed within each of the 40 clusters" in (tmp_path / "report.html").read_text()
    assert result.dfa.modification_indices().p_value.between(0, 1).all()
    assert result.dfa.scores(data.drop(columns="school")).sizes["observation"] == 240
    assert_alike(
        fit(dfa.read(data, columns=ITEMS, **design)), result, ["unique_std_error", "n_clusters"], 1e-6
    )

    boot = dfa.bootstrap(result, replicates=60).sel(parameter="mu")
    widths = (boot.unique_upper - boot.unique_lower) / (3.92 * result.unique_std_error.sel(parameter="mu"))
    assert widths.mean() == pytest.approx(1, abs=0.25)
    specs = [{"factors": {"F": ITEMS}}, {"factors": {}}]
    table = dfa.cross_validate(data, specs, folds=2, columns=ITEMS, **KINDS["additive"], **design)
    assert table.held_out_rank.values.tolist() == [1, 2]


def test_a_covariate_that_clusters_share_is_charged_for_its_design_effect(schools):
    fields = {"covariates": ["half"], "factor_covariates": [], "cluster": "school"}
    result = fit(schools, **fields)
    effect = float(result.n_observations / result.n_effective)
    assert result.aic == pytest.approx(result.criterion.item())
    assert result.aic + 2 * result.log_likelihood > 2 * effect * result.n_parameters
    assert 0 <= result.dfa.fit_indices().sel(index="p_value") <= 1


def test_sample_weight_is_a_sampling_weight_unless_it_can_be_a_frequency(schools):
    model = DiscreteFactorAnalysis(factors={"F": ITEMS}, cluster="school", **KINDS["additive"])
    table, whole = schools[[*ITEMS, "school"]], np.full(240, 2)
    expected = fit(schools, cluster="school", sampling_weights="w")
    assert_alike(model.fit(table, sample_weight=schools.w).result_, expected, ["unique_std_error"], 1e-6)
    assert model.fit(table, sample_weight=whole).result_.n_observations == 480
    assert (
        model.set_params(weight_type="sampling").fit(table, sample_weight=whole).result_.n_observations == 240
    )
