"""How often each search and criterion finds the true structure, beside classical factor analysis.

    python benchmarks/recovery.py [--samples N] [--nested-samples N]

docs/benchmarks.md sums up its tables. Every sample has its own seed, and Ctrl-C prints the rounds so far.
"""

import argparse
import contextlib
import time
import warnings
from collections import defaultdict
from functools import cache
from itertools import accumulate, pairwise, product

import numpy as np
from dfa_plugins import AIC, BIC, EBIC, Exhaustive, Forward, Nested, Stepwise
from scipy import optimize

import dfa_framework as dfa
from dfa_framework.fitting.parallel import Workers, one_thread
from dfa_framework.fitting.scorer import Scorer
from dfa_framework.indicators.rows import Rows
from dfa_framework.model.sample import Sample
from dfa_framework.results.restore import restore_model

RATE = 0.5
SHAPES = [(5,), (4, 1), (3, 2), (3, 1, 1), (2, 2, 1), (2, 1, 1, 1), (1, 1, 1, 1, 1)]
SIZES = [25, 50, 100]
SEARCHES, CRITERIA = [Forward(), Stepwise(), Exhaustive(), Nested()], [AIC(), BIC(), EBIC()]
CLASSICAL = "classical, parallel analysis"
GROUPS = [(0, 1, 2), (3, 4, 5), (6, 7, 8)]
NESTED_TRUTHS = {
    "A general factor over three groups of three": [tuple(GROUPS)],
    "Three groups of three": GROUPS,
}
NESTED_SIZE = 1000
#: The smallest loading that puts a column under a classical factor.
SALIENT = 0.3


def forest_of(shape):
    return [dfa.join(*range(a, b)) for a, b in pairwise(accumulate(shape, initial=0))]


def draw(forest, n, seed):
    """Add a Poisson count to the columns under each node. This does not use the package's simulation."""
    rng, rows = np.random.default_rng(seed), np.zeros((n, len(dfa.leaves(tuple(forest)))), dtype=np.int32)
    for node in (node for tree in forest for node in dfa.nodes(tree)):
        rows[:, dfa.leaves(node)] += rng.poisson(RATE, (n, 1))
    return rows


@cache
def poisson_model(columns):
    return restore_model(dfa.fit(np.eye(columns), family="poisson", criterion="aic"))


class Repriced(dfa.SearchProblem):
    """One sample's fits under any criterion, so that all searches and criteria share them."""

    def __init__(self, scorer, criterion):
        self.scorer, self.criterion = scorer, criterion
        self.indicators, self.n_observations = scorer.indicators, scorer.n_observations
        self.extra = cache(self._extra)

    def _extra(self, tree):
        factors = len(dfa.factors(tree))
        size = dfa.TreeSize(
            len(dfa.leaves(tree)) + factors, factors, self.n_observations, len(self.indicators)
        )
        return self.criterion.penalty(size) - 2 * size.n_parameters

    def score(self, trees, bounds=None):
        extra = np.array([self.extra(tree) for tree in trees])
        return self.scorer.score(trees, None if bounds is None else (bounds - extra).tolist()) + extra

    def record(self, move, forest, runner_up=None):
        self.scorer.record(move, forest)

    def correlation(self):
        return self.scorer.correlation()


def discrete(rows, searches, criteria):
    """Yield the forest that each search finds under each criterion."""
    scorer = Scorer(Sample(poisson_model(rows.shape[1]), Rows.of(rows)), Workers())
    for criterion in criteria:
        problem = Repriced(scorer, criterion)
        # The widest one-level search goes first, since it fits in one batch all that the others ask for.
        for search in sorted(searches, key=lambda search: not isinstance(search, Exhaustive)):
            yield f"{search.name}, {criterion.name}", search.search(problem)


@cache
def chance_eigenvalues(n, columns):
    noise = np.random.default_rng(0).standard_normal((1000, columns, n))
    return np.quantile([np.linalg.eigvalsh(np.corrcoef(x))[::-1] for x in noise], 0.95, axis=0)


def classical(rows):
    """Return the groups from Horn's parallel analysis, maximum likelihood, varimax and the largest loading."""
    n, columns = rows.shape
    correlation = np.corrcoef(rows.T)
    count = int(np.cumprod(np.linalg.eigvalsh(correlation)[::-1] > chance_eigenvalues(n, columns)).sum())
    if not count:
        return list(range(columns))
    size = np.abs(varimax(normal_loadings(correlation, count)))
    group = np.where(size.max(axis=1) >= SALIENT, size.argmax(axis=1), count + np.arange(columns))
    return [dfa.join(*np.flatnonzero(group == g).tolist()) for g in set(group)]


def normal_loadings(correlation, count):
    """Maximise the normal likelihood over the uniquenesses, given which the loadings are eigenvectors."""

    def loadings(unique):
        values, vectors = np.linalg.eigh(correlation / np.sqrt(np.outer(unique, unique)))
        return np.sqrt(unique)[:, None] * vectors[:, -count:] * np.sqrt(np.maximum(values[-count:] - 1, 0))

    def discrepancy(unique):
        fitted = loadings(unique) @ loadings(unique).T + np.diag(unique)
        value = np.linalg.slogdet(fitted)[1] + np.linalg.solve(fitted, correlation).trace()
        return value, (fitted - correlation).diagonal() / unique**2

    start = (1 - count / 2 / len(correlation)) / np.linalg.pinv(correlation).diagonal()
    return loadings(optimize.minimize(discrepancy, start, jac=True, bounds=[(0.005, 1)] * len(start)).x)


def varimax(loadings):
    rotated = loadings
    for _ in range(50):
        left, _, right = np.linalg.svd(loadings.T @ (rotated**3 - rotated * (rotated**2).mean(axis=0)))
        rotated = loadings @ left @ right
    return rotated


def flat_round(seed):
    found = {}
    for (i, shape), n in product(enumerate(SHAPES), SIZES):
        rows = draw(truth := forest_of(shape), n, [0, seed, i, n])
        for method, forest in [*discrete(rows, SEARCHES, CRITERIA), (CLASSICAL, classical(rows))]:
            found[method, shape, n] = set(forest) == set(truth)
    return found


def nested_round(seed):
    found = {}
    for i, (name, truth) in enumerate(NESTED_TRUTHS.items()):
        ((_, forest),) = discrete(draw(truth, NESTED_SIZE, [1, seed, i]), [Nested()], [EBIC()])
        found[name, "true"] = set(forest) == set(truth)
        found[name, "one level"] = all(len(dfa.factors(tree)) < 2 for tree in forest)
    return found


def share(*cells):
    """Return the mean share of the cells in percent, and its standard error."""
    p, count = np.mean(cells, axis=1), len(cells[0])
    return f"{100 * p.mean():.1f} ± {100 * np.sqrt((p * (1 - p)).sum() / count) / len(p):.1f}"


def table(header, rows):
    for row in [header, ["---"] * len(header), *rows]:
        print(f"| {' | '.join(map(str, row))} |")
    print()


def report(hits):
    methods = [*(f"{s.name}, {c.name}" for c in CRITERIA for s in SEARCHES), CLASSICAL]
    if count := len(hits[CLASSICAL, SHAPES[0], SIZES[0]]):
        print(f"{count} samples of each shape and size\n")
        rows = [[m, *(share(*(hits[m, shape, n] for shape in SHAPES)) for n in SIZES)] for m in methods]
        table(["Method", *(f"n = {n}" for n in SIZES)], rows)
        chosen = [m for m in methods if m.startswith(("stepwise", CLASSICAL))]
        shapes = {shape: f"({', '.join(map(str, shape))})" for shape in SHAPES}
        rows = [
            [shapes[s], n, *(f"{100 * np.mean(hits[m, s, n]):.0f}" for m in chosen)]
            for n in SIZES
            for s in SHAPES
        ]
        table(["Shape", "n", *chosen], rows)
    if count := len(hits[next(iter(NESTED_TRUTHS)), "true"]):
        print(f"{count} samples of each truth\n")
        rows = [
            [name, *(f"{sum(hits[name, k])} of {count}" for k in ("true", "one level"))]
            for name in NESTED_TRUTHS
        ]
        table(["Truth", "True structure found", "One level found"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=280, help="of each shape and size")
    parser.add_argument("--nested-samples", type=int, default=280, help="of each truth in the nested study")
    options = parser.parse_args()
    warnings.simplefilter("ignore", dfa.DFAWarning)
    # The two studies advance together, so that an interrupted run has part of each.
    studies = [(flat_round, options.samples), (nested_round, options.nested_samples)]
    rounds = [(seed / count, study, seed) for study, count in studies for seed in range(count)]
    hits = defaultdict(list)
    with one_thread(), contextlib.suppress(KeyboardInterrupt):
        for _, study, seed in sorted(rounds, key=lambda entry: entry[0]):
            for key, hit in study(seed).items():
                hits[key].append(hit)
    report(hits)
    print(f"{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
