"""Time the public calls on ordinations of counts, with ten times the rows and then ten times the columns.

    python benchmarks/calls.py

Times are CPU seconds on one core. A call that refuses its input has no time.
"""

import tempfile
import time
import warnings
from pathlib import Path

import pandas as pd
from speed import header, row
from threadpoolctl import threadpool_limits
from wide_speed import taxa

import dfa_framework as dfa

SIZES = ((200, 12), (2000, 12), (200, 120))
SPEC = {"family": "negative_binomial", "loadings": "linked", "search": "rotation", "n_factors": 2}


def times(n: int, d: int, folder: Path) -> dict[str, str]:
    data = pd.DataFrame(taxa(n, d, 2)[0]).add_prefix("s")
    result = dfa.fit(data, SPEC)
    calls = {
        "fit": lambda: dfa.fit(data, SPEC),
        "summary": lambda: str(result.dfa.summary()),
        "fit_indices": result.dfa.fit_indices,
        "modification_indices": result.dfa.modification_indices,
        "scores": result.dfa.scores,
        "predict": result.dfa.predict,
        "residuals": result.dfa.residuals,
        "simulate": lambda: dfa.simulate(result),
        "bootstrap, 5 replicates": lambda: dfa.bootstrap(result, 5),
        "save and load": lambda: (dfa.save(result, folder / "fit.nc"), dfa.load(folder / "fit.nc")),
        "report": lambda: result.dfa.report(folder / "fit.html"),
    }
    seconds = {}
    for name, call in calls.items():
        start = time.process_time()
        try:
            call()
            seconds[name] = f"{time.process_time() - start:.2f}"
        except dfa.DFAError:
            seconds[name] = ""
    return seconds


def main() -> None:
    warnings.simplefilter("ignore", dfa.DFAWarning)
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        times(60, 6, Path(folder))
        columns = [times(n, d, Path(folder)) for n, d in SIZES]
    header("Call", *(f"{n:,} x {d}" for n, d in SIZES))
    for name in columns[0]:
        row(name, *(column[name] for column in columns))


if __name__ == "__main__":
    main()
