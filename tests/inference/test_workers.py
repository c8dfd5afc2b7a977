"""Replicates give the same outcome here, on local workers, and on a Dask cluster on loopback."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import joblib
import numpy as np
import pytest
import xarray as xr

import dfa_framework as dfa
from dfa_framework import progress
from dfa_framework.cli import main
from dfa_framework.fitting import parallel
from dfa_framework.inference.replicates import numbered

FACTORS = {"F": ["a", "b", "c"]}
PLUGIN_FILE = """
import numpy as np
import dfa_framework as dfa

class Filed(dfa.Family):
    name = "filed"
    parameters = (dfa.Positive("mu"),)

    def log_pmf(self, x, mu):
        return x * np.log(mu) - (x + 1) * np.log1p(mu)

@dfa.hookimpl
def dfa_families():
    return [Filed]
"""


class Geometric(dfa.Family):
    """No worker can import this module."""

    name = "geometric"
    parameters = (dfa.Positive("mu"),)

    def log_pmf(self, x, mu):
        return x * np.log(mu) - (x + 1) * np.log1p(mu)


class Where(dfa.Check):
    name = "where"

    def run(self, fit):
        processes, _ = fit.replicate(lambda rng: os.getpid(), 8)
        return dfa.Verdict(True, np.mean(np.array(processes) != os.getpid()), 0, "")


class Fatal(dfa.Check):
    name = "fatal"

    def run(self, fit):
        here = os.getpid()
        fit.replicate(lambda rng: os.getpid() == here or os._exit(1), 1)


def local_family():
    class Local(Geometric):
        name = "local"

    return Local()


def checked(counts, path, **options):
    path.write_text(PLUGIN_FILE)
    checks = [
        Where(),
        {"name": "goodness_of_fit", "replicates": 6},
        {"name": "likelihood_ratio", "family": "filed", "factors": {}, "replicates": 4},
    ]
    return dfa.fit(counts, family=local_family(), factors=FACTORS, checks=checks, plugins=[path], **options)


@contextmanager
def cluster(n_workers):
    """Yield a scheduler and its workers' processes."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **options, scheduler_kwargs={"dashboard": False}) as local:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address, "--no-nanny"]
        command += ["--nthreads=1", "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(n_workers)]
        try:
            while len(local.scheduler.workers) < n_workers:
                assert all(worker.poll() is None for worker in workers)
                time.sleep(0.05)
            yield local.scheduler, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.fixture
def threads():
    """A cluster of one worker in this process, which leaves and comes back at once."""
    distributed = pytest.importorskip("distributed")
    options = {
        "host": "127.0.0.1",
        "scheduler_port": 0,
        "dashboard_address": "127.0.0.1:0",
        "protocol": "tcp",
    }
    options |= {"processes": False, "threads_per_worker": 1, "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(n_workers=1, **options) as local:
        yield local


@contextmanager
def after(replicates, action):
    """Act once so many replicates have come back. Yield a list of all that do."""
    done = []

    def listener(tasks):
        for task in tasks:
            is_replicates = task.description.startswith(("Bootstrapping", "Replicates", "Fitting folds"))
            if is_replicates and task.done > sum(done):
                done.append(task.done - sum(done))
                if len(done) == replicates:
                    action()

    with progress.listening(listener):
        yield done


def test_local_workers_change_nothing(counts, tmp_path, monkeypatch):
    here = checked(counts, tmp_path / "plugin.py")
    monkeypatch.setattr(parallel, "_WORTH_STARTING", -1)
    monkeypatch.setattr(parallel, "_WORTH_SENDING", -1)
    there = checked(counts, tmp_path / "plugin.py", n_jobs=2)
    assert (here["check_value"][0], there["check_value"][0]) == (0, 1)
    xr.testing.assert_equal(here["check_message"], there["check_message"])
    xr.testing.assert_identical(dfa.bootstrap(here, 4), dfa.bootstrap(here, 4, n_jobs=2))
    with joblib.parallel_config(backend="sequential"):
        xr.testing.assert_equal(here, checked(counts, tmp_path / "plugin.py"))


def test_a_cluster_outlives_a_worker(counts, tmp_path):
    here = checked(counts, tmp_path / "plugin.py")
    expected, seen = dfa.bootstrap(here, 12), []

    def listener(tasks):
        seen.extend((task.description, task.total, task.done) for task in tasks)
        if tasks and tasks[0].done == 3:
            workers[0].kill()

    with cluster(2) as (scheduler, workers):
        with dfa.on_cluster(scheduler.address):
            with progress.listening(listener):
                boot = dfa.bootstrap(here, 12)
            assert workers[0].wait(10) != 0
            # One worker with one thread is left, and it must still do the work.
            there = checked(counts, tmp_path / "plugin.py")
        scheduler.allowed_failures = 0
        with pytest.raises(dfa.DFAError, match=r"gave up.*KilledWorker"), dfa.on_cluster(scheduler.address):
            dfa.fit(counts, family="poisson", factors={}, checks=[Fatal()])
    xr.testing.assert_identical(boot, expected)
    assert seen == [("Bootstrapping", 12, done) for done in range(13)]
    assert there["check_value"][0] == 1
    xr.testing.assert_equal(here["check_message"], there["check_message"])


def test_a_bootstrap_waits_for_a_worker_and_then_keeps_what_it_has(counts, threads):
    result = dfa.fit(counts, family="poisson", factors=FACTORS)
    comeback = threading.Timer(0.8, threads.scale, [1])

    def leave_briefly():
        threads.scale(0)
        comeback.start()

    with dfa.on_cluster(threads, timeout=20), after(2, leave_briefly):
        whole = dfa.bootstrap(result, 40, search=False)
    assert comeback.finished.is_set()
    xr.testing.assert_identical(whole, dfa.bootstrap(result, 40, search=False))

    with (
        pytest.raises(dfa.ClusterError, match="no worker for 1 s") as stopped,
        dfa.on_cluster(threads, timeout=1),
        after(3, lambda: threads.scale(0)) as done,
    ):
        dfa.bootstrap(result, 199, search=False)
    part = stopped.value.finished
    assert 3 <= part["n_replicates"] == sum(done) < 199
    warnings = {warning["code"]: warning["message"] for warning in part.dfa.warnings}
    assert f"{sum(done)} of the 199" in warnings["unfinished"]
    assert (part["unique_lower"] < part["unique_upper"]).all()


def test_a_task_that_is_held_up_neither_holds_back_later_ones_nor_changes_the_order(tmp_path):
    released = tmp_path / "released"

    def first_is_last(number):
        for _ in range(0 if number else 500):
            if released.exists():
                return number
            time.sleep(0.01)
        return number or None

    with joblib.parallel_config(backend="threading", n_jobs=2), after(3, released.touch):
        assert numbered(first_is_last, 4, parallel.Workers(), "Replicates")[0] == ([0, 1, 2, 3], 0)


def test_a_fit_keeps_the_checks_that_were_completed(counts, threads):
    checks = ["converged", {"name": "stability", "replicates": 199}, "fit_indices"]
    with (
        pytest.raises(dfa.ClusterError) as stopped,
        dfa.on_cluster(threads, timeout=1),
        after(1, lambda: threads.scale(0)),
    ):
        dfa.fit(counts, family="poisson", checks=checks)
    result = stopped.value.finished
    xr.testing.assert_equal(result, dfa.fit(counts, family="poisson", checks=["converged"]))
    (warning,) = result.dfa.warnings
    assert warning["code"] == "unfinished"
    assert warning["message"].endswith("stability, fit_indices.")


@pytest.mark.parametrize(
    "command",
    [
        "bootstrap fit.nc --replicates 199",
        "fit counts.csv --family poisson --check stability:replicates=199",
        "compare counts.csv --family poisson --family negative_binomial --folds 90",
    ],
)
def test_the_command_writes_what_was_finished(command, counts, threads, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    counts.to_csv("counts.csv", index=False)
    dfa.save(dfa.fit(counts, family="poisson"), "fit.nc")
    with after(2, lambda: threads.scale(0)):
        status = main(
            f"{command} --json --out part.nc --scheduler {threads.scheduler_address} --timeout 1".split()
        )
    out, err = capsys.readouterr()
    assert status == 2
    assert "no worker for 1 s" in err
    assert "unfinished" in [warning["code"] for warning in json.loads(out)["warnings"]]
    assert dfa.load("part.nc").dfa.warnings == json.loads(out)["warnings"]


def test_a_lost_scheduler_leaves_what_was_finished(counts, threads):
    result = dfa.fit(counts, family="poisson", factors=FACTORS)
    with (
        pytest.raises(dfa.ClusterError, match=r"connection.*was lost") as stopped,
        dfa.on_cluster(threads.scheduler_address, timeout=1),
        after(2, threads.close) as done,
    ):
        dfa.bootstrap(result, 199, search=False)
    assert 2 <= stopped.value.finished["n_replicates"] == sum(done) < 199


def test_a_cluster_that_cannot_work_is_refused():
    with (
        cluster(0) as (scheduler, _),
        pytest.raises(dfa.DFAError, match="no worker"),
        dfa.on_cluster(scheduler.address, 0.5),
    ):
        pass
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(dfa.DFAError, match="Cannot reach"), dfa.on_cluster(address, 0.3):
            pass
    with pytest.raises(dfa.DFAError, match="an address such as"), dfa.on_cluster(None):
        pass
