"""Fits that the tests of the plots and of the report share. Each is made once."""

from functools import cache

import numpy as np
import pandas as pd

import dfa_framework as dfa

SCRIPT = "<script>alert(1)</script>"
LEVELS = ["Never", "Rarely", "Often", "Always"]
QUESTION = "How satisfied were you with the overall quality of the service during your stay?"
ODD = [
    SCRIPT,
    r"$\frac{ or $",
    f"{QUESTION} [Breakfast]",
    f"{QUESTION} [Room]",
    "\x1b[31m\x07\u202e\uffff",
    "満\U00010a00",
]


def counts(groups, n=300, seed=0):
    """Poisson columns in which those with the same letter share a factor; "-" has none."""
    rng = np.random.default_rng(seed)
    shared = {letter: rng.poisson(1.0, n) * (letter != "-") for letter in sorted(set(groups))}
    return pd.DataFrame({f"y{j}": rng.poisson(1.0, n) + shared[letter] for j, letter in enumerate(groups, 1)})


@cache
def found():
    return dfa.fit(counts("ab-aba"), family="poisson")


@cache
def pair():
    return dfa.fit(counts("aa"), loadings="unit")


@cache
def unrelated():
    frame = counts("---").assign(y3=np.random.default_rng(1).geometric(0.004, 300))
    return dfa.fit(frame, family="negative_binomial", factors={})


@cache
def nested():
    factors = {"left": ["y1", "y2", "y3"], "top": ["left", "y4", "y5"]}
    loadings = {"left": 0.9, "y1": 0.8, "y2": 0.7, "y3": 0.6, "y4": 0.5, "y5": 0.4}
    model = {"family": "poisson", "loadings": "thinning", "factors": factors}
    fixed = {name: {"mu": 1.0, "loading": value} for name, value in loadings.items()} | {"top": {"mu": 3.0}}
    return dfa.fit(dfa.simulate(model | {"fixed": fixed}, n=300, seed=1), model, fixed={"top": {"mu": 3.0}})


def odd_answers():
    return pd.DataFrame(np.array(LEVELS)[counts("aabb--").clip(upper=3)], columns=ODD)


@cache
def odd():
    return dfa.fit(
        odd_answers(),
        levels=LEVELS,
        family="ordinal",
        loadings="unit",
        reverse=[ODD[4]],
        checks=["converged"],
    )


@cache
def wide():
    groups = "".join(letter * 12 for letter in "abcdefghij") + "-" * 15
    factors = {f"G{k}": [f"y{12 * k + j + 1}" for j in range(12)] for k in range(10)}
    return dfa.fit(counts(groups, n=100), family="poisson", factors=factors)


@cache
def ratings():
    """Answers from 1 to 4 under two correlated factors, in two regions. c and e are worded against their scales."""
    rng = np.random.default_rng(0)
    south = np.arange(400) % 2
    factors = rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], 400) * (1 + 0.4 * south[:, None])
    eta = np.repeat(factors + 0.6 * south[:, None], 3, axis=1) * [1.2, 2, -1.6, 2, -1.5, 1.2]
    eta[:, 5] += south
    answers = 1 + np.digitize(eta + rng.logistic(size=eta.shape), [-1.5, 0, 1.5])
    return pd.DataFrame(answers, columns=list("abcdef")).assign(region=np.where(south, "south", "north"))


@cache
def grouped():
    """c is reversed and e is not. f has its own parameters in each region."""
    model = {"loadings": "linked", "scale": (1, 4), "factors": {"F": list("abc"), "G": list("def")}}
    return dfa.fit(ratings(), model, reverse=["c"], group="region", partial=["f"])
