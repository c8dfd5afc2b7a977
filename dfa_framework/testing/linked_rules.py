"""The rules for linked loadings: which factors correlate."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..contracts.loadings import LinkedLoadings
from ..contracts.response_model import LatentResponse
from ..model.defaults import COUNT_FAMILIES
from .fit_rules import NOTHING_IMPLIED, ROWS, TrialData

#: What a search calls its factors.
_FOUND_NAMES = ("F1", "F2", "F3")
#: Each factor of the trial fit has this many columns, which identifies it even if it correlates with nothing.
_COLUMNS = 3
#: The loading in that fit, and the factor's values over which its true likelihood is summed.
_LOADING, _FACTOR = 0.6, np.linspace(-7, 7, 141)
#: Its counts stay below this.
_TOTALS = 60


class LinkedCase(NamedTuple):
    """Linked loadings, and the names of some factors."""

    loadings: LinkedLoadings
    factors: tuple[str, ...]

    def __str__(self) -> str:
        return f"the factors {', '.join(self.factors)}"

    @property
    def structure(self) -> dict[str, list[str]]:
        """Each factor over columns of its own."""
        return {
            name: [f"y{_COLUMNS * i + j + 1}" for j in range(_COLUMNS)] for i, name in enumerate(self.factors)
        }

    def trial(self) -> TrialData:
        """Draw Poisson columns under independent factors."""
        rng, response = np.random.default_rng(0), self.loadings.response_model
        etas = _LOADING * rng.standard_normal((ROWS, len(self.factors), 1)).repeat(_COLUMNS, axis=2)
        totals, grid = np.arange(_TOTALS)[:, None], _LOADING * _FACTOR
        if isinstance(response, LatentResponse):
            thresholds = response.threshold(special.pdtrc(totals, 1), _LOADING**2)
            counts = np.searchsorted(thresholds[:, 0], response.draw(rng, etas))
            table = -np.diff(response.exceeding(thresholds, grid), axis=0, prepend=1)
        else:
            counts, table = (
                rng.poisson(np.exp(etas)),
                np.exp(totals * grid - np.exp(grid) - special.gammaln(totals + 1)),
            )
        true = np.log(table[counts].prod(axis=2) @ special.softmax(-(_FACTOR**2) / 2)).sum()
        fields = {"family": COUNT_FAMILIES[0], "loadings": self.loadings, "factors": self.structure}
        return TrialData(counts.reshape(ROWS, -1), fields | NOTHING_IMPLIED, true)


def pairs(loadings: LinkedLoadings, factors: Sequence[str] | None) -> list[LinkedCase]:
    """Return a case for every two names. By default they are a search's, and any text among the options."""
    usual = [*_FOUND_NAMES, *_texts(loadings.model_dump(mode="json"))]
    names = dict.fromkeys([*(factors or usual), *_texts(loadings.named_pairs())])
    return [LinkedCase(loadings, pair) for pair in permutations(names, 2)]


def whole(loadings: LinkedLoadings, factors: Sequence[str] | None) -> LinkedCase:
    """Return the case for a fit: the factors that the loadings name, all of which a spec must state, or else two."""
    named = tuple(dict.fromkeys(_texts(loadings.named_pairs())))
    return LinkedCase(loadings, named or tuple(factors or _FOUND_NAMES)[:2])


def named_pairs(loadings: LinkedLoadings) -> str | None:
    """named_pairs returns a sequence of pairs, each with the names of two different factors."""
    named: Any = loadings.named_pairs()
    if not isinstance(named, Sequence):
        return f"it returns {named!r}, which is not a tuple or a list"
    for pair in named:
        is_pair = isinstance(pair, tuple | list) and len(pair) == 2 and pair[0] != pair[1]
        if not (is_pair and all(isinstance(name, str) for name in pair)):
            return f"it holds {pair!r}"
    return None


def true_or_false(case: LinkedCase) -> str | None:
    """correlates gives True or False for any two factors. If it needs names of some form, give `factors=`."""
    answer = case.loadings.correlates(*case.factors)
    return None if isinstance(answer, bool | np.bool_) else f"it gives {answer!r}"


def repeatable(case: LinkedCase) -> str | None:
    """correlates gives the same answer each time."""
    # A toss of a coin gives this many equal answers once in half a million.
    answers = {bool(case.loadings.correlates(*case.factors)) for _ in range(20)}
    return None if len(answers) == 1 else "it gives True at one time and False at another"


def symmetric(case: LinkedCase) -> str | None:
    """correlates gives the same answer whichever factor comes first."""
    a, b = case.factors
    forward, backward = case.loadings.correlates(a, b), case.loadings.correlates(b, a)
    return (
        None if forward == backward else f"it gives {forward} for ({a}, {b}), and {backward} for ({b}, {a})"
    )


def _texts(value: Any) -> Iterator[str]:
    """Yield the text in an option, however it is nested."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for inner in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(inner)


RULES = (true_or_false, repeatable, symmetric)
