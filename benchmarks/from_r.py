"""Run the calls of lavaan, mirt and psych that docs/from-r.md shows, and ours beside them.

    python benchmarks/from_r.py [--rscript Rscript] [--only WORD]

Each case compares figures that the page says agree, and the script exits with 1 if a gap passes its bound. Where the
page says that the figures differ by method, both calls are only run.
"""

import argparse
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import dfa_framework as dfa

SPECS = Path(__file__).resolve().parents[1] / "specs"
MODEL = {
    "stress": ["tense", "worried", "calm", "restless"],
    "mood": ["cheerful", "hopeful", "gloomy", "content"],
    "support": ["heard", "helped", "lonely", "close"],
}
ITEMS = [item for items in MODEL.values() for item in items]
SYNTAX = "\n".join(f"{factor} =~ {' + '.join(items)}" for factor, items in MODEL.items())
PATHS = f"{SYNTAX}\nmood ~ stress\nsupport ~ mood\ntense ~~ cheerful"
ONE_FACTOR = {"F": ["*"]}

PRELUDE = f"""
suppressMessages({{library(lavaan); library(mirt); library(psych)}})
pdf(NULL); set.seed(1); options(mc.cores = 1)
people <- read.csv("people.csv"); marks <- read.csv("marks.csv")
items <- people[1:12]; stress <- people[1:4]
model <- "{SYNTAX}"; syntax <- "{PATHS}"
irt <- function(...) mirt(..., verbose = FALSE)
loadings_of <- function(x) sort(abs(unclass(x)))
linear <- cfa(model, people, std.lv = TRUE); graded <- irt(stress, 1, itemtype = "graded")
"""


class Case(NamedTuple):
    name: str
    #: An R expression that gives numbers.
    theirs: str
    ours: Callable[[], Any]
    #: The largest gap allowed, or None where the figures are not meant to agree.
    bound: float | None


@cache
def people() -> pd.DataFrame:
    """Return the questionnaire, with made-up columns for the design."""
    rng = np.random.default_rng(0)
    answers = pd.read_csv(SPECS / "questionnaire.csv")
    rows = np.arange(len(answers))
    return answers.assign(
        sex=rows % 2, age=rng.normal(size=len(rows)), school=rows // 10, w=rng.uniform(1, 3, len(rows))
    )


@cache
def marks() -> pd.DataFrame:
    """Return the test without its two faulty questions."""
    return pd.read_csv(SPECS / "exam.csv").drop(columns=["q4", "q7"])


def fit(**fields: Any) -> Any:
    return dfa.fit(people(), **{"columns": ITEMS, "loadings": "linked"} | fields)


def linear(**fields: Any) -> Any:
    return fit(family="normal", factors=MODEL, **fields)


def rotated(method: str, **fields: Any) -> Any:
    result = fit(search={"name": "rotation", "method": method}, n_factors=3, **fields)
    return np.sort(abs(result.standardized_loading.values), axis=None)


def stress(**fields: Any) -> Any:
    return fit(columns=MODEL["stress"], scale=(1, 5), factors=ONE_FACTOR, **fields)


def exam(**fields: Any) -> Any:
    return dfa.fit(marks(), loadings="linked", scale=(0, 1), factors=ONE_FACTOR, **fields)


def stated_loadings(result: Any, variable: str = "standardized_loading") -> Any:
    return abs(result[variable].values[result.membership.values == 1])


def likelihood(name: str, call: str, ours: Callable[[], Any], bound: float = 0.05) -> Case:
    figure = f"lavaan::logLik({call})" if name.startswith("lavaan") else f'extract.mirt({call}, "logLik")'
    return Case(name, figure, lambda: ours().log_likelihood, bound)


def lavaan_cases() -> list[Case]:
    levels = {
        "metric": '"loadings"',
        "scalar": '"loadings", "intercepts"',
        "strict": '"loadings", "intercepts", "residuals"',
    }
    indices = ["chi_square", "df", "cfi", "tli", "rmsea", "srmr"]
    independent = {"name": "linked", "correlated": False}
    return [
        likelihood("lavaan cfa", "linear", linear),
        likelihood(
            "lavaan orthogonal", "cfa(model, people, orthogonal = TRUE)", lambda: linear(loadings=independent)
        ),
        likelihood("lavaan sem", "sem(syntax, people)", lambda: fit(family="normal", model=PATHS)),
        likelihood(
            "lavaan covariate",
            'sem(paste(model, "\\nstress + mood + support ~ age"), people)',
            lambda: linear(factor_covariates=["age"]),
        ),
        *(
            likelihood(
                f"lavaan {level}",
                f'cfa(model, people, group = "sex", group.equal = c({equal}))',
                lambda level=level: linear(group="sex", invariance=level),
            )
            for level, equal in levels.items()
        ),
        Case(
            "lavaan ordered",
            "abs(standardizedSolution(cfa(model, items, ordered = TRUE))$est.std[1:12])",
            lambda: stated_loadings(fit(scale=(1, 5), loadings="copula", factors=MODEL)),
            0.05,
        ),
        Case(
            "lavaan weights and clusters",
            'abs(standardizedSolution(cfa(model, people, cluster = "school", sampling.weights = "w"))$est.std[1:12])',
            lambda: stated_loadings(linear(cluster="school", sampling_weights="w")),
            0.001,
        ),
        Case(
            "lavaan efa",
            "loadings_of(efa(items, nfactors = 3)$loadings)",
            lambda: rotated("geomin", family="normal"),
            0.05,
        ),
        Case(
            "lavaan lavPredict", "abs(t(lavPredict(linear)))", lambda: abs(linear().dfa.scores().score), 0.001
        ),
        Case(
            "lavaan fitMeasures",
            'fitMeasures(linear, c("chisq", "df", "cfi", "tli", "rmsea", "srmr"))',
            lambda: linear().dfa.fit_indices().sel(index=indices),
            0.001,
        ),
        Case(
            "lavaan modindices",
            "max(modindices(linear)$mi)",
            lambda: linear().dfa.modification_indices().modification_index.max(),
            0.01,
        ),
    ]


def mirt_cases() -> list[Case]:
    rasch = [{"parameter": "loading", "among": ["q*"]}]
    two_scales = {name: MODEL[name] for name in ("stress", "mood")}
    return [
        likelihood("mirt 2PL", 'irt(marks, 1, itemtype = "2PL")', exam),
        likelihood("mirt Rasch", 'irt(marks, 1, itemtype = "Rasch")', lambda: exam(equal=rasch)),
        likelihood(
            "mirt 3PL",
            'irt(marks, 1, itemtype = "3PL")',
            lambda: exam(family="ordinal", modifiers=["guessing"]),
            0.5,
        ),
        likelihood("mirt graded", "graded", stress),
        likelihood("mirt gpcm", 'irt(stress, 1, itemtype = "gpcm")', lambda: stress(family="partial_credit")),
        likelihood("mirt nominal", 'irt(stress, 1, itemtype = "nominal")', lambda: stress(family="nominal")),
        likelihood(
            "mirt covdata",
            'irt(stress, 1, covdata = people["age"], formula = ~ age)',
            lambda: stress(factor_covariates=["age"]),
        ),
        likelihood(
            "mirt three factors",
            "irt(items, 3)",
            lambda: fit(scale=(1, 5), search="rotation", n_factors=3),
            0.5,
        ),
        likelihood(
            "mirt bfactor",
            "bfactor(items[1:8], rep(1:2, each = 4), verbose = FALSE)",
            lambda: fit(
                columns=ITEMS[:8],
                scale=(1, 5),
                loadings={"name": "linked", "correlated": False},
                factors={"general": ITEMS[:8], **two_scales},
            ),
            0.5,
        ),
        likelihood(
            "mirt multipleGroup",
            "multipleGroup(stress, 1, factor(people$sex), verbose = FALSE)",
            lambda: stress(group="sex", invariance="configural"),
        ),
        Case(
            "mirt DIF",
            """DIF(multipleGroup(stress, 1, factor(people$sex), verbose = FALSE), "a1", verbose = FALSE)$p""",
            lambda: dfa.invariance(people(), stress().dfa.spec, group="sex").dif_raw_p_value,
            None,
        ),
        Case(
            "mirt coef", "abs(coef(graded, simplify = TRUE)$items[, 1])", lambda: abs(stress().loading), 0.01
        ),
        Case("mirt fscores", "fscores(graded)", lambda: stress().dfa.scores().score, 0.01),
        Case(
            "mirt M2",
            'M2(graded, type = "C2")$M2',
            lambda: stress().dfa.fit_indices().sel(index="chi_square"),
            0.05,
        ),
        Case(
            "mirt EAPsum",
            'fscores(irt(marks, 1), method = "EAPsum", full.scores = FALSE, verbose = FALSE)$F1',
            lambda: exam().dfa.score_table().score,
            0.01,
        ),
        Case("mirt itemfit", "itemfit(irt(marks, 1))$S_X2", lambda: exam().dfa.item_fit().s_x2, 0.1),
        Case(
            "mirt personfit, plausible values",
            "{fscores(graded, plausible.draws = 5); personfit(graded)$Zh}",
            lambda: stress().dfa.scores(draws=5).person_fit,
            None,
        ),
        Case(
            "mirt testinfo, plots",
            '{print(plot(graded, type = "trace")); print(plot(graded, type = "info")); testinfo(graded, matrix(0))}',
            lambda: stress().dfa.information(),
            None,
        ),
    ]


def psych_cases() -> list[Case]:
    return [
        Case(
            "psych fa",
            'loadings_of(fa(items, 3, fm = "ml")$loadings)',
            lambda: rotated("oblimin", family="normal"),
            0.005,
        ),
        Case(
            "psych polychoric",
            'loadings_of(fa(items, 3, cor = "poly")$loadings)',
            lambda: rotated("oblimin", scale=(1, 5)),
            0.05,
        ),
        Case(
            "psych varimax",
            'loadings_of(fa(items, 3, fm = "ml", rotate = "varimax")$loadings)',
            lambda: rotated("varimax", family="normal"),
            None,
        ),
        Case(
            "psych fa.parallel",
            "fa.parallel(items)$nfact",
            lambda: len(dfa.explore(people()[ITEMS]).factor),
            None,
        ),
        Case(
            "psych alpha",
            "alpha(stress, check.keys = TRUE)$total$raw_alpha",
            lambda: stress().factor_alpha,
            0.001,
        ),
        Case("psych omega", "omega(stress, 1)$omega.tot", lambda: stress().factor_omega, 0.03),
    ]


def figures_from_r(cases: list[Case], rscript: str) -> list[np.ndarray]:
    """Run all the cases in one R process, each writing its numbers as one line of a file."""
    calls = [
        f'cat(format(as.numeric({case.theirs}), digits = 12), "\\n", file = "figures", append = TRUE)'
        for case in cases
    ]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        people().to_csv(folder / "people.csv", index=False)
        marks().to_csv(folder / "marks.csv", index=False)
        (folder / "calls.R").write_text("\n".join([PRELUDE, *calls]))
        subprocess.run([rscript, "calls.R"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        return [np.array(line.split(), float) for line in (folder / "figures").read_text().splitlines()]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rscript", default="Rscript", help="an R with lavaan, mirt and psych")
    parser.add_argument("--only", default="", help="the cases whose name holds this word")
    options = parser.parse_args()
    warnings.simplefilter("ignore", dfa.DFAWarning)
    cases = [case for case in (*lavaan_cases(), *mirt_cases(), *psych_cases()) if options.only in case.name]
    failed = False
    for case, theirs in zip(cases, figures_from_r(cases, options.rscript), strict=True):
        ours = case.ours()
        if case.bound is None:
            print(f"{case.name:34} both ran")
            continue
        gap = np.abs(np.ravel(ours) - theirs).max()
        agrees = gap <= case.bound
        failed |= not agrees
        print(f"{case.name:34} gap {gap:.4f}, bound {case.bound}{'' if agrees else '  FAILED'}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
