"""The figures of a cross-validation."""

import numpy as np

from ..arrays import FloatArray, IntArray
from ..model.reporter import Variables
from ..model.sampling import Sampling


def held_out_variables(
    log_likelihood: FloatArray, held_out: Sampling, folds: IntArray, n_folds: int
) -> Variables:
    """Return totals and differences, from the log-likelihood (model, row) of these held-out rows.

    A difference is a sum over rows that both models scored, so its standard error is that of paired
    differences. It leaves out that the folds' fits share rows, and so is somewhat too small.
    """
    weights = held_out.rows.weights
    totals = log_likelihood @ weights
    order = np.argsort(-totals, kind="stable")
    with np.errstate(invalid="ignore", divide="ignore"):
        error = held_out.error_of_sum((log_likelihood - log_likelihood[order[0]]).T)
        difference = totals - totals[order[0]]
    by_fold = [log_likelihood[:, folds == fold] @ weights[folds == fold] for fold in range(n_folds)]
    return {
        "held_out_log_likelihood": ("model", totals),
        "held_out_difference": ("model", difference),
        "held_out_difference_se": ("model", error),
        "held_out_rank": ("model", order.argsort() + 1),
        "fold_log_likelihood": (("model", "fold"), np.transpose(by_fold)),
        "n_held_out": ((), held_out.n),
    }
