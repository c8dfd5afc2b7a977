"""Time ordinations of wide tables beside pyPLNmodels, and count how often the default reaches the best of fifty starts.

    python benchmarks/wide_speed.py [--peer PYTHON] [--starts] [--shared FOLDER]

PYTHON has pyPLNmodels. Ours is a whole `dfa.fit` of a negative binomial with an exposure, with standard errors and
the exact likelihood. Times are CPU seconds on one core, after a fit to warm up.
"""

import argparse
import os
import resource
import subprocess
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from speed import ONE_CORE, header, row
from threadpoolctl import threadpool_limits

import dfa_framework as dfa

SIZES = ((200, 500, 3), (2000, 300, 5), (500, 2000, 5))
REAL = ("spider", "trichoptera", "mite", "oaks", "barents", "soil")
PEER = """
import contextlib, io, sys, time, numpy as np, torch
from pyPLNmodels import PlnPCA
torch.set_num_threads(1)
saved = np.load(sys.argv[1])
for counts in (saved["counts"][:40, :20] + 1, saved["counts"]):
    offsets = np.log(saved["depth"][: len(counts), None]) + 0 * counts
    start = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        PlnPCA(counts, offsets=offsets, rank=int(sys.argv[2])).fit()
print(time.process_time() - start)
"""


def taxa(n: int, d: int, n_factors: int) -> tuple[np.ndarray, np.ndarray]:
    """Return over-dispersed counts, about half of them 0, and each row's depth."""
    rng = np.random.default_rng(1)
    depth = rng.lognormal(0, 0.5, n)
    gradients = rng.normal(size=(n, n_factors)) @ rng.normal(0, 1.1 / np.sqrt(n_factors), (n_factors, d))
    mean, shape = depth[:, None] * np.exp(rng.normal(0, 1.5, d) + gradients), rng.lognormal(0.3, 0.6, d)
    counts = rng.negative_binomial(shape, shape / (shape + mean))
    return counts[:, np.count_nonzero(counts, axis=0) >= 10], depth


def ordination(
    counts: np.ndarray, depth: np.ndarray, n_factors: int, family: str = "negative_binomial"
) -> float:
    data = pd.DataFrame(counts).add_prefix("s").assign(depth=depth)
    spec = {"family": family, "loadings": "linked", "search": "rotation", "exposure": "depth"}
    return float(dfa.fit(data, spec, n_factors=n_factors).log_likelihood)


def peer_seconds(python: str, counts: np.ndarray, depth: np.ndarray, n_factors: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder) / "table.npz", counts=counts, depth=depth)
        command = [python, "-c", PEER, str(path), str(n_factors)]
        done = subprocess.run(command, env=os.environ | ONE_CORE, capture_output=True, text=True, check=True)
    return float(done.stdout.split()[-1])


def real_counts(shared: Path, name: str) -> np.ndarray:
    return pd.read_csv(shared / f"data/counts/{name}.csv").select_dtypes("integer").to_numpy()


def times(options: argparse.Namespace) -> None:
    tables = {f"{n:,} x {d:,}, {k} factors": (*taxa(n, d, k), k) for n, d, k in SIZES}
    if options.shared.is_dir():
        oaks = real_counts(options.shared, "oaks")
        tables = {"oaks, 2 factors": (oaks, oaks.sum(axis=1), 2), **tables}
    ordination(*taxa(60, 120, 2), 2)
    header("Table", "PlnPCA, s", "Ours, s")
    totals = np.zeros(2)
    for name, table in tables.items():
        start = time.process_time()
        ordination(*table)
        ours = time.process_time() - start
        seconds = np.array([peer_seconds(options.peer, *table) if options.peer else np.nan, ours])
        row(name, *seconds.round(2))
        totals += seconds
    row("together", *totals.round(2))
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


def starts(options: argparse.Namespace) -> None:
    header("Table", "Family", "Factors", "Below the best of fifty")
    fifty = {"_USUAL_STARTS": 50, "_AGREEING": 50, "_CELLS_FOR_STARTS": 10**9}
    for name in REAL:
        counts = real_counts(options.shared, name)
        for family, n_factors in ((f, k) for f in ("poisson", "negative_binomial") for k in (2, 3)):
            table = counts, counts.sum(axis=1), n_factors, family
            with mock.patch.multiple("dfa_framework.linked.cells.starts", **fifty):
                best = ordination(*table)
            row(name, family, n_factors, f"{best - ordination(*table):z.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--shared", type=Path, default=Path(__file__).resolve().parents[2] / "shared")
    parser.add_argument("--peer", help="a Python that has pyPLNmodels")
    parser.add_argument("--starts", action="store_true", help="compare the default with fifty starts")
    options = parser.parse_args()
    warnings.simplefilter("ignore", dfa.DFAWarning)
    with threadpool_limits(1):
        (starts if options.starts else times)(options)


if __name__ == "__main__":
    main()
