"""Check that intervals, tests and `explore` hold their levels with clusters and sampling weights.

    python benchmarks/sampling.py [--samples 100] [--jobs 1] [--only fit,covariate,invariance,noise,time]

Samples are drawn here, not by the package. A quarter of the variance of the factor and of each column's own noise is
shared within a cluster, and half of that of the weights, which vary tenfold. Each row alone follows the fitted model
exactly. The covariate and the group are noise that a whole cluster shares.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special, stats
from speed import header, row

import dfa_framework as dfa

ALPHA, Z, SHARED = 0.05, 1.96, 0.25
ITEMS = list("abcde")
SLOPES = {"ratings": np.array([1.6, 1.2, 1.4, 1.0, 1.8]), "counts": np.array([0.6, 0.4, 0.5, 0.3, 0.7])}
FAMILIES = {"ratings": {"family": "ordinal", "scale": [0, 2]}, "counts": {"family": "poisson"}}
DESIGN = {"cluster": "school", "sampling_weights": "w"}


class Setting(NamedTuple):
    kind: str
    n_clusters: int
    size: int

    def draw(self, seed: int, slopes: Any = None) -> pd.DataFrame:
        rng = np.random.default_rng([seed, self.n_clusters, len(self.kind)])
        slopes = SLOPES[self.kind] if slopes is None else slopes
        school = np.arange(self.n_clusters).repeat(self.size)

        def normal(columns: int, shared: float) -> Any:
            of_schools = rng.normal(size=(self.n_clusters, columns))[school]
            return shared**0.5 * of_schools + (1 - shared) ** 0.5 * rng.normal(size=of_schools.shape)

        eta, uniform = normal(1, SHARED) * slopes, special.ndtr(normal(len(slopes), SHARED))
        if self.kind == "ratings":
            values = np.digitize(eta + special.logit(uniform), [-0.8, 0.8])
        else:
            values = stats.poisson.ppf(uniform, 2 * np.exp(eta)).astype(int)
        return pd.DataFrame(values, columns=list("abcdefghij"[: len(slopes)])).assign(
            school=school, w=10 ** special.ndtr(normal(1, 0.5)[:, 0]), x=normal(1, 1)[:, 0], half=school % 2
        )

    @property
    def spec(self) -> dict[str, Any]:
        return {
            "columns": ITEMS,
            "factors": {"F": ITEMS},
            "loadings": "linked",
            **FAMILIES[self.kind],
            **DESIGN,
        }


def fit(setting: Setting, seed: int) -> dict[str, float]:
    result = dfa.fit(setting.draw(seed), setting.spec)
    loading = result.sel(parameter="loading")
    gaps = abs(loading.unique_estimate - SLOPES[setting.kind]) / loading.unique_std_error
    return {
        "loadings covered": float((gaps < Z).mean()),
        "fit rejected": float(result.dfa.fit_indices().sel(index="p_value") < ALPHA),
    }


def covariate(setting: Setting, seed: int) -> dict[str, float]:
    result = dfa.fit(setting.draw(seed), setting.spec, covariates=["x"]).sel(parameter="coefficient[x]")
    return {"coefficients covered": float((abs(result.unique_estimate) < Z * result.unique_std_error).mean())}


def invariance(setting: Setting, seed: int) -> dict[str, float]:
    result = dfa.invariance(setting.draw(seed), setting.spec, group="half")
    return {
        **{
            f"{level} rejected": float(result.p_value.sel(level=level) < ALPHA)
            for level in ("metric", "scalar")
        },
        "an item flagged": float(result.dif_flagged.any()),
    }


def noise(setting: Setting, seed: int) -> dict[str, float]:
    data = setting.draw(seed, np.zeros(8)).drop(columns=["x", "half"])
    return {"factor in noise": float(dfa.explore(data, **DESIGN).sizes["factor"] > 0)}


def extra_time(setting: Setting, seed: int) -> dict[str, float]:
    """The same weights as frequencies give the same maximum, so the rest is what the design costs."""
    data, seconds = setting.draw(seed), []
    data["w"] /= data["w"].mean()
    for fields in ({}, {"cluster": None, "sampling_weights": None, "frequency_weights": "w"}):
        start = time.process_time()
        dfa.fit(data, setting.spec | fields)
        seconds.append(time.process_time() - start)
    return {"time added": seconds[0] / seconds[1] - 1}


STUDIES = {"fit": fit, "covariate": covariate, "invariance": invariance, "noise": noise, "time": extra_time}
SETTINGS = [Setting(kind, *sizes) for kind in SLOPES for sizes in ((20, 25), (200, 3))]


def quietly(
    study: Callable[[Setting, int], dict[str, float]], setting: Setting, seed: int
) -> dict[str, float]:
    with warnings.catch_warnings(action="ignore"):
        return study(setting, seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--only", default=",".join(STUDIES))
    options = parser.parse_args()
    header("Share", *(f"{s.kind}, {s.n_clusters} clusters of {s.size}" for s in SETTINGS))
    for name in options.only.split(","):
        columns = []
        for setting in SETTINGS:
            calls = (delayed(quietly)(STUDIES[name], setting, seed) for seed in range(options.samples))
            table = pd.DataFrame(Parallel(options.jobs)(calls))
            columns.append(table.median() if name == "time" else table.mean())
        for label in columns[0].index:
            row(label, *(f"{column[label]:.1%}" for column in columns))


if __name__ == "__main__":
    main()
