"""The ways to draw rows like the data's. Each row keeps its design.

Weights are frequencies. Where they sum to n, a draw has round(n) individuals, who share that total equally.
"""

import numpy as np

from ..arrays import IntArray
from ..errors import DataError
from ..indicators.rows import Rows
from ..limits import MOST_CELLS
from ..model.population.population import Population

#: Systematic sampling starts this far inside a step, so that rounding cannot move an individual to the next row.
_CLEAR_OF_ENDS = 1e-6


def resampled(rows: Rows, rng: np.random.Generator, groups: IntArray) -> Rows:
    """Draw individuals with replacement, as many from each group as it has."""
    weights = np.zeros(len(groups))
    for group in np.unique(groups):
        own = rows.take(groups == group)
        count, weight = _size(own)
        weights[groups == group] = rng.multinomial(count, own.weights / own.weights.sum()) * weight
    return rows._replace(weights=weights)


def simulated(rows: Rows, rng: np.random.Generator, population: Population) -> Rows:
    """Replace each individual's answers with a draw from the population."""
    rows = _individuals(rows, rng)
    return rows.with_values(np.where(np.isnan(rows.values), np.nan, population.draw(rng, rows.design)))


def shuffled(rows: Rows, rng: np.random.Generator) -> Rows:
    """Shuffle each column's answers among the individuals who gave one."""
    rows = _individuals(rows, rng)
    for column in rows.values.T:
        answered = ~np.isnan(column)
        column[answered] = rng.permutation(column[answered])
    return rows


def _size(rows: Rows) -> tuple[int, float]:
    """Return the number of individuals, and the weight of each."""
    total = float(rows.weights.sum())
    if round(total) < 2:
        raise DataError(
            f"The weights sum to {total:g}, which leaves no individuals to draw. Weights are frequencies: "
            "scale them to sum to the number of individuals."
        )
    return round(total), total / round(total)


def _individuals(rows: Rows, rng: np.random.Generator) -> Rows:
    count, weight = _size(rows)
    if count > (most := MOST_CELLS // rows.values.shape[1]):
        raise DataError(f"The weights stand for {count:,} individuals, and at most {most:,} can be drawn.")
    # Systematic sampling: a whole weight is kept exactly, and any other is rounded up or down.
    ends = rows.weights.cumsum() / weight
    chosen = np.searchsorted(ends[:-1], np.arange(count) + rng.uniform(_CLEAR_OF_ENDS, 1 - _CLEAR_OF_ENDS))
    return rows.take(chosen)._replace(weights=np.full(count, weight))
