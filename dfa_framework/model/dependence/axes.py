"""The leading principal axes of the answers' normal scores, at a cost that is linear in the columns."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...arrays import FloatArray, IntArray
from ..columns.cells import Cells
from ..patterns import weigh

#: Leading axes are found among this many more, by so many rounds of the power method (Halko and others, 2011).
_SPARE_AXES, _POWER_ROUNDS = 10, 4


#: The 99th percentile of the Tracy-Widom distribution, which the largest eigenvalue of independent columns has.
#: The second allows for columns that are mostly 0, whose correlations have heavier tails.
_TRACY_WIDOM, _ALLOWANCE = 2.02, 1.05


class LeadingAxes:
    """Those of the scores less their regression on a design, which has a constant."""

    def __init__(self, cells: Sequence[Cells], design: FloatArray, weights: FloatArray) -> None:
        codes, lengths = np.array([c.codes[:-1] for c in cells]), np.array([len(c.low) for c in cells])
        self._scores, self._weights = (
            beyond_design(answer_scores(codes, lengths, weights), design, weights),
            weights,
        )
        self._known: dict[int, tuple[FloatArray, FloatArray]] = {}

    def loadings(self, count: int) -> FloatArray:
        """Return each column's loadings (column, axis)."""
        axes = self._leading(count)[0]
        return np.asarray((self._scores.T * self._weights) @ axes / self._weights.sum())

    def supports(self, count: int) -> bool:
        """Say whether what ``count - 1`` axes leave is beyond chance, by Johnstone's (2001) bound."""
        eigenvalues = self._leading(count)[1] ** 2
        n, d = self._weights.sum() - count, self._scores.shape[1] - count + 1
        left = (self._total - eigenvalues[:-1].sum()) / d
        roots = np.sqrt([max(n, 1), d])
        largest = roots.sum() * (roots.sum() + _TRACY_WIDOM * (1 / roots).sum() ** (1 / 3)) / max(n, 1)
        return bool(eigenvalues[-1] > _ALLOWANCE * left * largest)

    @cached_property
    def _total(self) -> float:
        return float(np.average(np.vecdot(self._scores, self._scores), weights=self._weights))

    def _leading(self, count: int) -> tuple[FloatArray, FloatArray]:
        # The first of more axes would differ a little, and a worker has not seen the same requests.
        if count not in self._known:
            self._known[count] = principal_axes(self._scores, self._weights, count)
        return self._known[count]


def answer_scores(codes: IntArray, lengths: IntArray, weights: FloatArray) -> FloatArray:
    """Return standardised normal scores (row, column) of the answers' mid-ranks, with NaN for no answer.

    ``codes`` (column, row) are places among each column's ``lengths`` cells, of which the last is no answer.
    """
    from scipy.special import ndtri

    lasts, owner = lengths.cumsum() - 1, np.arange(len(lengths)).repeat(lengths)
    entries = codes + (lasts + 1 - lengths)[:, None]
    counts = weigh(entries.ravel(), np.tile(weights, len(codes)), len(owner))
    counts[lasts] = 0
    shares = np.nan_to_num(counts / weigh(owner, counts)[owner])
    below = shares.cumsum() - shares / 2
    scores = ndtri((below - (below[lasts] - 1)[owner]).clip(1e-12, 1 - 1e-12))
    scores -= weigh(owner, shares * scores)[owner]
    scores = np.nan_to_num(scores / np.sqrt(weigh(owner, shares * scores**2))[owner], posinf=0, neginf=0)
    scores[lasts] = np.nan
    return np.asarray(scores[entries].T)


def beyond_design(
    table: FloatArray, design: FloatArray, weights: FloatArray, standardised: bool = True
) -> FloatArray:
    """Return a table (row, column) less its regression on a design that has a constant. No answer gives 0."""
    answered, roots = ~np.isnan(table), np.sqrt(weights)[:, None]
    counts = np.maximum(weights @ answered, np.finfo(float).tiny)
    table = np.where(answered, table - weights @ np.nan_to_num(table) / counts, 0)
    residuals = (table - design @ (np.linalg.pinv(design * roots) @ (table * roots))) * answered
    sd = np.sqrt(weights @ residuals**2 / counts)
    return np.asarray(residuals / np.where(sd > 0, sd, 1) if standardised else residuals)


def principal_axes(table: FloatArray, weights: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
    """Return the rows' standardised scores (row, axis) on a centred table's leading axes, and those axes' sizes."""
    roots = np.sqrt(weights / weights.sum())[:, None]
    weighted = table * roots
    basis = weighted @ np.random.default_rng(0).standard_normal((table.shape[1], count + _SPARE_AXES))
    for _ in range(_POWER_ROUNDS):
        basis = np.linalg.qr(weighted @ (weighted.T @ basis))[0]
    axes, sizes, _ = np.linalg.svd(basis.T @ weighted, full_matrices=False)
    lacking = max(count - len(sizes), 0)
    return np.pad(basis @ axes[:, :count] / roots, [(0, 0), (0, lacking)]), np.pad(
        sizes[:count], (0, lacking)
    )
