"""The base class of criteria."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from ..errors import DFAError, PluginError
from .plugin import Plugin, Wording

#: The usual difference in a criterion from which one model is clearly the better.
CLEAR_DIFFERENCE = 10


@dataclass(frozen=True)
class TreeSize:
    """What a criterion knows of one tree."""

    #: The tree's free parameters.
    n_parameters: int
    #: The tree's factors; 0 for an indicator on its own.
    n_factors: int
    #: The total weight of the rows with at least one answer; under sampling weights or clusters, the effective n.
    n_observations: float
    #: The indicators of the whole analysis, not of this tree.
    n_indicators: int


class Criterion(Plugin):
    """``-2 log L`` plus a penalty for each tree. It needs ``name`` and :meth:`penalty`."""

    kind: ClassVar[str] = "criterion"

    @abstractmethod
    def penalty(self, size: TreeSize) -> float:
        """Return what one tree adds to ``-2 log L``. Infinity rules out a tree that has a factor."""

    def __dfa_wording__(self) -> Wording:
        return Wording(self.name.upper())


def is_penalty(penalty: Any, n_factors: int) -> bool:
    """Say whether a criterion may give this. A column on its own cannot be ruled out."""
    try:
        return math.isfinite(penalty) or (n_factors > 0 and penalty == math.inf)
    except TypeError:
        return False


def checked_penalty(criterion: Criterion, size: TreeSize) -> float:
    """Return a tree's penalty, or raise a `PluginError` if the criterion fails or gives none."""
    try:
        penalty = criterion.penalty(size)
    except DFAError:
        raise
    except Exception as error:
        raise PluginError(
            f'The criterion "{criterion.name}" failed for {size}: {type(error).__name__}: {error}.'
        ) from error
    if not is_penalty(penalty, size.n_factors):
        raise PluginError(
            f'The criterion "{criterion.name}" gives {penalty} for {size}. A penalty is a finite number, or '
            "infinity to rule out a factor."
        )
    return float(penalty)
