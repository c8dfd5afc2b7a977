"""Coordinates that are linear up to a unit before a cap, and then bend over, so that the cap is an ordinary edge."""

import numpy as np

from ...arrays import FloatArray


def capped(z: FloatArray, low: float, high: float) -> tuple[FloatArray, FloatArray]:
    """Return values from ``low`` to ``high``, and their derivatives. The edges lie one unit further out."""
    if not z.size or (z.min() >= low + 1 and z.max() <= high - 1):
        return z.astype(float), np.ones(z.shape)
    width = high - low + 2
    phase = (z - low + 1) % (2 * width) - width
    folded = high + 1 - np.abs(phase)
    over, under = np.maximum(folded - (high - 1), 0), np.maximum(low + 1 - folded, 0)
    return folded - over**2 / 4 + under**2 / 4, np.where(phase > 0, -1, 1) * (1 - (over + under) / 2)


def uncapped(value: FloatArray, low: float, high: float) -> FloatArray:
    """Return the coordinates of values from ``low`` to ``high``."""
    value = np.clip(value, low, high)
    inner = np.where(value < low + 1, low - 1 + 2 * np.sqrt(value - low), value)
    return np.where(value > high - 1, high + 1 - 2 * np.sqrt(high - value), inner)
