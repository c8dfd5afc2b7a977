"""Time the calls that follow a quick fit, as multiples of that fit's CPU time.

python benchmarks/waits.py [CASE ...]
"""

import sys
import time
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from speed import header, row

import dfa_framework as dfa

N_ROWS = 1000
#: The call to compare with, and the call that is waited for.
Calls = tuple[Callable[[], object], Callable[[], object]]


def measurements(
    n_factors: int, per_factor: int, n: int = N_ROWS
) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """Return standard normal measurements of factors that correlate by 0.3, and each factor's columns."""
    rng, key = np.random.default_rng(0), np.repeat(range(n_factors), per_factor)
    traits = rng.multivariate_normal(np.zeros(n_factors), 0.3 + 0.7 * np.eye(n_factors), n)
    loadings = rng.uniform(0.55, 0.8, len(key))
    values = loadings * traits[:, key] + np.sqrt(1 - loadings**2) * rng.normal(size=(n, len(key)))
    table = pd.DataFrame(values).add_prefix("q")
    return table, {f"F{k + 1}": list(table.columns[key == k]) for k in range(n_factors)}


def ratings(table: pd.DataFrame) -> pd.DataFrame:
    return table.apply(lambda column: 1 + np.digitize(column, [-1.3, -0.5, 0.4, 1.2]))


def stated(table: pd.DataFrame, factors: dict[str, list[str]]) -> object:
    return dfa.fit(table, factors=factors, loadings="linked", family="ordinal", scale=(1, 5))


def intervals() -> Calls:
    table, factors = measurements(3, 4)
    table = ratings(table)
    result = stated(table, factors)
    return lambda: stated(table, factors), result.dfa.intervals


def invariance(n_factors: int = 8) -> Calls:
    table, factors = measurements(n_factors, 10)
    group = np.arange(N_ROWS) % 2
    # Two items are biased.
    table[["q0", "q15"]] += 0.5 * group[:, None]
    table = ratings(table)
    fields = {
        "factors": factors,
        "loadings": "linked",
        "family": "ordinal",
        "scale": (1, 5),
        "group": "group",
    }
    return lambda: stated(table, factors), lambda: dfa.invariance(table.assign(group=group), **fields)


def long_invariance() -> Calls:
    return invariance(12)


def explore() -> Calls:
    table, factors = measurements(8, 10)
    table = ratings(table)
    return lambda: stated(table, factors), lambda: dfa.explore(table)


def positive() -> Calls:
    table, _ = measurements(3, 5)
    return lambda: dfa.explore(table), lambda: dfa.explore(table + 10)


CASES = {
    intervals: "`intervals()` for 12 ratings",
    invariance: "`invariance` of 80 ratings",
    long_invariance: "`invariance` of 120 ratings",
    explore: "`explore` on 80 ratings",
    positive: "`explore` on 15 positive measurements",
}


def seconds(call: Callable[[], object]) -> float:
    started = time.process_time()
    call()
    return time.process_time() - started


def main() -> None:
    warnings.simplefilter("ignore", dfa.DFAWarning)
    header("Call", "Quick fit, s", "Call, s", "Multiple")
    for case, title in CASES.items():
        if case.__name__ in sys.argv[1:] or not sys.argv[1:]:
            quick, long = case()
            # The first call pays for the imports.
            base, wait = min(seconds(quick), seconds(quick)), seconds(long)
            row(title, f"{base:.2f}", f"{wait:.1f}", f"{wait / base:.0f}")


if __name__ == "__main__":
    main()
