"""Each set of columns with an exposure of its own."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dfa_framework as dfa

pytestmark = pytest.mark.filterwarnings("ignore::dfa_framework.DFAWarning")
NAMES = ["b1", "b2", "f1", "f2", "other"]
STATED = {"family": "poisson", "exposure": {"b*": "reads", "f*": "plates"}, "factors": {"F": NAMES[:4]}}


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(0), 150
    rows = pd.DataFrame({"reads": rng.uniform(2, 9, n).round(1), "plates": rng.choice([1, 2, 4], n)})
    means = exposures(rows) * np.exp(0.5 * np.outer(rng.normal(size=n), [1, 1, 1, 1, 0]))
    return rows.join(pd.DataFrame(rng.poisson(means), columns=NAMES))


def exposures(rows):
    return np.column_stack([rows.reads, rows.reads, rows.plates, rows.plates, np.ones(len(rows))])


@pytest.mark.parametrize("loadings", ["linked", "copula"])
def test_the_likelihood_is_the_integral_with_each_columns_exposure(data, loadings):
    result = dfa.fit(data, **STATED, loadings=loadings)
    means = exposures(data) * result.unique_estimate.sel(parameter="mu").values
    y, slopes, theta = data[NAMES].to_numpy(), result.loading.values[:, 0], np.linspace(-12, 12, 481)
    eta = theta[:, None, None] * slopes
    if loadings == "linked":
        cells = stats.poisson.pmf(y, means * np.exp(eta))
    else:
        low, high = (np.hypot(1, slopes) * stats.norm.isf(stats.poisson.sf(k, means)) for k in (y - 1, y))
        cells = stats.norm.sf(low - eta) - stats.norm.sf(high - eta)
    rows = np.trapezoid(cells.prod(axis=2) * stats.norm.pdf(theta)[:, None], theta, axis=0)
    assert float(result.log_likelihood) == pytest.approx(np.log(rows).sum(), abs=0.02)
    assert "`exposure` gives none to other" in result.dfa.summary()


def test_an_additive_factor_takes_the_least_exposure(data):
    result = dfa.fit(data, **STATED)
    own = exposures(data) * result.unique_estimate.sel(parameter="mu").values
    shared = (
        np.minimum(data.reads, data.plates).to_numpy() * result.factor_estimate.sel(parameter="mu").item()
    )
    u = np.arange(30)[:, None]
    cells = stats.poisson.pmf(data[NAMES].to_numpy() - u[:, :, None] * [1, 1, 1, 1, 0], own)
    rows = (cells.prod(axis=2) * stats.poisson.pmf(u, shared)).sum(axis=0)
    assert float(result.log_likelihood) == pytest.approx(np.log(rows).sum(), abs=1e-4)


def test_a_saved_result_predicts_by_each_exposure(data, tmp_path):
    dfa.save(dfa.fit(data, **STATED, loadings="linked"), tmp_path / "fit.nc")
    result = dfa.load(tmp_path / "fit.nc")
    assert result.dfa.spec["exposure"] == STATED["exposure"]
    one, other = result.dfa.predict(pd.DataFrame({"reads": [2, 6], "plates": [2, 1]}))["mean"].values
    assert other / one == pytest.approx([3, 3, 0.5, 0.5, 1], rel=1e-4)


def test_the_narrowest_pattern_holds_and_a_tie_is_refused(data):
    def aic(exposure):
        return float(dfa.fit(data, family="poisson", factors={}, columns=NAMES[:4], exposure=exposure).aic)

    assert aic({"f*": "plates", "*": "reads"}) == pytest.approx(aic(STATED["exposure"]))
    with pytest.raises(dfa.SpecError, match=r'both "b\*" and "\*1" match "b1"'):
        aic({"b*": "reads", "*1": "plates"})
    with pytest.raises(dfa.SpecError, match=r'unknown column "x\*"'):
        aic({"x*": "reads"})
