"""What a distribution of scipy.stats says of its parameters and its support."""

import math
import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

import dfa_framework as dfa

Declared = dfa.Positive | dfa.Probability | dfa.Real


class Layout(NamedTuple):
    """The parameters to estimate, the arguments that are held, and the ends of the support."""

    parameters: tuple[Declared, ...]
    held: Mapping[str, float]
    low: float
    high: float


def distribution_named(name: str, continuous: bool) -> Any:
    """Return a distribution of scipy.stats. Nothing else in that module can be reached by a name."""
    from scipy import stats

    found = vars(stats).get(name)
    if isinstance(found, stats.rv_continuous if continuous else stats.rv_discrete):
        return found
    if isinstance(found, stats.rv_continuous | stats.rv_discrete):
        kind = "discrete" if continuous else "continuous"
        raise ValueError(f'"{name}" is {kind}, so its family is scipy_{kind}.')
    if isinstance(found, type) and hasattr(found, "icdf"):
        raise ValueError(
            f'"{name}" is one of SciPy\'s newer classes. Name the classic distribution, such as "norm".'
        )
    raise ValueError(f'scipy.stats has no distribution "{name}".')


@cache
def layout(name: str, continuous: bool, given: tuple[tuple[str, float], ...], linked: str | None) -> Layout:
    """Return the layout of a distribution, with the ``given`` arguments held and the ``linked`` one first."""
    distribution, held = distribution_named(name, continuous), dict(given)
    # SciPy's own `fit` reads the domains from this method; no public one gives them.
    shapes = distribution._shape_info()
    if distribution.numargs and not shapes:
        raise ValueError(f"{name} takes a list of numbers, and a family's parameters are single ones.")
    known = [*(shape.name for shape in shapes), "loc", *(["scale"] if continuous else [])]
    if unknown := [key for key in held if key not in known]:
        raise ValueError(f'{name} has no argument "{unknown[0]}". It has {", ".join(known)}.')
    free = [_declared(shape.name, *shape.domain) for shape in shapes if shape.name not in held]
    low, high = _support(distribution, free, held, [shape.name for shape in shapes if shape.integrality])
    if not continuous:
        if low == -math.inf:
            raise ValueError(f"{name} takes negative values, and a discrete family lies on 0, 1, 2, ...")
        if low != 0 and "loc" not in held:
            held["loc"], low, high = -low, 0, high - low
        if low < 0:
            raise ValueError(
                f"With that loc, {name} takes negative values, and a discrete family lies on 0, 1, 2, ..."
            )
    elif high == math.inf and low in (held.get("loc", 0), -math.inf):
        # Only on these two supports do a location and a scale leave the support where it is.
        placing: list[Declared] = [dfa.Real("loc")] if low == -math.inf else []
        free = [p for p in (*placing, dfa.Positive("scale")) if p.name not in held] + free
    if continuous and not free:
        raise ValueError(f"{name} has no parameter left to estimate.")
    if linked is not None and linked not in (names := [p.name for p in free]):
        raise ValueError(f'linked is "{linked}", and the parameters of {name} are {", ".join(names)}.')
    return Layout(tuple(sorted(free, key=lambda p: p.name != linked)), held, low, high)


def _declared(name: str, low: float, high: float) -> Declared:
    # SciPy moves an open end to the next floating-point number.
    low, high = round(float(low), 12), round(float(high), 12)
    low, high = (-math.inf if low < -1e300 else low), (math.inf if high > 1e300 else high)
    if (low, high) == (0, math.inf):
        return dfa.Positive(name, typical=(0.5, 4.0))
    return dfa.Probability(name) if (low, high) == (0, 1) else dfa.Real(name, low=low, high=high)


def _support(
    distribution: Any, free: list[Declared], held: Mapping[str, float], whole: list[str]
) -> tuple[float, float]:
    """Return the support at typical values of the free parameters, which are not whole numbers."""
    # The middles may be 0, or equal where one must be below the next, so rising values are tried too.
    middles = {p.name: sum(p.typical) / 2 for p in free}
    for trial in (middles, {name: value + (i + 1) / 16 for i, (name, value) in enumerate(middles.items())}):
        with warnings.catch_warnings(action="ignore"):
            low, high = distribution.support(**trial, **held)
        if not np.isnan(low):
            return float(low), float(high)
    lacking = [name for name in whole if name in trial]
    rounded = trial | {name: round(trial[name]) for name in lacking}
    if lacking and (len(lacking) > 1 or not np.isnan(distribution.support(**rounded, **held)[0])):
        raise ValueError(
            f"{distribution.name} takes only a whole number for {lacking[0]}, so give its value."
        )
    arguments = ", ".join(f"{key}={value:g}" for key, value in (trial | dict(held)).items())
    raise ValueError(f"{distribution.name} is not defined at {arguments}. Give values that it can take.")
