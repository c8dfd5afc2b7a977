"""Measure `dfa.explore`: on keyed questionnaires, on simulated ones, on counts, and on shuffled columns.

    python benchmarks/exploring.py [keys] [simulation] [counts] [additive] [shuffles] [--samples N] [--jobs 2]

With no part named, all run. Times are CPU seconds on one core, each in a process of its own. The real data are
looked for in ../shared, and the parts that need them are skipped without them.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from questionnaires import adjusted_rand_index, parallel_analysis, published_keys, simulated_questionnaire
from speed import ONE_CORE, header, row

import dfa_framework as dfa
from dfa_framework.fitting.candidates import prepared
from dfa_framework.fitting.fitted import searched
from dfa_framework.fitting.parallel import Workers
from dfa_framework.fitting.scorer import Scorer
from dfa_framework.indicators.prepare import prepare
from dfa_framework.model.sample import Sample

#: The rule was developed on the seeds below this, so the figures come from those above.
FIRST_SEED = 1000
COUNT_TARGETS = {"spider": "AIC 1510", "barents": "AIC 9545", "oaks": "60 s", "trichoptera": ""}
SHUFFLED = ("paper/car", "paper/survey", "counts/spider", "counts/trichoptera", "questionnaires/ability")


def explore(data: object, **fields: object):
    with warnings.catch_warnings(action="ignore", category=dfa.DFAWarning):
        return dfa.explore(data, **fields)


def measure(path: str, n_factors: int | None) -> dict:
    """Explore a file in this process."""
    start = time.process_time()
    result = explore(path, n_factors=n_factors)
    return {
        "seconds": time.process_time() - start,
        "memory": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "parents": result["indicator_parent"].to_series().to_dict(),
        "n_factors": result.sizes["factor"],
        "alternatives": result["alternative_n_factors"].values.tolist(),
        "aic": float(result["aic"]),
        "model": list(result["model"].values)[int(result["model_rank"].argmin("model"))],
    }


def in_a_process(path: Path, n_factors: int | None = None) -> dict:
    command = [sys.executable, __file__, "--measure", json.dumps([str(path), n_factors])]
    done = subprocess.run(command, env=os.environ | ONE_CORE, stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout)


def keys(options: argparse.Namespace) -> None:
    folder, indices = options.shared / "data/questionnaires", []
    header("Data", "Scales", "Found", "Also named", "Index", "Index, told", "Seconds", "Peak MB")
    for name, entry in published_keys(folder).items():
        key = {item: scale for scale, items in entry["key"].items() for item in items}
        free, told = (in_a_process(folder / f"{name}.csv", count) for count in (None, len(entry["key"])))
        # An item in no factor is a group of its own.
        groups = ([found["parents"].get(item) or item for item in key] for found in (free, told))
        indices.append([adjusted_rand_index(own, list(key.values())) for own in groups])
        counts = len(entry["key"]), free["n_factors"], ", ".join(map(str, free["alternatives"]))
        row(
            name,
            *counts,
            *(f"{i:.2f}" for i in indices[-1]),
            f"{free['seconds']:.1f}",
            f"{free['memory']:.0f}",
        )
    row("mean", "", "", "", *(f"{index:.3f}" for index in np.mean(indices, axis=0)), "", "")


def one_questionnaire(seed: int) -> dict:
    """Run the search alone, since the fit that follows it does not change the groups."""
    answers, key, design = simulated_questionnaire(np.random.default_rng(seed))
    spec = dfa.Spec(loadings="linked", scale=(0, int(answers.max())))
    model, data = prepared(prepare(answers, spec), spec)
    structure = searched(Scorer(Sample(model, data.rows), Workers()))
    groups = [structure.parents(j)[0][0] if structure.parents(j) else -1 - j for j in range(len(key))]
    counts = [len(structure.factors), *parallel_analysis(answers, np.random.default_rng(seed))]
    right = dict(zip(("ours", "components", "factors"), np.equal(counts, design["factors"]), strict=True))
    return {
        **{f"design {name}": value for name, value in design.items()},
        **right,
        "index": adjusted_rand_index(groups, key),
    }


def simulation(options: argparse.Namespace) -> None:
    seeds = range(FIRST_SEED, FIRST_SEED + (options.samples or 600))
    table = pd.DataFrame(Parallel(options.jobs)(map(delayed(one_questionnaire), seeds)))
    design = table.filter(like="design ").rename(columns=lambda name: name.removeprefix("design "))
    subsets = {
        "All": design["n"] > 0,
        "1 factor": design["factors"] == 1,
        "2 to 5 factors": design["factors"].between(2, 5),
        "6 to 20 factors": design["factors"] > 5,
        "Correlations up to 0.3": design["correlation"] <= 0.3,
        "Correlations up to 0.7": design["correlation"] == 0.7,
        "Cross-loadings": design["cross_loadings"],
        "Wording effects": design["wording"],
        "Clusters of alike items": design["clusters"],
        "0/1 items": design["binary"],
        "n = 200": design["n"] == 200,
        "n = 5,000": design["n"] == 5000,
    }
    header(
        "Questionnaires", "Samples", "Right number", "Parallel analysis of components", "Of factors", "Index"
    )
    for name, chosen in subsets.items():
        means = table[chosen].mean()
        shares = (f"{means[column]:.0%}" for column in ("ours", "components", "factors"))
        row(name, int(chosen.sum()), *shares, f"{means['index']:.2f}")


def counts(options: argparse.Namespace) -> None:
    header("Data", "Target", "Model chosen", "Factors", "AIC", "Seconds", "Peak MB")
    for name, target in COUNT_TARGETS.items():
        found = in_a_process(options.shared / f"data/counts/{name}.csv")
        row(
            name,
            target,
            found["model"],
            found["n_factors"],
            *(f"{found[key]:.1f}" for key in ("aic", "seconds")),
            f"{found['memory']:.0f}",
        )


def one_additive(seed: int, family: str) -> tuple[bool, bool]:
    """Say whether the additive kind is chosen for data from it, and whether the true groups are found."""
    rng = np.random.default_rng(seed)
    sizes, n = rng.integers(2, 6, rng.integers(1, 5)), rng.choice([200, 500, 2000])

    def parts(count: int) -> np.ndarray:
        means = rng.uniform(0.7, 2.5, count) * np.ones((n, 1))
        if family == "negative binomial":
            means *= rng.gamma(2, 1 / 2, means.shape)
        drawn = rng.poisson(means)
        return drawn * (rng.random(drawn.shape) > 0.3) if family == "zero-inflated Poisson" else drawn

    # The last column is in no factor.
    data = parts(sizes.sum() + 1) + np.pad(parts(len(sizes)).repeat(sizes, axis=1), [(0, 0), (0, 1)])
    result = explore(data)
    found = result["membership"].values
    truth = np.pad(np.eye(len(sizes)).repeat(sizes, axis=0), [(0, 1), (0, 0)])
    return result.dfa.spec["loadings"] == "unit", np.array_equal(found, truth)


def additive(options: argparse.Namespace) -> None:
    header("Additive data", "Samples", "Additive model chosen", "True groups")
    for family in ("Poisson", "negative binomial", "zero-inflated Poisson"):
        seeds = range(options.samples or 20)
        outcomes = Parallel(options.jobs)(delayed(one_additive)(seed, family) for seed in seeds)
        row(family, len(seeds), *np.sum(outcomes, axis=0))


def one_shuffle(data: pd.DataFrame, seed: int) -> tuple[bool, bool]:
    rng = np.random.default_rng(seed)
    weak = explore(data.apply(lambda column: rng.permutation(column.values)))["factor_weak"].values
    return len(weak) > 0, not weak.all()


def shuffles(options: argparse.Namespace) -> None:
    header("Shuffled data", "Shuffles", "With any factor", "With one that is not marked weak")
    for name in SHUFFLED:
        data, seeds = pd.read_csv(options.shared / f"data/{name}.csv"), range(options.samples or 40)
        outcomes = Parallel(options.jobs)(delayed(one_shuffle)(data, seed) for seed in seeds)
        row(name.partition("/")[2], len(seeds), *np.sum(outcomes, axis=0))


def main() -> None:
    parts = {part.__name__: part for part in (keys, simulation, counts, additive, shuffles)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}")
    parser.add_argument("--shared", type=Path, default=Path(__file__).resolve().parents[2] / "shared")
    parser.add_argument("--samples", type=int)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        print(json.dumps(measure(*json.loads(options.measure))))
        return
    for name in options.parts or parts:
        if name in ("simulation", "additive") or (options.shared / "data").is_dir():
            parts[name](options)
        else:
            print(f"There is no real data in {options.shared}, so {name} is skipped.")


if __name__ == "__main__":
    main()
