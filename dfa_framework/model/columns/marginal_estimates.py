"""Rough estimates of a continuous family from one column alone."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import product

import numpy as np

from ...arrays import FloatArray
from ...contracts.family import ContinuousFamily, linked_parameter
from ...contracts.parameters import Parameter, Positive, Real
from ...errors import PluginError

#: A margin may hardly bound a shape, such as a t's degrees of freedom, whose domain would then lie far out. So a
#: typical value is preferred by this much log-likelihood for each observation,
_PREFERENCE = 0.05
#: and a move away from the best trial costs this much, times its square.
_PULL = 1e-3
#: A real shape costs more. A skew runs off to where the density has a wall at the smallest slice, inside the data.
_PULL_ON_REAL = 3e-2


@lru_cache(maxsize=4096)
def estimates_from(family: ContinuousFamily, slices: tuple[float, ...]) -> dict[str, float]:
    """Return rough estimates from values of equal weight: the family's own, or else a search's."""
    x = np.array(slices)
    with np.errstate(all="ignore"):
        if own := family.start(x, np.full((1, len(x)), 1 / len(x))):
            return {name: float(value[0]) for name, value in own.items()}
        return _searched(family, x)


def _open_range(parameter: Parameter) -> tuple[float, float]:
    """Return a parameter's domain without its caps, which do not apply to a continuous family."""
    if isinstance(parameter, Positive):
        return 0.0, math.inf
    if isinstance(parameter, Real) and not parameter.is_bounded:
        return -math.inf, math.inf
    return parameter.domain


def _searched(family: ContinuousFamily, x: FloatArray) -> dict[str, float]:
    """Try each parameter at the sizes that the data suggest, and improve on the best."""
    from scipy.optimize import minimize

    logs, mean, sd = np.log(np.abs(x[x != 0])), float(x.mean()), float(x.std())
    sizes = [mean, sd, sd**2, 1 / sd, (mean / sd) ** 2, mean / sd**2, float(logs.mean()), float(logs.std())]
    trials = []
    for p in family.parameters:
        low, high = _open_range(p)
        trials.append([size for size in (sum(p.typical) / 2, *sizes) if low < size < high])

    def loss(values: Sequence[float]) -> float:
        named: dict[str, FloatArray] = {}
        for p, value in zip(family.parameters, values, strict=True):
            low, high = p.ends(named) if p.depends_on else _open_range(p)
            if not low < value < high:
                return math.inf
            named[p.name] = np.array([value])
        return float(
            np.nan_to_num(-family.log_pdf(x, **named).mean(), nan=math.inf, posinf=math.inf, neginf=math.inf)
        )

    def with_preference(values: Sequence[float]) -> float:
        unusual = sum(value != own[0] for value, own in zip(values, trials, strict=True))
        return loss(values) + _PREFERENCE * unusual

    best = np.array(min(product(*trials), key=with_preference))
    if not np.isfinite(loss(best.tolist())):
        raise PluginError(
            f"{family.shown_name} gives these data no density at any values that were tried. Give it a `start`."
        )
    # A real parameter near 0 would get no steps of its own size.
    is_real = np.array([isinstance(p, Real) for p in family.parameters])
    steps = np.where(is_real, np.maximum(np.abs(best), sd), best)
    is_location = np.array([p.name == linked_parameter(family).name for p in family.parameters])
    pulls = np.where(is_real, np.where(is_location, 0, _PULL_ON_REAL), _PULL)
    found = minimize(
        lambda move: loss(best + steps * move) + pulls @ np.arcsinh(move) ** 2,
        np.zeros(len(best)),
        method="Nelder-Mead",
        options={"initial_simplex": np.vstack([np.zeros(len(best)), 0.2 * np.eye(len(best))])},
    )
    return {p.name: float(value) for p, value in zip(family.parameters, best + steps * found.x, strict=True)}
