"""Long work: it is announced from its pace or when its time is up, and costly searches are shared."""

import itertools
import threading
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from rich.console import Console

import dfa_framework as dfa
from dfa_framework import progress
from dfa_framework.cli import main
from dfa_framework.cli.progress import _Bars
from dfa_framework.fitting import contest, parallel
from dfa_framework.optimiser import bfgs


class Clock:
    """Stands for the clock and for its timers. Time passes only when it is told to."""

    def __init__(self):
        self.now, self.timers, self.joined = 0, [], []

    def timer(self, seconds, function):
        timer = threading.Thread(target=function)
        timer.start, timer.cancel = lambda: self.timers.append(timer), lambda: setattr(timer, "due", np.inf)
        timer.due, timer.join = self.now + seconds, lambda: self.joined.append(timer)
        return timer

    def wait(self, seconds):
        self.now += seconds
        for timer in [timer for timer in self.timers if timer.due <= self.now]:
            self.timers.remove(timer)
            threading.Thread.start(timer)
            threading.Thread.join(timer)


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(progress, "monotonic", lambda: clock.now)
    monkeypatch.setattr(progress, "Timer", clock.timer)
    return clock


@pytest.fixture
def slow_steps(clock, monkeypatch):
    """Each step of the optimiser takes ten seconds."""
    step = bfgs._step
    monkeypatch.setattr(bfgs, "_step", lambda *arguments: (clock.wait(10), step(*arguments)))


def spread_counts(n, d, mean=300, seed=0):
    """Negative binomial counts, of which the first three share a factor."""
    rng = np.random.default_rng(seed)
    parts = rng.poisson(mean / 2 * rng.gamma(10, 0.1, (n, d + 1)))
    return pd.DataFrame(parts[:, 1:] + parts[:, :1] * (np.arange(d) < 3)).add_prefix("y")


def slow_warnings(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return [warning for warning in caught if warning.message.code == "slow"]


def test_a_task_tells_the_time_left_from_its_pace(clock):
    task = progress.Task("Counting", 10)
    task.advance(1)
    assert task.seconds_left is None, "it has not run long enough to show a pace"
    clock.wait(20)
    task.advance(1)
    assert task.seconds_left == 80
    clock.wait(4)
    assert task.seconds_left == 76
    clock.wait(100)
    assert task.seconds_left == 70, "a unit that overruns takes nothing from the others"


def test_the_bar_shows_that_time_within_80_columns(clock):
    bars, console = _Bars(), Console(width=80, record=True)
    with progress.listening(bars.follow), progress.task("Fitting candidates", 65_535) as advance:
        clock.wait(100)
        advance(10_000)
        console.print(bars)
    assert console.export_text().split()[-6:] == ["100", "s", "10,000/65,535", "9", "min", "left"]


def test_a_pace_that_promises_long_work_is_told_at_once_and_only_once(clock):
    said = []
    with (
        progress.watching(said.append),
        progress.watching(pytest.fail),
        progress.task("Outer", 1, "Do less."),
        progress.task("Inner", 100) as advance,
    ):
        clock.wait(6)
        advance(2)
        assert said == ["Inner may take about 5 min more, since 2 of 100 took 6 s. Do less."]
        clock.wait(600)
        advance(2)
    assert len(said) == 1


def test_short_work_is_not_told_nor_is_silenced_work(clock):
    with progress.watching(pytest.fail), progress.task("Short", 3) as advance:
        clock.wait(10)
        advance(1)
    with progress.silenced(), progress.watching(pytest.fail), progress.task("Long", 100) as advance:
        clock.wait(600)
        advance(1)
    (timer,) = clock.timers
    assert timer.due == np.inf
    assert clock.joined == [timer]


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda counts: dfa.fit(counts, family="poisson"), "Stated `factors`"),
        (lambda counts: dfa.fit(counts, family="poisson", factors={"F": ["y*"]}), "Fewer `columns` or rows"),
        (
            lambda counts: dfa.cross_validate(counts, [{"family": "poisson"}], folds=2),
            "Stated `factors`",
        ),
    ],
)
def test_one_long_run_of_the_optimiser_is_told_once_at_the_callers_line(slow_steps, call, advice):
    (warning,) = slow_warnings(lambda: call(spread_counts(100, 3, mean=3)))
    assert str(warning.message).startswith("This has taken 25 s")
    assert advice in str(warning.message)
    assert warning.filename == __file__


def test_it_is_told_while_workers_have_the_work(clock, monkeypatch):
    def slow_workers(function, tasks, n_jobs):
        clock.wait(30)
        with progress.silenced():
            return list(map(function, tasks))

    monkeypatch.setattr(contest, "_CELLS_FOR_WORKERS", 0)
    monkeypatch.setattr(parallel, "in_parallel", slow_workers)
    fields = {"loadings": "linked", "factors": {"F": ["y*"]}, "modifiers": []}
    (warning,) = slow_warnings(lambda: dfa.fit(spread_counts(100, 3, mean=3), n_jobs=2, **fields))
    assert "Comparing families" in str(warning.message)


def test_a_slow_machine_gets_the_same_result_even_if_warnings_are_errors(clock, request):
    counts = spread_counts(100, 3, mean=3)
    quick = dfa.fit(counts, family="negative_binomial")
    request.getfixturevalue("slow_steps")
    with warnings.catch_warnings(record=True) as shown:
        warnings.filterwarnings("error", ".*may take")
        xr.testing.assert_identical(dfa.fit(counts, family="negative_binomial"), quick)
    assert [warning.message.code for warning in shown] == ["slow"]


def test_a_filter_on_the_callers_module_silences_it(slow_steps):
    with warnings.catch_warnings(record=True, action="always") as shown:
        warnings.filterwarnings("ignore", module=__name__)
        dfa.fit(spread_counts(100, 3, mean=3), family="poisson")
    assert not shown


def test_the_command_says_so_at_once(slow_steps, tmp_path, capsys):
    spread_counts(100, 3, mean=3).to_csv(tmp_path / "counts.csv", index=False)
    assert main(["fit", str(tmp_path / "counts.csv"), "--family", "poisson"]) == 0
    assert capsys.readouterr().err.startswith("Warning (slow): This has taken 25 s")


def test_replicates_are_announced_from_the_pace_of_the_first(monkeypatch):
    result = dfa.fit(spread_counts(100, 3, mean=3), family="poisson")
    ticks = itertools.count(step=60)
    monkeypatch.setattr(progress, "monotonic", lambda: next(ticks))
    with pytest.warns(
        dfa.DFAWarning, match=r"Bootstrapping may take about \d+ min more.*More workers"
    ) as caught:
        boot = dfa.bootstrap(result, replicates=5)
    assert [warning.message.code for warning in caught].count("slow") == 1
    assert "slow" not in boot.attrs["warnings"]


def test_a_search_that_counts_its_candidates_still_runs():
    class Lone(dfa.Search):
        name = "lone"

        def n_candidates(self, n_indicators):
            return n_indicators

        def search(self, problem):
            return list(range(len(problem.indicators)))

    assert dfa.fit(spread_counts(100, 3, mean=3), family="poisson", search=Lone()).dfa.factors == {}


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
