"""The figures by which fits are compared."""

import json
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..contracts.criterion import Criterion
from ..fitting.candidates import TIED_DIGITS
from ..fitting.fitted import Fitted
from ..model.description import describe_design


def statistics(fitted: Fitted, criterion: Criterion | None = None) -> dict[str, Any]:
    """Return the scalars of a result; ``criterion`` defaults to the fit's own."""
    sample, count, log_likelihood = fitted.sample, fitted.n_parameters, fitted.log_likelihood()
    charged = count * sample.design_effect + sample.extra_parameters
    return {
        "log_likelihood": log_likelihood,
        "log_likelihood_error": math.hypot(*(likelihood.error for likelihood in fitted.likelihoods.values())),
        "aic": -2 * log_likelihood + 2 * charged,
        "bic": -2 * log_likelihood + charged * math.log(sample.n_effective),
        "criterion": fitted.criterion(criterion),
        "n_parameters": count,
        "n_observations": int(sample.n) if sample.n.is_integer() else sample.n,
        "converged": fitted.converged,
    }


def comparison_variables(fits: Sequence[Fitted], criterion: Criterion) -> tuple[Array, dict[str, Array]]:
    """Return a distinct label for each fit, and the columns of their table."""
    rows = [
        statistics(fitted, criterion)
        | {
            "n_factors": len(fitted.structure.factors),
            "shape": fitted.reporter.shape(fitted.structure),
            "spec": json.dumps(fitted.sample.model.spec.to_dict()),
        }
        for fitted in fits
    ]
    table = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    table["delta"] = table["criterion"] - table["criterion"].min()
    table["rank"] = table["criterion"].round(TIED_DIGITS).argsort(kind="stable").argsort() + 1
    models = [fitted.sample.model for fitted in fits]
    designs_differ = any(describe_design(model) != describe_design(models[0]) for model in models)
    names = [fitted.reporter.describe(with_design=designs_differ) for fitted in fits]
    searches = [fitted.sample.model.spec.search for fitted in fits]
    if len({search.name for search in searches if search}) > 1:
        names = [
            f"{name}; {search.name}" if search else name for name, search in zip(names, searches, strict=True)
        ]
    uses = Counter(names)
    return np.array([f"{name} [{i}]" if uses[name] > 1 else name for i, name in enumerate(names, 1)]), table
