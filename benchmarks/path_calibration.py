"""Count how often the 95% intervals of paths, indirect effects and changes in the mean hold the truth.

    python benchmarks/path_calibration.py [--samples N]

The data are five-point ratings from specs/make_paths.py. The waves' errors there are logistic plus normal.
"""

import argparse
import runpy
import time
import warnings
from pathlib import Path

import numpy as np

import dfa_framework as dfa

SPECS = Path(__file__).resolve().parents[1] / "specs"
DRAW = runpy.run_path(str(SPECS / "make_paths.py"))
#: The three direct paths, the indirect effect and the total one, in the order of the table.
TRUE_EFFECTS = {
    "strain ~ workload": 0.5,
    "direct": 0.15,
    "indirect": 0.25,
    "total": 0.4,
    "burnout ~ strain": 0.5,
}


def covered(seed: int) -> list[bool]:
    rng = np.random.default_rng(seed)
    paths = dfa.fit(DRAW["mediation"](rng, 500), SPECS / "mediation.yaml", checks=None).dfa.to_frame("paths")
    waves = dfa.fit(DRAW["waves"](rng, 300), SPECS / "waves.yaml").dfa.to_frame("waves")
    truth = np.array([*TRUE_EFFECTS.values(), 0.4])
    lower, upper = (np.append(paths[end], waves[end]) for end in ("lower", "upper"))
    return list((lower < truth) & (truth < upper))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--samples", type=int, default=200)
    warnings.simplefilter("ignore", dfa.DFAWarning)
    shares = np.mean([covered(seed) for seed in range(1, parser.parse_args().samples + 1)], axis=0)
    for name, share in zip([*TRUE_EFFECTS, "change in the mean"], shares, strict=True):
        print(f"{name}: {share:.1%}")
    data, start = DRAW["waves"](np.random.default_rng(0), 1000, 3), time.process_time()
    dfa.fit(data, SPECS / "waves.yaml", waves={f"t{wave}": f"*_t{wave}" for wave in (1, 2, 3)})
    print(f"Five ratings at three waves, 1,000 rows: {time.process_time() - start:.1f} s")


if __name__ == "__main__":
    main()
