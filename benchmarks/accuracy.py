"""Check that the shortcuts cost no accuracy, and that the default invents no factor.

python benchmarks/accuracy.py starts [--cases 300]   # the default starts against fifty random ones
python benchmarks/accuracy.py shortcuts              # searches with and without their shortcuts
    python benchmarks/accuracy.py shuffles [--cases 20]  # factors in columns that are shuffled apart
"""

import argparse
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
from dfa_plugins import Stepwise

import dfa_framework as dfa
from dfa_framework.model.sample import Sample
from dfa_framework.optimiser.likelihood import Start
from dfa_framework.optimiser.runs import best, run
from dfa_framework.results.restore import restore_indicators, restore_model

TRUNCATED = {"name": "truncation", "upper": 5}
MODELS = {
    "Poisson, zero-inflated, truncated": ("poisson", ["zero_inflation", TRUNCATED]),
    "negative binomial": ("negative_binomial", []),
    "negative binomial, truncated": ("negative_binomial", [TRUNCATED]),
    "negative binomial, zero-inflated, truncated": ("negative_binomial", ["zero_inflation", TRUNCATED]),
    "Poisson, truncated": ("poisson", [TRUNCATED]),
    "ordinal": ("ordinal", [TRUNCATED]),
}


def hard_case(rng: np.random.Generator) -> np.ndarray:
    """Return 25 to 100 truncated rows of 2 to 4 columns. Components lie on edges, or are not of any model."""
    n, size = rng.choice([25, 50, 100]), rng.integers(2, 5)

    def component(mean: float) -> np.ndarray:
        alpha, pi = rng.choice([0, 0.3, 1.5]), rng.choice([0, 0.2, 0.6])
        if rng.random() < 0.15:
            return rng.binomial(3, min(mean / 3, 0.9), 200 * n)
        rate = mean * rng.gamma(1 / alpha, alpha, 200 * n) if alpha else mean
        return rng.poisson(rate, 200 * n) * (rng.random(200 * n) >= pi)

    totals = np.array([component(rng.uniform(0.2, 2.5)) for _ in range(size)]) + component(
        rng.choice([0, 0.3, 1, 2])
    )
    rows = totals.T[totals.max(axis=0) <= TRUNCATED["upper"]][:n]
    return rows if np.ptp(rows, axis=0).all() else hard_case(rng)


def starts(count: int) -> None:
    gaps = defaultdict(list)
    for i in range(count):
        rng, name = np.random.default_rng(i), list(MODELS)[i % len(MODELS)]
        family, modifiers = MODELS[name]
        result = dfa.fit(hard_case(rng), family=family, modifiers=modifiers, factors={"F": ["y*"]})
        model, data = restore_model(result), restore_indicators(result)
        problem = model.likelihood(Sample(model, data.rows), *model.parts(model.stated))
        tries = [
            Start(z=rng.uniform(0.05, 1.5, problem.coordinates.size) * rng.choice([1, 1.5]))
            for _ in range(50)
        ]
        gaps[name].append(2 * (-float(result.log_likelihood) - best(run([problem], [tries], 1e-8)[0]).value))
    gaps["all"] = [gap for own in gaps.values() for gap in own]
    print("| Model | Cases | Within 0.01 of the best AIC | Largest gap |\n|---|---|---|---|")
    for name, own in gaps.items():
        print(f"| {name} | {len(own)} | {np.mean(np.array(own) < 0.01):.1%} | {max(own):z.3f} |")


class Unbounded(dfa.SearchProblem):
    """A problem on which no fit is abandoned for falling short of a bound."""

    def __init__(self, problem: dfa.SearchProblem) -> None:
        self.problem, self.indicators, self.n_observations = (
            problem,
            problem.indicators,
            problem.n_observations,
        )

    def score(self, trees, bounds=None):
        return self.problem.score(trees)

    def record(self, *step):
        self.problem.record(*step)

    def correlation(self):
        return self.problem.correlation()


class Thorough(Stepwise):
    name = "thorough"

    def search(self, problem):
        return super().search(Unbounded(problem))


def shortcuts(shared: Path) -> None:
    files = [*sorted((shared / "data/paper").glob("*.csv")), *sorted((shared / "data/counts").glob("*.csv"))]
    print("| Data | Model | AIC with no shortcut | Default | Screened |\n|---|---|---|---|---|")
    for file in [*files, shared / "data/exports/jasp.csv"]:
        data = dfa.read(file)
        on_scale = float(data.max() - data.min()) <= 10
        for family in ("poisson", "ordinal" if on_scale else "negative_binomial"):
            scale = (int(data.min()), int(data.max())) if family == "ordinal" else None
            searches = Thorough(screen=False), Stepwise(), Stepwise(screen=True)
            plain, *others = (dfa.fit(file, family=family, scale=scale, search=search) for search in searches)
            same = [
                "same" if r.dfa.factors == plain.dfa.factors else f"{float(r.aic - plain.aic):+.2f}"
                for r in others
            ]
            print(f"| {file.stem} | {family} | {float(plain.aic):.2f} | {' | '.join(same)} |", flush=True)


def shuffles(shared: Path, count: int) -> None:
    print("| Shuffled data | Shuffles | With any factor | With none, or only weak ones |\n|---|---|---|---|")
    for name, columns in (("paper/car", 14), ("paper/survey", 13), ("counts/aus_health", 10)):
        values = dfa.read(shared / f"data/{name}.csv").values[:, :columns]
        results = [
            dfa.fit(np.random.default_rng(i).permuted(values, axis=0), loadings="unit") for i in range(count)
        ]
        found, harmless = np.sum(
            [(r.sizes["factor"] > 0, bool(r.factor_weak.all())) for r in results], axis=0
        )
        print(f"| {Path(name).name} | {count} | {found} | {harmless} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", choices=["starts", "shortcuts", "shuffles"])
    parser.add_argument("--cases", type=int)
    parser.add_argument("--shared", type=Path, default=Path(__file__).resolve().parents[2] / "shared")
    options = parser.parse_args()
    warnings.simplefilter("ignore", dfa.DFAWarning)
    if options.study == "starts":
        starts(options.cases or 300)
    elif options.study == "shortcuts":
        shortcuts(options.shared)
    else:
        shuffles(options.shared, options.cases or 20)
