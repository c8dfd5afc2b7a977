"""What a fit of species says: residual correlations, the variance partition, and a summary for an ecologist."""

import re

import numpy as np
import pandas as pd
import pytest

import dfa_framework as dfa

pytestmark = pytest.mark.filterwarnings("ignore::dfa_framework.DFAWarning")
ORDINATION = {
    "family": "poisson",
    "loadings": "linked",
    "search": "rotation",
    "n_factors": 2,
    "covariates": ["depth"],
}


def sites(n, loadings, slopes, intercepts=1.0):
    rng = np.random.default_rng(0)
    depth = rng.normal(size=n)
    counts = rng.poisson(np.exp(intercepts + np.outer(depth, slopes) + rng.normal(size=(n, 2)) @ loadings.T))
    return pd.DataFrame(counts).add_prefix("s").assign(depth=depth)


@pytest.fixture(scope="module")
def result():
    # s6 loads on nothing, and s7 lives at one end of the depths alone.
    loadings = np.array([[8, 0], [7, 0], [-6, 0], [0, 8], [0, 7], [0, -6], [0, 0], [9, 0]]) / 10
    data = sites(200, loadings, [0.5, 0, 0, 0, -0.5, 0, 0, 4], np.array([1] * 7 + [-6]))
    return dfa.fit(data, **ORDINATION)


@pytest.fixture(scope="module")
def wide():
    rng = np.random.default_rng(1)
    return dfa.fit(sites(40, rng.normal(0, 0.5, (110, 2)), rng.normal(0, 0.3, 110)), **ORDINATION)


def test_latent_figures_are_those_of_the_log_means_with_an_error(result):
    depth, slopes = result.design.values[:, 0], result.unique_coefficient.values[:, 0]
    of_factors = result.loading.values @ result.factor_correlation.values @ result.loading.values.T
    # A Poisson count's information on its log-mean is that mean.
    covariance = of_factors + np.diag(1 / result.fitted_mean.values)
    sd, of_depth = np.sqrt(covariance.diagonal()), slopes**2 * depth.var()
    assert result.latent_correlation.values == pytest.approx(covariance / np.outer(sd, sd), abs=2e-3)
    table = result.dfa.to_frame("variance_partition")
    assert table.columns.tolist() == ["depth", "F1", "F2", "residual"]
    assert table.depth.to_numpy() == pytest.approx(of_depth / (of_depth + sd**2), abs=2e-3)
    assert (table.F1 + table.F2).to_numpy() == pytest.approx(
        of_factors.diagonal() / (of_depth + sd**2), abs=2e-3
    )


def test_a_species_at_one_end_of_a_covariate_is_standardized_where_it_lives(result):
    species = result.sel(indicator="s7")
    # At the mean depth it has a count of 0.003, where its loading would be under 0.05.
    assert abs(species.standardized_loading).max() > 0.3


def test_the_summary_has_no_test_theory_and_names_an_axis_by_what_loads_on_it(result):
    text = result.dfa.summary(details=True)
    assert not re.search(r"omega|cronbach|\bave\b|average variance", text.lower())
    assert "With no loading of 0.3: s6" in text
    assert not any(
        "s6" in [*own["high"], *own["low"]] for own in result.dfa.to_dict()["factor_directions"].values()
    )


def test_the_report_leads_with_the_ordination_and_the_effects(result, read):
    source = read(result, pictures=True).source
    places = [
        source.index(part)
        for part in ('id="ordination"', 'id="effects"', "The model and its fit", 'id="latent"')
    ]
    assert places == sorted(places)
    assert "McDonald" not in source


def test_a_wide_table_is_abridged_and_gets_its_pairs_on_request(wide):
    assert "latent_correlation" not in wide
    assert wide.dfa.with_correlations().latent_correlation.shape == (110, 110)
    assert len(wide.dfa.summary().splitlines()) < 150
    assert set(wide.indicator.values) <= set(wide.dfa.summary(details=True).split())
    for name in (
        "latent_correlations",
        "variance_partition",
        "loadings",
        "structure",
        "effects",
        "estimates",
    ):
        assert getattr(wide.dfa.plot, name)().get_figheight() < 9
