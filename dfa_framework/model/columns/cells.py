"""One column's answers as intervals of totals."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ...arrays import IntArray

#: The upper end of an interval that has none.
OPEN = 1 << 40


@dataclass(frozen=True, eq=False)
class Cells:
    """One column. Its distinct cells are the intervals ``low..high``; the last is all that is allowed.

    A missing answer is that last cell. So is one more row at the end, the normaliser under truncation.
    """

    low: IntArray
    high: IntArray
    #: Each row's cell.
    codes: IntArray
    mean: float
    #: The total from which all are recorded alike, if there is one.
    ceiling: int = OPEN
    #: Each cell's stratum of the design, where rows of different strata have different cells.
    strata: IntArray | None = None
    #: What the kind of model has worked out for this column, and uses in many likelihoods.
    cache: dict[Any, Any] = field(default_factory=dict, repr=False)

    @cached_property
    def truncated(self) -> bool:
        return bool(self.low[-1] > 0 or self.high[-1] < OPEN)
