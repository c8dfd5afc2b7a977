"""Arithmetic that several plugins share."""

from collections.abc import Callable
from functools import cache

import numpy as np

import dfa_framework as dfa

#: The table of factorials reaches this power of two, which is above the largest count.
_MOST_BITS = 20

#: Tables have a power of two entries, so that few are made. The smallest has 2**8.
_LEAST_BITS = 8
#: A histogram of zeros alone must still give a start inside the parameters' domains.
_LEAST_MOMENT = 1e-3
#: So many entries of a table of sums take as long as one value of log-gamma.
_TABLE_PER_VALUE = 3
#: Below this step, differences of log-gamma lose their digits, and Stirling's series is exact to 1e-11.
SMALL_STEP = 1e-3
#: A start has at least about this share of excess variance, which keeps it off the edge at the Poisson.
_LEAST_EXCESS = 0.1
#: One outlier can make the moment estimate of alpha vast, so a start stops here.
_LARGEST_ALPHA = 20
#: The largest count that the framework takes, and so the largest bound or number of trials that means anything.
LARGEST_COUNT = 1_000_000


def log_factorial(x: dfa.Array) -> dfa.FloatArray:
    """Return log(x!) for whole numbers, from a table: they are the same at every step of a fit."""
    x = np.asarray(x, dtype=np.intp)
    try:
        return np.asarray(_table(_LEAST_BITS).take(x))
    except IndexError:
        bits = int(x.max()).bit_length()
    # A few very large numbers are not worth a table up to them.
    if bits > _MOST_BITS:
        from scipy.special import gammaln

        return np.asarray(gammaln(x + 1.0))
    return np.asarray(_table(bits)[x])


@cache
def _table(bits: int) -> dfa.FloatArray:
    from scipy.special import gammaln

    return np.asarray(gammaln(np.arange(1.0, (1 << bits) + 1)))


def sums_below(
    term: Callable[[dfa.FloatArray], dfa.FloatArray], x: dfa.IntArray, step: dfa.FloatArray
) -> dfa.FloatArray | None:
    """Return the sum of term(k * step) over k < x, from a table for each step; None if those would outgrow x."""
    x, step = np.asarray(x, dtype=np.intp), np.asarray(step)
    largest = int(x.max(initial=0))
    if largest * step.size > _TABLE_PER_VALUE * max(x.size, step.size):
        return None
    table = np.zeros((largest + 1, step.size))
    term(np.arange(largest)[:, None] * step.ravel()).cumsum(axis=0, out=table[1:])
    return table.take(x * step.size + np.arange(step.size).reshape(step.shape))


def log_rising(x: dfa.IntArray, step: dfa.FloatArray) -> dfa.FloatArray:
    """Return the log of the product of (1 + k * step) over k < x."""
    if (summed := sums_below(np.log1p, x, step)) is not None:
        return summed
    from scipy.special import gammaln

    r = 1 / step
    total = x + r
    rising = gammaln(total) - gammaln(r) + x * np.log(step)
    if np.min(step) < SMALL_STEP:
        # log Gamma(z) is about (z - 1/2) log(z) - z + 1 / (12 z), up to a constant.
        series = (total - 0.5) * np.log1p(x * step) - x + (1 / total - step) / 12
        rising = np.where(step < SMALL_STEP, series, rising)
    return np.asarray(rising)


def log_binomial(x: dfa.IntArray, trials: dfa.IntArray, prob: dfa.FloatArray) -> dfa.FloatArray:
    """Return the binomial log-pmf, for ``x <= trials``."""
    ways = log_factorial(trials) - log_factorial(x) - log_factorial(trials - x)
    return np.asarray(ways + x * np.log(prob) + (trials - x) * np.log1p(-prob))


def mean_and_variance(x: dfa.IntArray, shares: dfa.FloatArray) -> tuple[dfa.FloatArray, dfa.FloatArray]:
    """Return the moments of each histogram, kept above 0."""
    mean = shares @ x
    return np.maximum(mean, _LEAST_MOMENT), np.maximum(shares @ x**2 - mean**2, _LEAST_MOMENT)


def mu_and_alpha(x: dfa.IntArray, shares: dfa.FloatArray) -> dict[str, dfa.FloatArray]:
    """Return each histogram's moment estimates for a family with the variance mu + alpha * mu**2."""
    mean, variance = mean_and_variance(x, shares)
    alpha = np.clip((variance - mean) / mean**2, _LEAST_EXCESS / (1 + mean), _LARGEST_ALPHA)
    return {"mu": mean, "alpha": alpha}
