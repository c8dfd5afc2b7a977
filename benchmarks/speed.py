"""Time the paper's analyses against discFA, and the large cases against their targets.

    python benchmarks/speed.py [--only TEXT ...] [--recorded] [--shared FOLDER]

Each case runs in a process of its own, on one core unless it says otherwise. The time is CPU time after a
warm-up fit, and the best of several for quick cases. The gap is the AIC less the best known.
"""

import argparse
import csv
import json
import os
import resource
import shutil
import subprocess
import sys
import time
import warnings
from pathlib import Path

from speed_cases import Case, command_cases, paper_cases, scale_cases

ONE_CORE = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def measure(case: Case) -> dict[str, float]:
    """Run a case in this process."""
    import dfa_framework as dfa

    warnings.simplefilter("ignore", dfa.DFAWarning)
    dfa.fit([[0, 1], [1, 1], [2, 3], [0, 0]], family="negative_binomial")
    data, times = case.data(), []
    # Workers' CPU time is not this process's, so a case on several cores is timed by the clock.
    clock = time.process_time if case.n_jobs == 1 else time.perf_counter
    while len(times) < 20 and sum(times) < 3:
        start = clock()
        result = dfa.fit(data, {"loadings": "unit"} | case.spec, n_jobs=case.n_jobs)
        times.append(clock() - start)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024 + _workers_memory()
    best = case.best_aic
    if best is None:
        best = float(dfa.fit(data, {"loadings": "unit"} | case.spec, factors=case.true_factors).aic)
    return {"seconds": min(times), "memory": memory, "gap": float(result.aic) - best}


def _workers_memory() -> float:
    """Return the peak megabytes of this process's live children, where Linux tells."""
    children = [pid for f in Path("/proc/self/task").glob("*/children") for pid in f.read_text().split()]
    lines = [line for pid in children for line in Path(f"/proc/{pid}/status").read_text().splitlines()]
    return sum(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024


def in_own_process(case: Case, shared: Path) -> dict[str, float]:
    command = [sys.executable, __file__, "--shared", str(shared), "--measure", case.name]
    done = subprocess.run(command, env=os.environ | ONE_CORE, stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout)


def has_discfa() -> bool:
    probe = ["Rscript", "-e", "library(discFA)"]
    return bool(shutil.which("Rscript")) and subprocess.run(probe, capture_output=True).returncode == 0


def discfa_seconds(case: Case) -> float:
    """Run discFA on a case's data, as the paper does."""
    low = case.spec.get("scale", [0])[0]
    bounds = "".join(f", {m['upper']}" for m in case.spec["modifiers"] if isinstance(m, dict))
    code = (
        f"library(discFA); y <- read.csv(commandArgs(TRUE)[1]) - {low}; "
        f"t <- system.time({case.discfa}(y{bounds})); cat('\\n', t[[1]] + t[[2]])"
    )
    command = ["Rscript", "-e", code, str(case.data())]
    done = subprocess.run(command, env=os.environ | ONE_CORE, capture_output=True, text=True, check=True)
    return float(done.stdout.split()[-1])


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def paper_table(cases: list[Case], shared: Path, recorded: bool) -> None:
    live = not recorded and has_discfa()
    with (shared / "reference/discfa_times.csv").open() as file:
        times = {line["case"]: float(line["cpu_seconds"]) for line in csv.DictReader(file)}
    print("discFA ran in this run." if live else "discFA did not run: its times are the recorded ones.")
    header("Case", "discFA, s", "Ours, s", "Times faster", "Peak MB", "AIC gap")
    totals = [0.0, 0.0]
    for case in cases:
        theirs, ours = discfa_seconds(case) if live else times[case.name], in_own_process(case, shared)
        totals = [totals[0] + theirs, totals[1] + ours["seconds"]]
        ratio = f"{theirs / ours['seconds']:,.0f}"
        row(
            case.name,
            f"{theirs:.1f}",
            f"{ours['seconds']:.3f}",
            ratio,
            f"{ours['memory']:.0f}",
            f"{ours['gap']:z.3f}",
        )
    row(f"all {len(cases)}", f"{totals[0]:.0f}", f"{totals[1]:.2f}", f"{totals[0] / totals[1]:,.0f}", "", "")


def scale_table(cases: list[Case], shared: Path) -> None:
    header("Case", "Target", "Seconds", "Peak MB", "AIC gap")
    seconds: dict[str, float] = {}
    for case in cases:
        found = in_own_process(case, shared)
        seconds[case.name] = found["seconds"]
        ratio = f" ({found['seconds'] / seconds[case.base]:.1f} times)" if case.base in seconds else ""
        row(
            case.name,
            case.target,
            f"{found['seconds']:.2f}{ratio}",
            f"{found['memory']:.0f}",
            f"{found['gap']:z.3f}",
        )


def command_table(commands: list[tuple[str, list[str], str]]) -> None:
    header("Command", "Target", "Seconds on the clock")
    for name, arguments, target in commands:
        times = []
        for _ in range(5):
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "dfa_framework", *arguments], capture_output=True, check=True
            )
            times.append(time.perf_counter() - start)
        row(name, target, f"{min(times):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--shared", type=Path, default=Path(__file__).resolve().parents[2] / "shared")
    parser.add_argument("--only", nargs="+", default=[""], help="run the cases whose names hold this text")
    parser.add_argument(
        "--recorded", action="store_true", help="use discFA's recorded times even if it is installed"
    )
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    options = parser.parse_args()
    shared = options.shared if (options.shared / "data").is_dir() else None
    paper, scale = paper_cases(shared), scale_cases(shared)
    if options.measure:
        print(json.dumps(measure(next(case for case in paper + scale if case.name == options.measure))))
        return
    if shared is None:
        print(f"There is no real data in {options.shared}, so only the simulated cases run.")

    def wanted(name: str) -> bool:
        return any(text in name for text in options.only)

    if chosen := [case for case in paper if wanted(case.name)]:
        paper_table(chosen, options.shared, options.recorded)
    if chosen := [case for case in scale if wanted(case.name)]:
        scale_table(chosen, options.shared)
    if commands := [command for command in command_cases(shared) if wanted(command[0])]:
        command_table(commands)


if __name__ == "__main__":
    main()
