"""Learn the weights by which `simple_structure` chooses the number of factors, and measure them on unseen data.

    python benchmarks/level_weights.py [--shared FOLDER] [--cache FILE]

The cases are the keyed questionnaires in ../shared, random parts of them, and simulations. The model is a
conditional logit over each case's groupings. A questionnaire is scored by weights learned without it and its parts.
It takes two minutes, nearly all of it to make the cases, which `--cache` keeps.
"""

import argparse
import pickle
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from dfa_plugins.searches._figures import Figures, figures
from dfa_plugins.searches._grouping import NONE, Grouper
from dfa_plugins.searches._levels import agreements, choose_levels
from questionnaires import (
    adjusted_rand_index,
    published_keys,
    simulated_one_scale,
    simulated_questionnaire,
    simulated_small_set,
)
from scipy.optimize import minimize
from scipy.special import softmax
from speed import header, row

import dfa_framework as dfa
from dfa_framework.model.dependence.polychoric import polychoric
from dfa_framework.model.dependence.ranks import correlation

#: How much a case of each kind counts.
IMPORTANCE = {"whole": 8, "part": 1, "single scale": 2, "simulated": 1, "small set": 2, "worded scale": 1}
#: A grouping whose index is this far below the best is 1/e times as right.
TOLERANCE = 0.03
RIDGE = 1e-3
#: grit holds the 50 items of big5, so the two are left out together.
SAME_ITEMS = {"grit": "big5"}


class Matrices(dfa.SearchProblem):
    """A problem that has correlations only."""

    score = record = None

    def __init__(self, answers: np.ndarray) -> None:
        self.indicators, self.n_observations = tuple(map(str, range(answers.shape[1]))), len(answers)
        self._codes, self._weights = answers - np.nanmin(answers, axis=0).astype(float), np.ones(len(answers))
        self._ranks, self._sizes = correlation(self._codes, self._weights, ranks=True)

    def correlation(self) -> np.ndarray:
        return np.nan_to_num(self._ranks)

    def latent_correlation(self) -> np.ndarray:
        return polychoric(self._codes, self._weights)

    def pair_sizes(self) -> np.ndarray:
        return self._sizes


class Case(NamedTuple):
    """One data set. The arrays are over its groupings."""

    source: str
    kind: str
    n_scales: int
    counts: np.ndarray
    figures: np.ndarray
    agreements: np.ndarray
    index: np.ndarray


def data_sets(folder: Path) -> Iterator[tuple[str, str, np.ndarray, np.ndarray]]:
    """Yield the source, the kind, the answers and the key of each case."""
    for name, entry in published_keys(folder).items():
        rng, scales = np.random.default_rng(0), list(entry["key"].values())
        key = np.repeat(range(len(scales)), list(map(len, scales)))
        table = pd.read_csv(folder / f"{name}.csv")[[item for items in scales for item in items]]
        answers = table.where(table.ge(entry["scale"][0]) & table.le(entry["scale"][1])).to_numpy(float)
        yield name, "whole", answers, key
        items = [np.flatnonzero(key == scale) for scale in range(len(scales))]
        for columns in items:
            if 4 <= len(columns) < len(key):
                yield name, "single scale", answers[:, columns], key[columns]
        for draw in range(36 if len(scales) > 1 else 9):
            rows = rng.permutation(len(answers))[: (None, 300, 600)[draw % 3]]
            count = rng.integers(min(2, len(scales)), min(len(scales), 10) + 1) if draw % 2 else 12
            share, kept = rng.uniform(0.5, 1.2), []
            for scale in rng.permutation(len(scales))[:count]:
                size = max(3, round(len(items[scale]) * share * rng.uniform(0.75, 1.25)))
                kept.extend(rng.permutation(items[scale])[:size])
            if len(kept) >= 6:
                yield name, "part", answers[np.ix_(rows, kept)], key[kept]
    for kind, simulate, count in (
        ("simulated", simulated_questionnaire, 300),
        ("small set", simulated_small_set, 300),
        ("worded scale", simulated_one_scale, 80),
    ):
        for seed in range(count):
            # Each half of the simulations is left out in turn, as a questionnaire is.
            yield f"simulations {seed % 2}", kind, *simulate(np.random.default_rng(seed))[:2]


def make_cases(folder: Path) -> Iterator[Case]:
    for source, kind, answers, key in data_sets(folder):
        grouper = Grouper(Matrices(answers))
        if groupings := grouper.groupings():
            candidates, alone = list(groupings.values()), NONE - np.arange(len(key))
            labels = [np.where(grouping.groups == NONE, alone, grouping.groups) for grouping in candidates]
            yield Case(
                source=source,
                kind=kind,
                n_scales=len(set(key)),
                counts=np.array(list(groupings)),
                figures=np.array(figures(grouper, candidates)),
                agreements=agreements(candidates),
                index=np.array([adjusted_rand_index(groups, key) for groups in labels]),
            )


def learn(cases: list[Case]) -> np.ndarray:
    """Return the weights that minimise the cross-entropy, with a ridge on those of the standardized figures."""
    x = np.vstack([case.figures - case.figures.mean(axis=0) for case in cases])
    target = np.concatenate([softmax(case.index / TOLERANCE) for case in cases])
    case_of = np.repeat(range(len(cases)), [len(case.index) for case in cases])
    importance = np.array([IMPORTANCE[case.kind] for case in cases])
    shares, spread = (importance / importance.sum())[case_of], x.std(axis=0)
    x /= spread

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds = np.exp(x @ weights)
        chance = odds / np.bincount(case_of, odds)[case_of]
        value = -(shares * target) @ np.log(chance) + RIDGE * weights @ weights
        return value, x.T @ (shares * (chance - target)) + 2 * RIDGE * weights

    return minimize(loss, np.zeros(x.shape[1]), jac=True, method="L-BFGS-B").x / spread


def left_out(cases: list[Case]) -> pd.DataFrame:
    """Return the outcome of each case under the weights that were learned without its source."""
    folds = [SAME_ITEMS.get(case.source, case.source) for case in cases]
    weights = {
        fold: learn([case for case, other in zip(cases, folds, strict=True) if other != fold])
        for fold in set(folds)
    }
    outcomes = []
    for case, fold in zip(cases, folds, strict=True):
        _, shown = choose_levels(case.figures @ weights[fold], case.agreements)
        outcomes.append(
            {
                "source": case.source,
                "kind": case.kind,
                "scales": case.n_scales,
                "found": case.counts[shown[0]],
                "others": ", ".join(map(str, sorted(case.counts[shown[1:]]))),
                "levels": len(shown),
                "right": case.counts[shown[0]] == case.n_scales,
                "index": case.index[shown[0]],
                "best": case.index[shown].max(),
            }
        )
    return pd.DataFrame(outcomes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--shared", type=Path, default=Path(__file__).resolve().parents[2] / "shared")
    parser.add_argument("--cache", type=Path)
    options = parser.parse_args()
    if options.cache and options.cache.exists():
        cases = [Case(*fields) for fields in pickle.loads(options.cache.read_bytes())]
    else:
        cases = list(make_cases(options.shared / "data/questionnaires"))
        if options.cache:
            options.cache.write_bytes(pickle.dumps(list(map(tuple, cases))))
    outcomes = left_out(cases)
    header("Data", "Scales", "Found", "Other levels", "Index", "Best level shown")
    for case in outcomes[outcomes["kind"] == "whole"].to_dict("records"):
        indices = (f"{case[column]:.2f}" for column in ("index", "best"))
        row(case["source"], case["scales"], case["found"], case["others"], *indices)
    header("Cases", "Number", "Right number", "Index", "Best level shown", "Levels shown")
    for kind, table in outcomes.groupby("kind", sort=False):
        means = (f"{table[column].mean():.2f}" for column in ("index", "best", "levels"))
        row(kind, len(table), f"{table['right'].mean():.0%}", *means)
    print("\nWEIGHTS =", Figures(*learn(cases).round(2).tolist()))


if __name__ == "__main__":
    main()
