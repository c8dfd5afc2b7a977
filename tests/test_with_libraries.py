"""What other programs expect of us: SciPy's distributions, joblib, Dask, LaTeX, Markdown, CSV and NetCDF."""

import shutil
import subprocess
import threading
import time

import joblib
import numpy as np
import pandas as pd
import pytest
import threadpoolctl
import xarray as xr
from scipy import stats

import dfa_framework as dfa
from dfa_framework.cli import main
from dfa_framework.fitting.parallel import Workers, one_thread
from dfa_framework.inference.replicates import numbered
from dfa_framework.model.columns.continuous_draws import continuous_draws
from dfa_framework.testing import check_family

ONE = {"family": "poisson", "factors": {"F": ["*"]}}


def counts(names):
    rng = np.random.default_rng(0)
    return pd.DataFrame(rng.poisson(2, (200, 1)) + rng.poisson(1, (200, len(names))), columns=names)


def test_a_given_location_leaves_the_scale_free():
    data = pd.DataFrame(
        stats.gamma.rvs(3, loc=5, scale=10, size=(300, 2), random_state=0), columns=["a", "b"]
    )
    result = dfa.fit(data, family=dfa.from_scipy(stats.gamma, loc=5), loadings="linked", factors={})
    best = sum(stats.gamma.logpdf(x, *stats.gamma.fit(x, floc=5)).sum() for x in data.to_numpy().T)
    assert result.log_likelihood == pytest.approx(best, abs=0.01)


def test_scipys_newer_classes_stand_for_the_classic_ones():
    assert dfa.from_scipy(stats.Normal) == dfa.from_scipy("Normal") == dfa.from_scipy(stats.norm)
    with pytest.raises(dfa.SpecError, match="not a frozen one"):
        dfa.from_scipy(stats.Normal(mu=1, sigma=2))


def test_a_density_with_two_ends_is_checked_between_them():
    class Beta(dfa.ContinuousFamily):
        name = "beta"
        parameters = (dfa.Positive("a", typical=(0.5, 4)), dfa.Positive("b", typical=(0.5, 4)))

        def log_pdf(self, x, a, b):
            return stats.beta.logpdf(x, a, b)

    class Short(Beta):
        def log_pdf(self, x, a, b):
            return super().log_pdf(x, a, b) - 0.01

    check_family(Beta)
    draws = continuous_draws(Beta(), dict.fromkeys("ab", np.array([0.5])), np.random.default_rng(0), 50)
    assert draws == pytest.approx(stats.beta.ppf(np.random.default_rng(0).random(50), 0.5, 0.5), abs=1e-3)
    with pytest.raises(AssertionError, match=r"0\.99"):
        check_family(Short)


def thread_of(number):
    time.sleep(0.01)
    return threading.get_ident()


def threads_used():
    return set(numbered(thread_of, 8, Workers(1), "")[0].values) - {threading.get_ident()}


def test_one_job_stays_one_inside_a_worker_of_joblib():
    assert joblib.Parallel(2, backend="threading")(joblib.delayed(threads_used)() for _ in "ab") == [
        set(),
        set(),
    ]
    with joblib.parallel_config(backend="threading", n_jobs=2):
        assert len(threads_used()) == 2


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_the_multiprocessing_backend_serves():
    with joblib.parallel_config(backend="multiprocessing", n_jobs=2):
        assert numbered(abs, 4, Workers(1), "")[0].values == [0, 1, 2, 3]


def test_blocks_that_overlap_leave_blas_as_it_was():
    def limits():
        return {own["num_threads"] for own in threadpoolctl.threadpool_info() if own["user_api"] == "blas"}

    with threadpoolctl.threadpool_limits(2, "blas"):
        before, first, second = limits(), one_thread(), one_thread()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert limits() == {1}
        second.__exit__(None, None, None)
        assert limits() == before


def test_an_adaptive_cluster_starts_and_a_cancelled_task_keeps_the_rest():
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "threads_per_worker": 1, "dashboard_address": None, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", protocol="tcp://", **options) as cluster:
        cluster.adapt(maximum=1, interval="50ms", wait_count=1000)
        with dfa.on_cluster(cluster):
            assert numbered(abs, 3, Workers(), "")[0].values == [0, 1, 2]
            backend = joblib.parallel.get_active_backend()[0]
            timer = threading.Timer(1, lambda: backend.client.cancel(list(backend._results)))
            timer.start()
            with pytest.raises(dfa.ClusterError, match="cancelled") as caught:
                numbered(lambda number: time.sleep(2 * (number == 3)) or number, 4, Workers(), "")
            timer.join()
    assert 0 in caught.value.finished.values


def test_score_reads_what_simulate_wrote(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dfa.save(dfa.fit(counts(["=a", "-b, c", "it's"]), **ONE), "fit.nc")
    assert main(["simulate", "fit.nc", "-n", "20", "--out", "new.csv"]) == 0
    assert (tmp_path / "new.csv").read_text().startswith("'=a")
    assert main(["score", "fit.nc", "new.csv", "--out", "scores.csv"]) == 0
    assert len(pd.read_csv("scores.csv")) == 20


def test_a_row_coordinate_may_have_any_name(tmp_path):
    coords = {name: ("site", np.arange(200.0)) for name in ("mg/l", "water depth")}
    array = xr.DataArray(counts(list("abc")), dims=("site", "species")).assign_coords(coords)
    dfa.save(dfa.fit(array, **ONE), tmp_path / "fit.nc")
    assert dfa.load(tmp_path / "fit.nc").dfa.scores().coords.keys() >= coords.keys()


@pytest.fixture(scope="module")
def long_and_wide():
    rng = np.random.default_rng(0)
    names = ["IL-1β", "a`b`", "Größe", "日本", "ząb", *(f"item{j}" for j in range(55))]
    data = pd.DataFrame(
        rng.normal(size=(300, 6)).repeat(10, axis=1) + rng.normal(size=(300, 60)), columns=names
    )
    factors = {f"F{k}": names[10 * k : 10 * k + 10] for k in range(6)}
    return dfa.fit(data, family="normal", loadings="linked", factors=factors).dfa.summary()


def test_exports_keep_errors_and_backticks(long_and_wide):
    assert "(standard errors)" not in long_and_wide
    markdown, latex = long_and_wide.to_markdown(), long_and_wide.to_latex("Standardized")
    assert r"| a\`b\` |" in markdown and "`--details`" in markdown
    assert latex.count("(0.0") == 60 and "(continued)" in latex
    assert r"IL-1\ensuremath{\beta}" in latex and r"a\textasciigrave{}b" in latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="there is no pdflatex on the PATH")
def test_latex_compiles_and_fits_the_page(long_and_wide, tmp_path):
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "tables.tex").write_text(preamble + long_and_wide.to_latex() + r"\end{document}", "utf-8")
    run = subprocess.run(["pdflatex", "-halt-on-error", "tables.tex"], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stdout[-500:]
    assert b"Float too large" not in run.stdout and b"Overfull" not in run.stdout
