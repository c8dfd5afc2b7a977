"""Items of one normal factor by their textbook formulas, over a fine grid. It shares no code with the package."""

import numpy as np
from scipy import stats
from scipy.special import expit, softmax

GRID = np.linspace(-8, 8, 641)
PRIOR = stats.norm.pdf(GRID) / stats.norm.pdf(GRID).sum()


def draw(rng, curves, n):
    """Return rows from items with these probabilities (node, answer)."""
    nodes = rng.choice(len(GRID), n, p=PRIOR)
    return np.column_stack(
        [(p[nodes].cumsum(axis=1)[:, :-1] < rng.random((n, 1))).sum(axis=1) for p in curves]
    )


def curves_of(result, theta=GRID):
    """Return each item's probabilities (node, answer), from the estimates that a result shows."""
    table = result["unique_estimate"].to_pandas()
    loadings = result["loading"].values.sum(axis=1)
    return [
        _curve(row.dropna(), a * theta[:, None])
        for (_, row), a in zip(table.iterrows(), loadings, strict=True)
    ]


def _curve(estimates, eta):
    def numbered(stem):
        return estimates.filter(regex=rf"^{stem}\d+$").to_numpy()

    if len(steps := numbered("step")):
        return softmax(np.pad((eta - steps).cumsum(axis=1), [(0, 0), (1, 0)]), axis=1)
    if len(scores := numbered("score")):
        return softmax(np.log([1 - numbered("p").sum(), *numbered("p")]) + eta * scores, axis=1)
    graded = -np.diff(expit(eta - numbered("threshold")), axis=1, prepend=1, append=0)
    guess = estimates.get("guess", 0)
    return (1 - guess) * graded + guess * np.eye(graded.shape[1])[-1]
