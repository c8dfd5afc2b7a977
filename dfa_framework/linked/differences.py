"""First and second derivatives by central differences."""

from collections.abc import Callable

import numpy as np

from ..arrays import FloatArray


def differences(
    change: Callable[[FloatArray], FloatArray], size: int, step: float
) -> tuple[FloatArray, FloatArray]:
    """Return the gradients (..., size) and the Hessians (..., size, size) of some functions.

    ``change`` takes moves (move, size) to how much each function changes (move, ...).
    """
    first, second = np.triu_indices(size, 1)
    moves = step * np.vstack([np.eye(size), np.eye(size)[first] + np.eye(size)[second]])
    up, down = np.split(np.moveaxis(change(np.vstack([moves, -moves])), 0, -1), 2, axis=-1)
    along = (up + down) / step**2
    hessians = along[..., :size, None] * np.eye(size)
    mixed = (along[..., size:] - along[..., first] - along[..., second]) / 2
    hessians[..., first, second] = hessians[..., second, first] = mixed
    return (up - down)[..., :size] / (2 * step), hessians
