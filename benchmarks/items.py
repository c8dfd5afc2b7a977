"""The level of item fit and person fit under true models, and the item models' times beside mirt's.

    python benchmarks/items.py level [SAMPLES]
    python benchmarks/items.py speed DATA [RSCRIPT]

DATA is a folder with mirt's data sets as science.csv, sat12.csv (scored) and sat12_choices.csv.
"""

import subprocess
import sys
import time
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import dfa_framework as dfa

LEVEL, LOWER_QUANTILE = 0.05, -1.645


class Case(NamedTuple):
    family: str
    n_items: int
    top: int | None = 1
    n: int = 1000
    guess: float = 0.0
    missing: float = 0.0
    n_factors: int = 1
    #: `group`, `factor_covariates`, `cluster` or `sampling_weights`.
    design: str = ""


CASES = {
    "2PL, 20 items": Case("ordinal", 20),
    "2PL, 10 items": Case("ordinal", 10),
    "2PL, 40 items, 300 rows": Case("ordinal", 40, n=300),
    "3PL, 20 items": Case("ordinal", 20, guess=0.2),
    "graded, 10 items": Case("ordinal", 10, top=4),
    "partial credit, 10 items": Case("partial_credit", 10, top=3),
    "nominal, 10 items": Case("nominal", 10, top=3),
    "Poisson, 10 counts": Case("poisson", 10, top=None),
    "2PL, 20% missing": Case("ordinal", 20, missing=0.2),
    "2PL, two groups": Case("ordinal", 20, design="group"),
    "2PL, a covariate": Case("ordinal", 20, design="factor_covariates"),
    "2PL, clusters": Case("ordinal", 20, design="cluster"),
    "2PL, sampling weights": Case("ordinal", 20, design="sampling_weights"),
    "graded, three factors": Case("ordinal", 18, top=3, n_factors=3),
}


def sample(case: Case, rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return rows from a true model, and its spec."""
    x = rng.integers(1, 51 if case.design == "cluster" else 3 if case.design == "group" else 6, case.n)
    shifts = {
        "cluster": rng.normal(0, 0.5, 51)[x],
        "group": 0.5 * (x - 1),
        "factor_covariates": 0.3 * (x - 3),
    }
    theta = 0.6 * rng.standard_normal((case.n, 1)) + 0.8 * rng.standard_normal((case.n, case.n_factors))
    theta += np.reshape(shifts.get(case.design, 0), (-1, 1))
    factor = np.arange(case.n_items) % case.n_factors
    eta = rng.uniform(0.9, 2, case.n_items) * (theta[:, factor] - rng.uniform(-1.3, 1.3, case.n_items))
    if case.top is None:
        answers = rng.poisson(np.exp(0.5 + eta / 2))
    elif case.family == "ordinal":
        answers = np.digitize(
            eta + rng.logistic(size=eta.shape), 1.3 * (np.arange(case.top) - (case.top - 1) / 2)
        )
        answers[rng.random(eta.shape) < case.guess] = case.top
    else:
        scores = np.tile(np.arange(case.top + 1), (case.n_items, 1))
        scores = rng.permuted(scores, axis=1) if case.family == "nominal" else scores
        answers = (eta[:, :, None] / 2 * scores + rng.gumbel(size=(*eta.shape, case.top + 1))).argmax(axis=2)
    data = pd.DataFrame(answers).add_prefix("y").mask(rng.random(eta.shape) < case.missing)
    spec = {
        "family": case.family,
        "loadings": "linked",
        "scale": case.top and (0, case.top),
        "modifiers": ["guessing"] if case.guess else None,
        "factors": {f"F{k}": list(data.columns[factor == k]) for k in range(case.n_factors)},
    }
    return (data.assign(x=x), spec | {case.design: "x"}) if case.design else (data, spec)


def level(samples: str = "30") -> None:
    print("| Case | Items that fail | Rows that fail | Infit | Seconds of item fit |\n|---|---|---|---|---|")
    for name, case in CASES.items():
        figures = []
        for seed in range(int(samples)):
            result = dfa.fit(*sample(case, np.random.default_rng(seed)))
            start, fit = time.process_time(), result.dfa.item_fit()
            seconds, persons = time.process_time() - start, result.dfa.scores()["person_fit"]
            figures.append(
                [
                    (fit["p_value"] < LEVEL).mean(),
                    (persons < LOWER_QUANTILE).mean(),
                    fit["infit"].mean(),
                    seconds,
                ]
            )
        print(
            "| {} | {:.1%} | {:.1%} | {:.3f} | {:.2f} |".format(name, *np.mean(figures, axis=0)), flush=True
        )


#: The file, mirt's itemtype, and the fields that give the same model. In sat12's choices, 8 is no answer.
MODELS: list[tuple[str, str, dict[str, Any]]] = [
    ("science", "gpcm", {"family": "partial_credit", "scale": (1, 4)}),
    ("science", "nominal", {"family": "nominal", "scale": (1, 4)}),
    ("sat12", "2PL", {"family": "ordinal", "scale": (0, 1)}),
    ("sat12", "3PL", {"family": "ordinal", "scale": (0, 1), "modifiers": ["guessing"]}),
    ("sat12_choices", "nominal", {"family": "nominal", "scale": (1, 5)}),
]
#: The quickest of three fits counts, as it does here, so that neither pays for loading its code.
MIRT = """
arguments <- commandArgs(TRUE); data <- read.csv(arguments[1]); data[data == 8] <- NA
times <- c()
for (run in 1:3) times[run] <- sum(system.time(fit <- mirt::mirt(data, 1, arguments[2], verbose = FALSE))[1:2])
cat(min(times), mirt::extract.mirt(fit, "logLik"))
"""


def speed(folder: str, rscript: str = "Rscript") -> None:
    print("| Data | Model | Seconds | mirt's | Log-likelihood less mirt's |\n|---|---|---|---|---|")
    for name, itemtype, fields in MODELS:
        path = Path(folder, f"{name}.csv")
        data = pd.read_csv(path).replace(8, np.nan)
        seconds = np.inf
        for _ in range(3):
            start = time.process_time()
            result = dfa.fit(data, loadings="linked", factors={"F": ["*"]}, **fields)
            seconds = min(seconds, time.process_time() - start)
        run = subprocess.run(
            [rscript, "-e", MIRT, path, itemtype], capture_output=True, text=True, check=True
        )
        peer_seconds, peer_maximum = map(float, run.stdout.split())
        lead = result["log_likelihood"].item() - peer_maximum
        print(f"| {name} | {itemtype} | {seconds:.2f} | {peer_seconds:.2f} | {lead:z.2f} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", dfa.DFAWarning)
    commands: dict[str, Any] = {"level": level, "speed": speed}
    commands[sys.argv[1]](*sys.argv[2:])
