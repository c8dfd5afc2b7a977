"""The rules for how eta moves a family: a link of its own, and the shortcuts that are functions of eta."""

from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray
from ..contracts.family import Family, linked_parameter
from ..contracts.links import Link
from ..contracts.parameters import Simplex
from ..model.defaults import LINKED
from ..model.population.nodes import normal_weights
from .distribution import Distribution
from .fit_rules import ROWS, TrialData
from .measure import SUM_TOLERANCE, FamilyMeasure
from .parameter_values import other_values, steps

#: Ordinary values of eta, and those that a steep item meets at the end of an integral.
_ETAS, _FAR_ETAS = np.array([-1.5, 0.4, 2.0]), np.array([-40.0, 40.0])
#: The step of a central difference in eta, and the relative error that it is allowed.
_STEP, _TOLERANCE = 1e-4, 1e-4
#: The trial fit has so many columns with this loading. Its true likelihood is summed over these values of the factor.
_COLUMNS, _LOADING, _FACTOR = 4, 0.7, np.linspace(-6, 6, 121)


def _link(family: Family) -> Link:
    return family.linked_by or linked_parameter(family).link


def _moved(case: FamilyMeasure, eta: FloatArray) -> FloatArray:
    """Return the linked parameter at each eta."""
    value = case.values[linked_parameter(case.family).name]
    return np.asarray(_link(case.family).move(value.copy(), eta.copy(), case.arguments))


def _at(case: FamilyMeasure, eta: FloatArray) -> FamilyMeasure:
    return case.at(**{linked_parameter(case.family).name: _moved(case, eta)})


def link_broadcasts(case: FamilyMeasure) -> str | None:
    """move takes parameters and etas that broadcast, and treats each element alone."""
    cases = case, case.at(**other_values(case.parameters, case.values))
    stacked = {name: np.stack([each.values[name] for each in cases])[:, None] for name in case.values}
    together = _moved(case.at(**stacked), _ETAS[None])
    alone = np.array([[_moved(each, np.array([eta]))[0] for eta in _ETAS] for each in cases])
    if together.shape != alone.shape:
        return f"2 sets of parameters at {len(_ETAS)} etas give the shape {together.shape}, not {alone.shape}"
    return None if np.allclose(together, alone) else "it gives other values in an array than alone"


def link_keeps_domain(case: FamilyMeasure) -> str | None:
    """move gives a value in the parameter's domain at any eta; of a simplex, probabilities that sum to 1."""
    parameter, etas = linked_parameter(case.family), np.append(_ETAS, _FAR_ETAS)
    low, high = (end if end in parameter.natural_ends else np.nan for end in parameter.domain)
    for eta, value in zip(etas, _moved(case, etas), strict=True):
        is_outside = np.isnan(value) | (value < low - SUM_TOLERANCE) | (value > high + SUM_TOLERANCE)
        if is_outside.any() or (isinstance(parameter, Simplex) and abs(value.sum() - 1) > SUM_TOLERANCE):
            return f"at eta={eta:g}, {parameter.name} is {value.round(8).tolist()}"
    return None


def link_adds_up(case: FamilyMeasure) -> str | None:
    """A move by 0 changes nothing, and two moves are one by their sum, since a design and the factors both move it."""
    name = linked_parameter(case.family).name
    if not np.allclose(at_zero := _moved(case, np.zeros(1))[0], case.values[name]):
        return f"at eta=0, {name} is {at_zero.round(8).tolist()}"
    if not np.allclose(_moved(_at(case, _ETAS[:1]), _ETAS), _moved(case, _ETAS[0] + _ETAS)):
        return f"a move by {_ETAS[0]:g} and then another differ from one move by their sum"
    return None


def link_pull_back(case: FamilyMeasure) -> str | None:
    """pull_back gives a function's derivatives by the value and by eta, from its derivative by the moved value."""
    name, eta = linked_parameter(case.family).name, _ETAS[:1]
    value, moved = case.values[name][None], _moved(case, eta)
    by_moved = np.arange(1.0, moved.size + 1).reshape(moved.shape) ** 2
    if (stated := _link(case.family).pull_back(value, eta, moved, by_moved)) is None:
        return None

    def function(at: FamilyMeasure, shift: float = 0.0) -> float:
        return float((by_moved * _moved(at, eta + shift)).sum())

    slopes = [("eta", stated[1].item(), (function(case, _STEP) - function(case, -_STEP)) / (2 * _STEP))]
    for step in (step for step in steps(case.parameters, case.values) if step.name == name):
        numerical = (function(case.at(**step.up)) - function(case.at(**step.down))) / (2 * step.size)
        slopes.append((name, np.dot(stated[0][0], step.way), numerical))
    for by, given, numerical in slopes:
        if not np.isclose(given, numerical, rtol=_TOLERANCE, atol=_TOLERANCE):
            return f"by {by} it gives {given:.6g}, and differences give {numerical:.6g}"
    return None


def _vouches_for(family: Family, shortcut: str) -> bool:
    """Say whether a shortcut was written for this family. One from a parent with another formula is never used."""
    author = next(cls for cls in type(family).__mro__ if shortcut in vars(cls))
    return all(
        getattr(author, part, None) is getattr(type(family), part) for part in ("log_pmf", "linked_by")
    )


def kernel(case: Distribution) -> str | None:
    """kernel gives log_pmf as a function of eta, less terms that do not depend on eta."""
    if case.modifier or not _vouches_for(case.family, "kernel"):
        return None
    x, etas = case.bulk[:, None], np.append(0, _ETAS)
    if (curve := case.family.kernel(x, **case.arguments)) is None:
        return None
    given, logs = curve(etas + 0 * x), _at(case, etas).log_pmf(x)
    if np.shape(given) != logs.shape:
        return f"x and eta of the shape {logs.shape} give the shape {np.shape(given)}"
    given, logs = given - given[:, :1], logs - logs[:, :1]
    for row, column in np.argwhere(~np.isclose(given, logs, rtol=_TOLERANCE, atol=_TOLERANCE))[:1]:
        return (
            f"from eta=0 to {etas[column]:g} it changes {case.show(x[row, 0])} by {given[row, column]:.6g}, "
            f"and log_pmf does by {logs[row, column]:.6g}"
        )
    return None


def information(case: Distribution) -> str | None:
    """information gives the variance of log_pmf's derivative by eta, for arrays of parameters."""
    if case.modifier or case.is_cut_off or not _vouches_for(case.family, "information"):
        return None
    stated = case.family.information(**{name: np.stack([x, x]) for name, x in case.arguments.items()})
    if stated is None:
        return None
    if np.shape(stated) != (2,):
        return f"2 sets of parameters give the shape {np.shape(stated)}"
    down, up = _at(case, np.array([-_STEP, _STEP])).log_pmf(case.bulk[:, None]).T
    summed = case.bulk_shares @ ((up - down) / (2 * _STEP)) ** 2
    if not np.allclose(stated, summed, rtol=_TOLERANCE):
        return f"it gives {stated[0]:.6g}, and the pmf has {summed:.6g}"
    return None


class LinkedDistribution(NamedTuple):
    """A family with a top, under a linked factor."""

    case: Distribution

    def __str__(self) -> str:
        return f"{self.case}, loading={_LOADING}"

    def trial(self) -> TrialData | None:
        """Draw columns under one normal factor."""
        if (top := self.case.family.support()) is None:
            return None
        rng, prior = np.random.default_rng(0), normal_weights(_FACTOR)
        p = np.exp(_at(self.case, _LOADING * _FACTOR).log_pmf(np.arange(top + 1)[:, None]))
        below = p.cumsum(axis=0)[:-1, rng.choice(len(prior), ROWS, p=prior), None]
        rows = (below < rng.random((ROWS, _COLUMNS))).sum(axis=0)
        if not np.ptp(rows, axis=0).all():
            return None
        fields = {"family": self.case.family, "loadings": LINKED, "scale": (0, top), "factors": {"F": ["y*"]}}
        return TrialData(rows, fields, np.log(p[rows].prod(axis=1) @ prior).sum())


#: For a family that names its link.
LINK_RULES = (link_broadcasts, link_keeps_domain, link_adds_up, link_pull_back)
#: For the optional methods of any discrete family.
SHORTCUT_RULES = (kernel, information)
