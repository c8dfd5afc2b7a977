"""The cases that `speed.py` times."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from designs import large_groups, likert_groups, poisson_groups

import dfa_framework as dfa


@dataclass
class Case:
    name: str
    data: Callable[[], Any]
    spec: dict[str, Any]
    target: str = ""
    #: The best AIC known. Simulated cases have none, and are set against a fit of their true structure.
    best_aic: float | None = None
    true_factors: dict[str, list[str]] | None = None
    n_jobs: int = 1
    discfa: str = ""
    #: The case that this one's time is given as a multiple of.
    base: str = ""


class BarePoisson(dfa.Family):
    """The Poisson family with nothing but its pmf, as a plugin author would first write it."""

    name = "bare_poisson"
    parameters = (dfa.Positive("mu"),)

    def log_pmf(self, x, mu):
        from scipy.special import gammaln

        return x * np.log(mu) - mu - gammaln(x + 1)


class BareNegativeBinomial(dfa.Family):
    """The same for the negative binomial."""

    name = "bare_negative_binomial"
    parameters = (dfa.Positive("mu"), dfa.Positive("alpha"))

    def log_pmf(self, x, mu, alpha):
        from scipy.special import gammaln

        r = 1 / alpha
        return (
            gammaln(x + r)
            - gammaln(r)
            - gammaln(x + 1)
            + x * np.log(alpha * mu)
            - (x + r) * np.log1p(alpha * mu)
        )


def _references(shared: Path | None) -> dict[str, dict[str, Any]]:
    return {c["name"]: c for c in json.loads((shared / "reference/fits.json").read_text())} if shared else {}


def _reference(shared: Path, case: dict[str, Any], name: str = "", family: Any = None, **more: Any) -> Case:
    spec = case["spec"] | ({"family": family} if family else {})
    return Case(name or case["name"], lambda: shared / case["data"], spec, best_aic=case["aic"], **more)


def _simulated(name: str, draw: Any, n: int, sizes: list[int], spec: dict[str, Any], **more: Any) -> Case:
    ends = zip(accumulate(sizes), sizes, strict=True)
    truth = {f"G{end}": [f"y{j + 1}" for j in range(end - size, end)] for end, size in ends if size > 1}
    return Case(name, lambda: draw(n, sizes), spec, true_factors=truth, **more)


def paper_cases(shared: Path | None) -> list[Case]:
    return [_reference(shared, c, discfa=c["discfa"]) for c in _references(shared).values() if "discfa" in c]


def scale_cases(shared: Path | None) -> list[Case]:
    poisson, small = {"family": "poisson"}, "Poisson, 2,000 x 10"
    simulated = [
        _simulated(
            "Exhaustive, Poisson, 500 x 14",
            poisson_groups,
            500,
            [4, 4, 3, 2, 1],
            poisson | {"search": "exhaustive"},
            target="10 s",
        ),
        _simulated(
            "Ordinal, 4,000 x 135, two cores",
            likert_groups,
            4000,
            [5] * 27,
            {"family": "ordinal", "scale": (1, 6)},
            target="60 s, 1 GB",
            n_jobs=2,
        ),
        _simulated("Poisson, 1,000,000 x 20", poisson_groups, 10**6, [5] * 4, poisson, target="30 s, 1.5 GB"),
        _simulated(small, poisson_groups, 2000, [5] * 2, poisson),
        _simulated(
            "Poisson, 20,000 x 10", poisson_groups, 20000, [5] * 2, poisson, target="10 times", base=small
        ),
        _simulated(
            "Poisson, 2,000 x 100", poisson_groups, 2000, [5] * 20, poisson, target="100 times", base=small
        ),
        *_large_counts(),
        Case(
            "No options, 32,000 policies",
            _policies,
            {
                "loadings": "auto",
                "exposure": "exposure",
                "covariates": ["age", "value", "region", "kind", "alarm"],
            },
            best_aic=127335.64,
        ),
    ]
    return [*_real(shared), *simulated] if shared else simulated


def _large_counts() -> Iterator[Case]:
    sizes, base = [4, 3, 1, 1, 1], ""
    for mean in (3, 30, 300, 3000):
        name, draw = f"No options, 1,000 x 10 near {mean:,}", partial(large_groups, mean=mean)
        yield _simulated(name, draw, 1000, sizes, {}, target="15 s, 3 times" if base else "15 s", base=base)
        base = name
    draw = partial(large_groups, mean=300, alpha=0.3)
    yield _simulated("No options, 1,000 x 10 near 300, over-dispersed", draw, 1000, sizes, {}, target="15 s")


def _policies(n: int = 32_000) -> pd.DataFrame:
    """Return the claims of six perils, under two linked factors, an exposure and five rating factors."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {
            "exposure": rng.uniform(0.1, 1, n).round(3),
            "age": rng.integers(18, 85, n),
            "value": rng.normal(12, 0.5, n).round(2),
            "region": rng.choice(list("ABCDEF"), n),
            "kind": rng.choice(["house", "flat", "farm"], n),
            "alarm": rng.choice(["yes", "no"], n),
        }
    )
    levels = pd.get_dummies(data[["region", "kind", "alarm"]], drop_first=True).to_numpy(float)
    terms = np.column_stack([(data["age"] - 50) / 20, (data["value"] - 12) * 2, levels])
    factors = rng.normal(size=(n, 2)) @ np.linalg.cholesky([[1, 0.3], [0.3, 1]]).T
    rates = {"storm": 0.3, "flood": 0.1, "hail": 0.15, "theft": 0.2, "fire": 0.08, "liability": 0.12}
    for j, (peril, rate) in enumerate(rates.items()):
        eta = terms @ rng.normal(0, 0.2, terms.shape[1]) + 0.8 * factors[:, j // 3]
        data[peril] = rng.poisson(rate * data["exposure"] * np.exp(eta) * rng.gamma(4, 0.25, n))
    return data


def _real(shared: Path) -> list[Case]:
    known = _references(shared)

    def case(name: str, file: str, target: str, best: float, **spec: Any) -> Case:
        return Case(name, lambda: shared / "data" / file, spec, target, best)

    scs, deep = {"missing": [0], "scale": (1, 4)}, {"name": "nested", "max_depth": None}
    cases = []
    for key, bare in (("zinb100-p", BarePoisson()), ("zinb100-nb", BareNegativeBinomial())):
        built_in = _reference(shared, known[key], f"Built-in {known[key]['spec']['family']}, zinb100")
        cases += [
            built_in,
            _reference(
                shared,
                known[key],
                f"{built_in.name}, from `log_pmf` alone".replace("Built-in", "Plugin"),
                bare,
                target="3 times",
                base=built_in.name,
            ),
        ]
    # The best AICs below are the lowest that any run of this package has reached.
    return [
        *cases,
        case("No options, scs", "paper/scs.csv", "3 s", 83819.683),
        case("No options, jasp", "exports/jasp.csv", "20 s", 149649.568),
        case(
            "Negative binomial, oaks", "counts/oaks.csv", "60 s, 1 GB", 76571.037, family="negative_binomial"
        ),
        case(
            "Nested, no depth limit, scs",
            "paper/scs.csv",
            "20 s",
            78623.319,
            family="ordinal",
            search=deep,
            **scs,
        ),
        case(
            "Nested, no depth limit, survey",
            "paper/survey.csv",
            "20 s",
            13507.922,
            family="ordinal",
            factor_family="poisson",
            scale=(1, 5),
            search=deep,
        ),
        _reference(shared, known["scs-thinning-one"], "Thinning, one factor, scs", target="3 s"),
        _reference(shared, known["scs-thinning-nested"], "Thinning, nested, scs", target="3 s"),
        case("Thinning, stepwise, scs", "paper/scs.csv", "30 s", 76023.620, loadings="thinning", **scs),
    ]


def command_cases(shared: Path | None) -> list[tuple[str, list[str], str]]:
    commands = [("`dfa --help`", ["--help"], "0.3 s")]
    if shared:
        arguments = ["fit", str(shared / "data/paper/zinb100.csv"), "--family", "poisson"]
        commands.append(("`dfa fit zinb100.csv --family poisson`", arguments, "1.5 s"))
    return commands
