"""The figures of a cross-validation."""

import numpy as np

from ..arrays import FloatArray, IntArray
from ..model.reporter import Variables


def held_out_variables(
    log_likelihood: FloatArray, weights: FloatArray, folds: IntArray, n_folds: int
) -> Variables:
    """Return totals and differences, from the log-likelihood (model, row) of held-out rows of these weights.

    A difference is a sum over rows that both models scored, so its standard error is that of paired
    differences. It leaves out that the folds' fits share rows, and so is somewhat too small.
    """
    totals, n = log_likelihood @ weights, weights.sum()
    order = np.argsort(-totals, kind="stable")
    with np.errstate(invalid="ignore", divide="ignore"):
        differences = log_likelihood - log_likelihood[order[0]]
        deviations = differences - (differences @ weights / n)[:, None]
        error = np.sqrt(deviations**2 @ weights * n / (n - 1))
        difference = totals - totals[order[0]]
    by_fold = [log_likelihood[:, folds == fold] @ weights[folds == fold] for fold in range(n_folds)]
    return {
        "held_out_log_likelihood": ("model", totals),
        "held_out_difference": ("model", difference),
        "held_out_difference_se": ("model", error),
        "held_out_rank": ("model", order.argsort() + 1),
        "fold_log_likelihood": (("model", "fold"), np.transpose(by_fold)),
        "n_held_out": ((), n),
    }
