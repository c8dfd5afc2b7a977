"""Time every public call and command on a small table, on ten times its rows, and on ten times its columns.

    python benchmarks/calls.py [--kinds KIND ...] [--cap SECONDS] [GLOB ...]

Times are CPU seconds on one core of a warm process, so a command's is without Python's start. A call is stopped
at the cap. One has a dash if it refuses its input, or if making that input takes four times the cap. The globs choose
calls, as in 'plot*' or 'dfa *'. All the calls together take half an hour.
"""

import argparse
import contextlib
import fnmatch
import io
import signal
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from scipy import stats
from speed import header, row
from threadpoolctl import threadpool_limits
from waits import measurements, ratings
from wide_speed import taxa

import dfa_framework as dfa
from dfa_framework import cli, discfa
from dfa_framework.display.plots import Plots
from dfa_framework.sklearn import DiscreteFactorAnalysis

SIZES = ((200, 12), (2000, 12), (200, 120))
#: The replicates of a bootstrap, and the folds of a cross-validation.
REPEATS = 3
#: The calls whose results some plots are of.
PLOTTED = {
    "levels": "explore",
    "comparison": "compare",
    "co_membership": "bootstrap",
    "invariance": "invariance",
}


def additive(n: int, d: int) -> tuple[pd.DataFrame, dict]:
    rng = np.random.default_rng(0)
    counts = rng.poisson(1, (n, d // 4)).repeat(4, axis=1) + rng.poisson(1, (n, d))
    return pd.DataFrame(counts).add_prefix("q"), {"family": "poisson"}


def ordination(n: int, d: int) -> tuple[pd.DataFrame, dict]:
    spec = {"family": "negative_binomial", "loadings": "linked", "search": "rotation", "n_factors": 2}
    return pd.DataFrame(taxa(n, d, 2)[0]).add_prefix("q"), spec


def questionnaire(n: int, d: int) -> tuple[pd.DataFrame, dict]:
    table, factors = measurements(3, d // 3, n)
    return ratings(table), {"family": "ordinal", "loadings": "linked", "scale": [1, 5], "factors": factors}


class Case:
    """A table and its model, and what the calls need of them. Each is made when first asked for, and not timed."""

    def __init__(self, kind: Callable, n: int, d: int, folder: Path) -> None:
        self.data, self.spec = kind(n, d)
        self.folder, self.out = folder, folder / "out"
        self.with_group = self.data.assign(group=np.arange(n) % 2)
        self.with_design = self.with_group.assign(x=np.linspace(-1, 1, n))
        self.with_gaps = self.data.mask(np.random.default_rng(0).random(self.data.shape) < 0.05)
        no_factor = {
            "family": self.spec["family"],
            "loadings": self.spec.get("loadings", "unit"),
            "factors": {},
        }
        self.csv, self.grouped_csv = folder / "data.csv", folder / "grouped.csv"
        self.yaml, _ = self.rivals = [folder / "model.yaml", folder / "no_factor.yaml"]
        self.data.to_csv(self.csv, index=False)
        self.with_group.to_csv(self.grouped_csv, index=False)
        for path, spec in zip(self.rivals, (self.spec, no_factor), strict=True):
            path.write_text(yaml.safe_dump({"version": 1, **spec}))

    @cached_property
    def result(self):
        return dfa.fit(self.data, self.spec)

    @cached_property
    def saved(self) -> Path:
        dfa.save(self.result, self.folder / "fit.nc")
        return self.folder / "fit.nc"

    @cached_property
    def estimator(self) -> DiscreteFactorAnalysis:
        return DiscreteFactorAnalysis(**self.spec).fit(self.data)

    @cached_property
    def designed(self):
        return dfa.fit(self.with_design, self.spec, group="group", covariates=["x"])

    def plotted(self, plot: str):
        """Return the result that a plot is of."""
        if plot in ("effects", "groups", "group_differences", "calibration"):
            return self.designed
        if plot in PLOTTED:
            return CALLS[PLOTTED[plot]](self)()
        return self.result


def method(name: str, case: Case) -> Callable:
    return getattr(case.result.dfa, name)


def rendered(draw: Callable) -> Callable:
    return lambda: draw().savefig(io.BytesIO(), format="png")


def plot(name: str, case: Case) -> Callable:
    return rendered(getattr(case.plotted(name).dfa.plot, name))


def command(*args: object) -> Callable:
    def run() -> None:
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as errors:
            if cli.main(list(map(str, args))):
                raise dfa.DFAError(errors.getvalue())

    return run


METHODS = (
    *("to_dict", "to_frame", "fit_indices", "modification_indices", "with_correlations", "intervals"),
    *("item_fit", "score_table", "information", "scores", "residuals", "predict", "calibration"),
)
#: Each takes a case, and returns the call to time.
CALLS: dict[str, Callable[[Case], Callable]] = {
    "fit": lambda c: partial(dfa.fit, c.data, c.spec),
    "run": lambda c: partial(dfa.run, c.yaml, data=c.csv),
    "explore": lambda c: partial(dfa.explore, c.data),
    "read": lambda c: partial(dfa.read, c.csv),
    "inspect": lambda c: partial(dfa.inspect, c.csv),
    "compare": lambda c: partial(dfa.compare, c.data, c.rivals),
    "cross_validate": lambda c: partial(dfa.cross_validate, c.data, c.rivals, REPEATS),
    "invariance": lambda c: partial(dfa.invariance, c.with_group, c.spec, group="group"),
    "simulate": lambda c: partial(dfa.simulate, c.result),
    "bootstrap": lambda c: partial(dfa.bootstrap, c.result, REPEATS),
    "save": lambda c: partial(dfa.save, c.result, c.out.with_suffix(".nc")),
    "load": lambda c: partial(dfa.load, c.saved),
    "schema": lambda c: dfa.schema,
    "from_scipy": lambda c: partial(dfa.from_scipy, stats.geom),
    "discfa.dfp": lambda c: partial(discfa.dfp, c.data),
    "summary": lambda c: lambda summary=c.result.dfa.summary: str(summary()),
    **{name: partial(method, name) for name in METHODS},
    "impute": lambda c: partial(c.result.dfa.impute, c.with_gaps),
    "report": lambda c: partial(c.result.dfa.report, c.out.with_suffix(".html")),
    **{f"plot.{name}": partial(plot, name) for name in vars(Plots) if not name.startswith("_")},
    "plot of read": lambda c: rendered(dfa.read(c.data).dfa.plot.correlations),
    "sklearn.fit": lambda c: partial(DiscreteFactorAnalysis(**c.spec).fit, c.data),
    "sklearn.transform": lambda c: partial(c.estimator.transform, c.data),
    "sklearn.score": lambda c: partial(c.estimator.score, c.data),
    "dfa inspect": lambda c: command("inspect", c.csv),
    "dfa explore": lambda c: command("explore", c.csv),
    "dfa fit": lambda c: command("fit", c.csv, "--spec", c.yaml),
    "dfa run": lambda c: command("run", c.yaml, "--data", c.csv),
    "dfa compare": lambda c: command("compare", c.csv, *c.rivals),
    "dfa invariance": lambda c: command("invariance", c.grouped_csv, "--spec", c.yaml, "--group", "group"),
    "dfa bootstrap": lambda c: command("bootstrap", c.saved, "--replicates", REPEATS),
    "dfa show": lambda c: command("show", c.saved),
    "dfa report": lambda c: command("report", c.saved, "--out", c.out.with_suffix(".html")),
    "dfa score": lambda c: command("score", c.saved, c.csv),
    "dfa simulate": lambda c: command("simulate", c.saved),
    "dfa plugins": lambda c: command("plugins"),
    "dfa schema": lambda c: command("schema"),
}


class Capped(BaseException):
    """Stops a call. It is no `Exception`, so that nothing on the way catches it."""


def stop(*_: object) -> None:
    raise Capped


def seconds(name: str, case: Case, cap: float) -> str:
    call = None
    try:
        # The timer repeats, since Python ignores what is raised in a finaliser.
        signal.setitimer(signal.ITIMER_PROF, 4 * cap, 1)
        call = CALLS[name](case)
        signal.setitimer(signal.ITIMER_PROF, cap, 1)
        start = time.process_time()
        call()
        return f"{time.process_time() - start:.2f}"
    except Capped:
        return f"over {cap:g}" if call else "-"
    except dfa.DFAError:
        return "-"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def main() -> None:
    kinds = {kind.__name__: kind for kind in (additive, ordination, questionnaire)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("globs", nargs="*", default=["*"])
    parser.add_argument("--kinds", nargs="+", choices=kinds, default=list(kinds))
    parser.add_argument("--cap", type=float, default=20)
    options = parser.parse_args()
    names = [name for name in CALLS if any(fnmatch.fnmatch(name, glob) for glob in options.globs)]
    warnings.simplefilter("ignore", dfa.DFAWarning)
    signal.signal(signal.SIGPROF, stop)
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        for kind in options.kinds:
            cases = [Case(kinds[kind], n, d, Path(tempfile.mkdtemp(dir=folder))) for n, d in SIZES]
            header(kind, *(f"{n:,} x {d}" for n, d in SIZES))
            for name in names:
                # The first call pays for the imports.
                seconds(name, cases[0], options.cap)
                row(name, *(seconds(name, case, options.cap) for case in cases))


if __name__ == "__main__":
    main()
