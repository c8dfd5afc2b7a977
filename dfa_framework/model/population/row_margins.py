"""Where each answer stands in the fitted distribution of its own row."""

from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray, IntArray, in_runs
from ...contracts.links import cumulative
from ...indicators.rows import Rows, as_codes
from ..columns.observation import Observation
from ..strata import Strata
from .population import Population

#: Rows are taken in runs of this many, which bounds memory: each has a probability for every answer in its run.
_ROWS_AT_ONCE = 1_000
#: Where no answer is above this, the tables are small,
_SMALL = 50
#: and so the runs are this many times as long.
_LONGER_RUNS = 20


class Steps(NamedTuple):
    """The probabilities (row, indicator) of a lower answer, of the same and of a higher one. NaN for no answer."""

    below: FloatArray
    at: FloatArray
    above: FloatArray


def answer_steps(population: Population, rows: Rows) -> Steps:
    """Return each answer's step of its row's distribution function. Each tail is summed from its own end."""
    rows = population.model.coded(rows)
    steps = Steps(*np.full((3, *rows.values.shape), np.nan))
    answered = np.flatnonzero(rows.answered)
    size = _ROWS_AT_ONCE * (_LONGER_RUNS if max(rows.largest()) <= _SMALL else 1)
    for run in (answered[part] for part in in_runs(len(answered), size)):
        codes, strata = as_codes(rows.values[run]).T, Strata.of(rows.design[run], rows.weights[run])
        starts = list(map(_starts, codes, population.model.observations))
        for j, shares in enumerate(population.row_shares(starts, strata.design)):
            given = codes[j] >= 0
            stratum, own = strata.codes[given], np.searchsorted(starts[j], codes[j, given], side="right") - 1
            below, above = cumulative(shares)
            steps.below[run[given], j] = below[stratum, own]
            steps.at[run[given], j] = shares[stratum, own]
            steps.above[run[given], j] = above[stratum, own + 1]
    return steps


def _starts(answers: IntArray, observation: Observation) -> IntArray:
    """Return the starts of bins in which each of these answers is alone."""
    starts = np.concatenate([answers, answers + 1])
    ends = observation.record(np.array([observation.low, observation.top or observation.low]))
    last = np.inf if observation.top is None else ends[1]
    return np.unique(np.append(0, starts[(starts > ends[0]) & (starts <= last)]))
