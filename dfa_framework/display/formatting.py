"""Words and numbers as every output writes them."""

import math
from collections.abc import Callable, Sequence

import xarray as xr

#: A longer list of names in running text is cut, and the rest are counted.
NAMES_IN_A_SENTENCE = 6
#: A smaller correlation is rounding, in a pair that the model holds independent.
EXACT_ZERO = 1e-9
#: From these sizes on, a number has two decimals at most, and then an exponent, to keep its column narrow.
_LARGE, _HUGE = 1e3, 1e6


def number(value: float, decimals: int = 4) -> str:
    """Write a number to fixed decimals, but never a small one as zero. NaN is left blank.

    Examples
    --------
    >>> number(0.42861), number(0.000012), number(2671.25), number(1e7)
    ('0.4286', '1.2e-05', '2671.25', '1.000e+07')
    """
    if math.isnan(value):
        return ""
    if 0 < abs(value) < 10**-decimals:
        return f"{value:.1e}"
    if abs(value) >= _HUGE:
        return f"{value:.3e}"
    if abs(value) >= _LARGE:
        decimals = min(decimals, 2)
    return f"{value:z.{decimals}f}"


def measured(value: float, decimals: int = 4) -> str:
    """Write a number whose unit may be anything. Small ones keep three digits, where `number` may keep one.

    Examples
    --------
    >>> measured(0.42861), measured(0.000123), measured(1.234e-6, 3)
    ('0.4286', '1.23e-04', '1.23e-06')
    """
    return f"{value:.2e}" if 0 < abs(value) < 10 ** (1 - decimals) else number(value, decimals)


def number_format(result: xr.Dataset) -> Callable[..., str]:
    """Return the function that writes a result's estimates."""
    return measured if "continuous" in result else number


def rounded(value: float, form: str) -> str:
    """Write a correlation, a share or a criterion, where rounding to zero does no harm."""
    return "" if math.isnan(value) else format(value, f"z{form}")


def counted(count: float, noun: str) -> str:
    """Return ``1 factor`` or ``3 factors``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def joined_by_and(words: Sequence[str]) -> str:
    """Return ``a, b and c``."""
    *others, last = words or [""]
    return f"{', '.join(others)} and {last}" if others else last


def named(name: str) -> str:
    """Quote a name that would run into the sentence around it."""
    return f"\N{LEFT DOUBLE QUOTATION MARK}{name}\N{RIGHT DOUBLE QUOTATION MARK}" if " " in name else name


def criterion_label(dataset: xr.Dataset) -> str:
    """Return the criterion's name as a heading or an axis shows it."""
    return str(dataset.attrs["criterion_name"]).upper()


def p_value(value: float) -> str:
    """Write a p-value to four decimals. Smaller ones are not told apart."""
    return "<0.0001" if value < 1e-4 else rounded(value, ".4f")
