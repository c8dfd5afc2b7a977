"""The rules for a family, a component modifier or additive loadings: what it must give, and what it claims."""

from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..contracts.family import linked_parameter
from .density import Density
from .distribution import Distribution
from .measure import SUM_TOLERANCE, FamilyMeasure, Measure
from .parameter_values import near_ends, other_values
from .transition import Transition

#: How many values from the top of a support on are looked at.
_PAST_TOP = 20
#: The share of a change that numerical slopes may leave over, though the parameters can make it.
_LEFT_OVER = 1e-4
#: Directions that are weaker than this, relative to the strongest, are noise in those slopes.
_RANK_TOLERANCE = 1e-8
#: A change of this size is none: a pmf on one value has nothing to tilt.
_NO_CHANGE = 1e-12
#: With this many draws, a right sampler's distribution function is this far off less than once in 1e9.
_DRAWS, _LARGEST_GAP = 10_000, 0.033
#: The errors that are allowed: in a derivative, against differences; and in a share of 0.
_GRADIENT_TOLERANCE, _SHARE_TOLERANCE = 1e-4, 1e-9


def broadcasts(case: Measure) -> str | None:
    """log_pmf or log_pdf takes arrays that broadcast, changes none of them, and treats each element alone."""
    x, other = case.FEW, other_values(case.parameters, case.values)
    stacked = {name: np.stack([value, other[name]]) for name, value in case.values.items()}
    given, at_both = x.copy(), case.at(**{name: value.copy() for name, value in stacked.items()})
    together = at_both.log_pmf(given)
    if together.shape != x.shape:
        return f"values of the shape {x.shape} give the shape {together.shape}"
    if (given != x).any() or any((at_both.values[name] != stacked[name]).any() for name in stacked):
        return "it writes into its arguments"
    for (row, column), value in np.ndenumerate(x.copy()):
        alone = (case.at(**other) if column else case).log_pmf(value)
        if not np.allclose(alone, together[row, column], equal_nan=True):
            return (
                f"{case.show(value)} is {together[row, column]:.6g} in an array, and {alone.item():.6g} alone"
            )
    return None


def is_a_number(case: Measure) -> str | None:
    """log_pmf or log_pdf is a number or -inf for the smallest values and for huge ones; never NaN."""
    return case.first_not_a_number(case.extremes)


def sums_to_one(case: Measure) -> str | None:
    """The probabilities of 0, 1, 2, ... sum to 1."""
    return case.mass_fault()


def integrates_to_one(case: Density) -> str | None:
    """The density integrates to 1: over the positive numbers, or over all if takes_negative() says so."""
    return case.mass_fault()


def near_edges(case: Measure) -> str | None:
    """Maxima often lie on an edge, so log_pmf or log_pdf stays sound just inside each parameter's bounds."""
    for change, values in near_ends(case.plugin.parameters, case.values, case.HAS_EDGES):
        if fault := case.edge_fault(case.at(**values)):
            return f"with {change} instead, {fault}"
    return None


def support(case: Distribution) -> str | None:
    """If support() gives a largest value, that value is possible and none above it is."""
    top = case.family.support()
    if case.modifier and top is not None:
        top = case.modifier.support(top)
    if top is None:
        return None
    log = case.log_pmf(np.arange(top, top + _PAST_TOP))
    if log[0] == -np.inf:
        return f"support() is {top}, which is impossible"
    if len(above := np.flatnonzero(log[1:] > -np.inf) + 1):
        return f"support() is {top}, but P({top + above[0]}) is {np.exp(log[above[0]]):.4g}"
    return None


def closed_under_tilting(case: FamilyMeasure) -> str | None:
    """If it claims closed_under_tilting, f(x) * t**x, normalised, is of the same form again."""
    if not (case.plugin.closed_under_tilting and case.family.closed_under_tilting):
        return None
    left = _unreachable(case, case.bulk.astype(float))
    if left > _LEFT_OVER:
        return f"no change of the parameters tilts it: {left:.2%} of the tilt is left over"
    return None


def frees_zero(case: Distribution) -> str | None:
    """If it claims frees_zero, its parameters can change P(0) and keep the other values in proportion."""
    if not case.plugin.frees_zero:
        return None
    left = _unreachable(case, (case.bulk == 0).astype(float)) if case.bulk[0] == 0 else 1.0
    if left > _LEFT_OVER:
        return f"no change of the parameters does so: {left:.2%} of the change is left over"
    return None


def _unreachable(case: FamilyMeasure, change: FloatArray) -> float:
    """Return the share of a change in log P that no small step in the parameters makes, up to a constant."""
    p = case.bulk_shares
    ways = np.column_stack([np.ones(len(p)), *(slope for _, _, slope in case.slopes())]) * np.sqrt(p)[:, None]
    target = (change - np.average(change, weights=p)) * np.sqrt(p)
    left = target - ways @ np.linalg.lstsq(ways, target, rcond=_RANK_TOLERANCE)[0]
    return float(np.linalg.norm(left) / max(float(np.linalg.norm(target)), _NO_CHANGE))


def is_normal(case: Density) -> str | None:
    """If it claims is_normal, it is the normal with its moments(), and the mean is the linked parameter."""
    if not case.family.is_normal:
        return None
    if (stated := case.family.moments(**case.arguments)) is None:
        return "it has no moments()"
    mean, variance = stated
    if not np.isclose(mean, case.arguments[linked_parameter(case.family).name]):
        return f"its mean is not {linked_parameter(case.family).name}"
    normal = -((case.bulk - mean) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
    return None if np.allclose(case.log_pmf(case.bulk), normal) else "its density is another"


def passes_all(case: Transition) -> str | None:
    """If it claims passes_all, a child always keeps the whole total, and there is no parameter to estimate."""
    if not case.loadings.passes_all:
        return None
    x = case.extremes
    x = x[x["kept"] == x["total"]]
    whole = np.exp(case.log_pmf(x))
    if len(short := np.flatnonzero(whole < 1 - SUM_TOLERANCE)):
        return f"a child keeps all of {x['total'][short[0]]} with probability {whole[short[0]]:.6g}"
    return f"a fit would ignore {', '.join(case.values)}" if case.values else None


def log_sf(case: Distribution) -> str | None:
    """log_sf gives log P(X > x) of log_pmf, for arrays that broadcast."""
    x = np.arange(len(case.pmf))
    if (stated := case.log_sf(x)) is None:
        return None
    if stated.shape != x.shape:
        return f"x of the shape {x.shape} gives the shape {stated.shape}"
    given, summed = np.exp(stated), 1 - case.pmf.cumsum()
    if len(wrong := np.flatnonzero(~(np.abs(given - summed) < 2 * SUM_TOLERANCE))):
        i = wrong[0]
        return f"it gives P(X > {i}) = {given[i]:.8g}, and log_pmf leaves {summed[i]:.8g}"
    few = np.array([[3, 0], [0, 1], [1, 7]])
    together = case.at(**{name: np.stack([value, value]) for name, value in case.arguments.items()}).log_sf(
        few
    )
    if together is None or together.shape != few.shape or not np.allclose(np.exp(together), given[few]):
        return "it gives other values where the parameters are arrays"
    return None


def gradient(case: Measure) -> str | None:
    """gradient gives the derivative of log_pmf or log_pdf by every parameter, a modifier's base's included."""
    if (stated := case.gradient(case.bulk)) is None:
        return None
    if lacking := [p.name for p in case.parameters if p.name not in stated]:
        return f"it has no entry for {lacking[0]}"
    for name, way, numerical in case.slopes():
        given = np.broadcast_to(np.dot(stated[name], way), numerical.shape)
        close = np.isclose(given, numerical, rtol=_GRADIENT_TOLERANCE, atol=_GRADIENT_TOLERANCE)
        if not close.all():
            i = close.argmin()
            at = case.show(case.bulk[i])
            return f"for {at} by {name} it gives {given[i]:.6g}, and differences give {numerical[i]:.6g}"
    return None


def start(case: FamilyMeasure) -> str | None:
    """start gives each histogram a value of every parameter: within its domain, and for a density near the best."""
    x, shares = case.histograms()
    guess: Any = case.plugin.start(x, shares.copy())
    if guess is None:
        return None
    if case.modifier:
        guess, rest = guess
        shaped = np.shape(rest) == shares.shape
        if not (shaped and np.allclose(rest.sum(axis=1), 1) and rest.min() > -_SHARE_TOLERANCE):
            return "what it leaves for the base is not one histogram with sum 1 for each that it was given"
    for p in case.plugin.parameters:
        if p.name not in guess:
            return f"it has no entry for {p.name}"
        if (shape := np.shape(guess[p.name])) != (2, *case.values[p.name].shape):
            return f"for 2 histograms, {p.name} has the shape {shape}"
    return case.start_fault({name: np.asarray(guess[name]) for name in case.arguments})


def moments(case: FamilyMeasure) -> str | None:
    """moments gives the mean and the variance of log_pmf or log_pdf, with inf for one that is infinite."""
    if case.modifier or (stated := case.family.moments(**case.arguments)) is None:
        return None
    return case.moment_fault(*stated)


def sample(case: FamilyMeasure) -> str | None:
    """sample draws with the generator that it is given; from a density, also with parameters for each draw."""
    for arguments in () if case.modifier else case.sample_arguments(_DRAWS):
        draws, again = (case.family.sample(np.random.default_rng(0), _DRAWS, **arguments) for _ in range(2))
        if draws is None or again is None:
            return None
        if np.shape(draws) != (_DRAWS,) or not case.are_draws(np.asarray(draws)):
            return f"for size={_DRAWS} it does not return that many {case.DRAWS_ARE}"
        if not np.array_equal(draws, again):
            return "the same seed gives different draws"
        x, expected = case.cumulative()
        drawn = np.searchsorted(np.sort(draws), x, side="right") / _DRAWS
        i = int(np.abs(drawn - expected).argmax())
        if abs(drawn[i] - expected[i]) > _LARGEST_GAP:
            return f"{drawn[i]:.1%} of its draws are at most {x[i]:.5g}, and {expected[i]:.1%} should be"
    return None


def derived(case: FamilyMeasure) -> str | None:
    """derived takes arrays of parameters, and gives one value for each, under a name of its own."""
    if case.modifier:
        return None
    for name, value in case.family.derived(
        **{k: np.stack([v, v]) for k, v in case.arguments.items()}
    ).items():
        if name in case.arguments or np.shape(value) != (2,):
            return (
                f"{name} is a parameter"
                if name in case.arguments
                else f"{name} has the shape {np.shape(value)}"
            )
    return None


PMF_RULES = (broadcasts, is_a_number, sums_to_one, support, near_edges, closed_under_tilting, frees_zero)
DENSITY_RULES = (broadcasts, is_a_number, integrates_to_one, near_edges, closed_under_tilting, is_normal)
TRANSITION_RULES = (broadcasts, is_a_number, sums_to_one, near_edges, gradient, passes_all)
#: For the optional methods of a family or a component modifier, which must agree with its pmf or density.
SHORTCUT_RULES = (gradient, start, moments, sample, derived)
