"""A distribution of scipy.stats as a family."""

from typing import Any

from ..contracts.family import Family
from ..errors import SpecError
from ..model.defaults import SCIPY_CONTINUOUS, SCIPY_DISCRETE
from ..spec.plugin_fields import resolve

#: SciPy's newer classes, and the classic distributions that stand for them.
_CLASSIC_NAMES = {"Normal": "norm", "Logistic": "logistic", "Uniform": "uniform", "Binomial": "binom"}


def from_scipy(distribution: Any, *, linked: str | None = None, **given: float) -> Family:
    """Return the family of a distribution of scipy.stats, discrete or continuous.

    Its shapes are estimated under SciPy's names. A continuous one also gets a ``scale`` if it lies on the positive
    numbers, and a ``loc`` too if it lies on all. A discrete one that starts above 0 is shifted to start at 0.

    Parameters
    ----------
    distribution
        Such as ``scipy.stats.yulesimon``, or its name. A newer class, such as ``Normal``, stands for the classic
        distribution, and has that one's arguments.
    linked
        The parameter that linked factors, an exposure and covariates move. Default: the first, which for a
        continuous distribution is its ``loc`` or its ``scale``.
    **given
        Values of the arguments that are not to be estimated. One that must be a whole number needs a value.

    Examples
    --------
    >>> from_scipy("betabinom", n=6, linked="a").to_spec()
    {'name': 'scipy_discrete', 'distribution': 'betabinom', 'given': {'n': 6.0}, 'linked': 'a'}
    """
    from scipy import stats

    for newer, classic in _CLASSIC_NAMES.items():
        if distribution in (newer, vars(stats).get(newer, newer)):
            distribution = classic
    is_newer_instance = hasattr(distribution, "icdf") and not isinstance(distribution, type)
    if isinstance(distribution, stats.distributions.rv_frozen) or is_newer_instance:
        raise SpecError(
            "from_scipy takes a distribution and not a frozen one. Give the values to hold as keywords, as in "
            "from_scipy(scipy.stats.binom, n=5)."
        )
    name = distribution if isinstance(distribution, str) else getattr(distribution, "name", "")
    known = vars(stats).get(name)
    if not isinstance(distribution, str) and type(known) is not type(distribution):
        raise SpecError(
            f"from_scipy takes one of the distributions that scipy.stats has by name, which a result can store, and "
            f"not {distribution!r}. For one of your own, write a dfa.Family whose log_pmf calls it."
        )
    plugin = SCIPY_CONTINUOUS if isinstance(known, stats.rv_continuous) else SCIPY_DISCRETE
    try:
        family: Family = resolve(
            {"name": plugin, "distribution": name, "given": given or None, "linked": linked}, Family
        )
    except ValueError as error:
        raise SpecError(str(error)) from None
    return family
