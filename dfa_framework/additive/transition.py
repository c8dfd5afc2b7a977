"""P(a node's total | its parent's total) at fitted parameters, as an operator on log-vectors."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..arrays import FloatArray, IntArray
from ..contracts.parameters import ByName
from ..limits import FAR_SHARE
from ..model.columns.components import IMPOSSIBLE, Component
from ..model.columns.mass import is_rounding
from .nodes import Edge

#: No node gets more states than this, which is four times the largest count.
MOST_VALUES = 1 << 22
#: A larger transition is applied by FFT, not held as a matrix.
_MOST_ENTRIES = 1 << 21
#: The share of a component's second moment that may lie beyond its states.
_NEGLIGIBLE = 1e-13
#: The tail behind a lumped state is summed over this many values. What 1 - cdf leaves beyond them counts
#: only above this, where it is more than rounding.
_TAIL_TERMS, _LEAST_REST = 32, 1e-9


def extent(component: Component, values: ByName, limit: int) -> int:
    """Return how many values, up to ``limit``, hold all but a negligible part of a component.

    ``values`` are one set of its parameters, each with a first axis of length 1.
    """
    # The first table has room for small counts, and for ten standard deviations where those are known.
    size, own = 64, {name: value[0] for name, value in component.of_family(values).items()}
    if not component.modifiers and (moments := component.family.moments(**own)):
        size = int(
            np.fmin(size + moments[0] + 10 * np.sqrt(moments[1]), min(size + limit, component.furthest))
        )
    while size < 2 * limit:
        x = np.arange(size)
        pmf = np.exp(component.log_pmf(x, values))
        beyond = (pmf * (1.0 + x) ** 2)[::-1].cumsum()[::-1]
        needed = int((beyond > _NEGLIGIBLE * beyond[0]).sum())
        # The table must end in a negligible run, and hold the mass: a second mode may lie further out.
        if needed < size - 8 and pmf.sum() > 0.999999:
            return min(needed, limit)
        if size >= component.furthest and pmf.sum() > 1 - FAR_SHARE:
            return min(size, limit)
        size = min(2 * size, component.furthest) if size < component.furthest else 2 * size
    return limit


class Transition:
    """From ``parents`` states to ``size`` states. If ``lumped``, the last stands for all above it.

    The component's ``values`` are one set for all rows, or a set for each. Log-vectors are (..., row, state).
    """

    def __init__(
        self,
        component: Component,
        values: ByName,
        edge: tuple[Edge, FloatArray] | None,
        parents: int,
        size: int,
        lumped: bool,
    ) -> None:
        self.parents, self.size, self.lumped = parents, size, lumped
        x = np.arange(size + _TAIL_TERMS if lumped else size)
        by_row = {name: value[:, None] for name, value in values.items()}
        log = component.log_pmf(x[None], by_row)
        #: (row, value): log P(X = x), and log P(X >= x).
        self.log_pmf = log[:, :size]
        self.log_tail = np.full(self.log_pmf.shape, IMPOSSIBLE)
        if lumped:
            beyond = component.log_sf(x[None, -1:], by_row)
            if beyond is None:
                rest = 1 - np.exp(log).sum(axis=1, keepdims=True)
                is_error = is_rounding(rest, log[:, :1], _LEAST_REST)
                beyond = np.where(is_error, IMPOSSIBLE, np.log(np.where(is_error, 1, rest)))
            from_the_end = np.hstack([log, np.fmax(beyond, IMPOSSIBLE)])[:, ::-1]
            self.log_tail = np.logaddexp.accumulate(from_the_end, axis=1)[:, ::-1][:, :size]
        self._scale = np.maximum(self.log_pmf, self.log_tail).max(axis=1, keepdims=True)
        self._pmf, self._tail = np.exp(self.log_pmf - self._scale), np.exp(self.log_tail - self._scale)
        #: P(kept | parent's total), or None where all is kept.
        self.keeping: FloatArray | None = None
        if edge is not None:
            possible, pairs = Edge.pairs(parents, parents)
            self.keeping = np.zeros(possible.shape)
            self.keeping[possible] = np.exp(edge[0].log_table(pairs, edge[1][None]))

    def pull(self, log: FloatArray, power: int = 0) -> FloatArray:
        """Return log E[X**power * g(total) | parent's total], from rows of log g."""
        return self.thin(self.pull_own(log, power))

    def pull_own(self, log: FloatArray, power: int = 0) -> FloatArray:
        """As :meth:`pull`, but given what the node kept of its parent."""
        if self.parents == 1:
            terms = log + self.log_from(0)
            if power:
                terms += np.append(IMPOSSIBLE, power * np.log(np.arange(1, self.size)))
            return _scaled(terms, lambda g: g.sum(axis=-1, keepdims=True))
        return np.asarray(_scaled(log, lambda g: self._correlate(g, power)) + self._scale)

    def thin(self, log: FloatArray) -> FloatArray:
        """Turn a log-function of what was kept into one of the parent's total."""
        keeping = self.keeping
        return log if keeping is None else _scaled(log, lambda g: g @ keeping)

    def push(self, log: FloatArray) -> FloatArray:
        """Return the log-weights of the node's totals, from rows of log-weights of its parent's."""
        if self.parents == 1:
            return np.asarray(log + self.log_from(0))
        keeping = self.keeping
        pushed = _scaled(log, lambda p: self._convolve(p if keeping is None else p @ keeping.T))
        return np.asarray(pushed + self._scale)

    def log_from(self, kept: int, rows: IntArray | slice = slice(None)) -> FloatArray:
        """Return log P(total | kept) (row, total)."""
        log_pmf = self.log_pmf[rows]
        log = np.full(log_pmf.shape, IMPOSSIBLE)
        log[:, kept:] = log_pmf[:, : max(self.size - kept, 0)]
        if self.lumped:
            log[:, -1] = self.log_tail[rows, max(self.size - 1 - kept, 0)]
        return log

    @cached_property
    def _gaps(self) -> IntArray:
        """How far each kept amount is from the last state."""
        return np.maximum(self.size - 1 - np.arange(self.parents), 0)

    def _matrices(self, pmf: FloatArray) -> FloatArray:
        """Return a view (row, kept, total) of each row's pmf, shifted by what was kept."""
        padded = np.hstack([np.zeros((len(pmf), self.parents - 1)), pmf])
        return np.lib.stride_tricks.sliding_window_view(padded, self.size, axis=1)[:, ::-1]

    def _correlate(self, g: FloatArray, power: int) -> FloatArray:
        pmf, last = self._pmf * np.arange(self.size, dtype=float) ** power, g[..., -1:]
        if self.lumped:
            g = np.concatenate([g[..., :-1], np.zeros_like(last)], axis=-1)
        if self.parents * self.size > _MOST_ENTRIES:
            found = fft_convolve(g[..., ::-1], pmf)[..., ::-1][..., : self.parents]
            result = np.zeros((*found.shape[:-1], self.parents))
            result[..., : self.size] = found
        elif len(pmf) == 1:
            result = g @ np.ascontiguousarray(self._matrices(pmf)[0]).T
        else:
            result = np.einsum("...t,...kt->...k", g, self._matrices(pmf))
        return np.asarray(result + last * (self._tail[:, self._gaps] * self._gaps.astype(float) ** power))

    def _convolve(self, p: FloatArray) -> FloatArray:
        if self.parents * self.size > _MOST_ENTRIES:
            result = fft_convolve(p[..., : self.size], self._pmf)
        elif len(self._pmf) == 1:
            result = p @ np.ascontiguousarray(self._matrices(self._pmf)[0])
        else:
            result = np.einsum("...k,...kt->...t", p, self._matrices(self._pmf))
        if self.lumped:
            result[..., -1] = np.vecdot(p, self._tail[:, self._gaps])
        return np.asarray(result)


def _scaled(log: FloatArray, linear: Callable[[FloatArray], FloatArray]) -> FloatArray:
    """Return the log of a linear map of ``exp(log)``, without underflow."""
    largest = log.max(axis=-1, keepdims=True)
    result = linear(np.exp(log - largest))
    return np.asarray(np.where(result > 0, np.log(np.maximum(result, 1e-320)), IMPOSSIBLE) + largest)


def fft_convolve(rows: FloatArray, kernels: FloatArray) -> FloatArray:
    """Return the convolution, as far as the kernels go."""
    from scipy.fft import next_fast_len

    size = kernels.shape[-1]
    length = next_fast_len(rows.shape[-1] + size, real=True)
    full = np.fft.irfft(np.fft.rfft(rows, length) * np.fft.rfft(kernels, length), length)[..., :size]
    # Smaller entries are the transform's rounding.
    return np.where(full > 1e-15 * full.max(axis=-1, keepdims=True), full, 0)
