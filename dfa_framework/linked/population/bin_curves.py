"""The probability of each of a column's bins, given its eta."""

from dataclasses import replace
from itertools import pairwise
from math import isqrt

import numpy as np

from ...arrays import FloatArray, IntArray
from ...model.columns.cells import OPEN
from ...model.columns.observation import Observation
from ..responses import Column

#: A large total stands for its neighbours within this fraction of a Poisson's standard deviation.
_RUNS_PER_SD = 16


class BinCurves:
    """Sums of a column's probabilities over each bin. An open last bin has what the others leave."""

    def __init__(self, observation: Observation, starts: IntArray) -> None:
        self._low, self._open = observation.low, observation.high == OPEN
        edges = [0, observation.low, *observation.intervals(starts)[0][1:].tolist()]
        if not self._open:
            edges.append(observation.high + 1)
        # The first range holds the totals that truncation removes.
        runs = [(k, *run) for k, (first, end) in enumerate(pairwise(edges)) for run in _runs(first, end)]
        ranges, self.totals, widths = np.array(runs, dtype=np.intp).reshape(-1, 3).T
        self._sums = np.where(ranges == np.arange(len(edges) - 1)[:, None], widths, 0.0)
        self._removed = ranges == 0

    def __call__(self, column: Column, eta: FloatArray) -> FloatArray:
        """Return the probabilities (bin, eta)."""
        n_bins = len(self._sums) - 1 + self._open
        if n_bins == 1:
            return np.ones((1, len(eta)))
        if column.variance is not None:
            return column.given(self(replace(column, variance=None), np.zeros(1)), eta)
        log = column.log_pmf(self.totals, eta)
        if not self._open:
            kept = log[~self._removed]
            bins = self._sums[1:, ~self._removed] @ np.exp(kept - kept.max(axis=0))
            return np.asarray(bins / bins.sum(axis=0))
        bins = self._sums[1:] @ np.exp(log)
        allowed = np.ones(len(eta))
        if self._low:
            removed = log[self._removed] + np.log(self._sums[0, self._removed, None])
            allowed = -np.expm1(np.logaddexp.reduce(removed, axis=0))
        bins /= np.maximum(np.maximum(allowed, bins.sum(axis=0)), np.finfo(float).tiny)
        return np.vstack([bins, np.maximum(1 - bins.sum(axis=0), 0)])


def _runs(first: int, end: int) -> list[tuple[int, int]]:
    """Cut the totals from ``first`` to before ``end`` into runs of odd length. Return their middles and lengths."""
    runs = []
    while first < end:
        half = min(isqrt(first) // _RUNS_PER_SD, (end - first - 1) // 2)
        runs.append((first + half, 2 * half + 1))
        first += 2 * half + 1
    return runs
