"""Making the latent correlations of pairs into one matrix that can be factored."""

import numpy as np

import dfa_framework as dfa

#: Latent correlations of pairs need not form a valid matrix, so its eigenvalues are raised to this.
_LEAST_EIGENVALUE = 0.02
#: A communality stays below the first, and a factor's variance above the second.
_MOST_COMMUNALITY, _LEAST_VARIANCE = 0.99, 1e-4
#: A pair is trusted fully if it has this share of the rows that answer its less answered indicator.
_ENOUGH_OVERLAP = 0.5
#: Gaps fill slowly where forms share few items.
_ROUNDS_TO_FILL = 100
#: A factor of noise lowers the chi-square by about 2 for each loading, so a real one must do more.
_PENALTY = 3
#: Twins fall short of a correlation of 1 by at most this share of what either does with any other indicator.
_TWIN_GAP = 1 / 3
#: They belong with another indicator if they correlate with it by so much, and by this share of its best.
_LEAST_RELATED, _SHARE_OF_BEST = 0.2, 0.7


def principal_axes(
    correlation: dfa.FloatArray, trust: dfa.FloatArray, loadings: dfa.FloatArray, rounds: int
) -> dfa.FloatArray:
    """Improve the loadings of a least squares fit, in which each correlation has a weight from 0 to 1."""
    count = loadings.shape[1]
    for _ in range(rounds):
        implied = np.clip(loadings @ loadings.T, -_MOST_COMMUNALITY, _MOST_COMMUNALITY)
        filled = implied + trust * (correlation - implied)
        # The axes change little, so the last ones and their images span the next.
        basis = np.linalg.qr(np.hstack([loadings, filled @ loadings]))[0]
        variances, axes = np.linalg.eigh(basis.T @ filled @ basis)
        loadings = basis @ axes[:, -count:] * np.sqrt(np.maximum(variances[-count:], _LEAST_VARIANCE))
    return loadings


def completed(correlation: dfa.FloatArray, pair_sizes: dfa.FloatArray) -> dfa.FloatArray:
    """Fill in the pairs that few or none answered together, from a factor model of the other pairs.

    The model gets factors while each lowers its chi-square by more than noise would.
    """
    d, answered = len(correlation), pair_sizes.diagonal().clip(1)
    trust = np.minimum(pair_sizes / np.minimum.outer(answered, answered) / _ENOUGH_OVERLAP, 1)
    if (trust == 1).all():
        return correlation
    np.fill_diagonal(trust, 0)

    def chi_square(loadings: dfa.FloatArray) -> float:
        return float(np.triu(pair_sizes * (correlation - loadings @ loadings.T) ** 2, 1).sum())

    loadings: dfa.FloatArray = np.zeros((d, 0))
    for _ in range(d // 2):
        variances, axes = np.linalg.eigh(trust * (correlation - loadings @ loadings.T))
        start = np.column_stack([loadings, axes[:, -1] * np.sqrt(max(variances[-1], _LEAST_VARIANCE))])
        wider = principal_axes(correlation, trust, start, _ROUNDS_TO_FILL)
        # Latent correlations of coarse answers vary by more than 1 / n, which the residuals show.
        dispersion = max(chi_square(wider) / max(np.count_nonzero(trust) / 2, 1), 1)
        if chi_square(loadings) - chi_square(wider) < _PENALTY * d * dispersion:
            break
        loadings = wider
    filled = trust * correlation + (1 - trust) * (loadings @ loadings.T)
    np.fill_diagonal(filled, 1)
    return np.asarray(filled)


def without_twins(correlation: dfa.FloatArray) -> tuple[dfa.FloatArray, list[tuple[int, int]]]:
    """Lower each correlation of two nearly identical items to their best with another, and return those pairs.

    A pair that belongs with no other indicator is left as it is, since a factor is its only place.
    """
    sizes = np.abs(correlation - np.eye(len(correlation)))
    second_best = np.sort(sizes, axis=1)[:, -2:][:, 0]
    is_close = 1 - sizes < _TWIN_GAP * (1 - np.maximum.outer(second_best, second_best))
    with_others = sizes * ~is_close.any(axis=0)
    lowered, twins = correlation.copy(), []
    for i, j in np.argwhere(np.triu(is_close, 1)).tolist():
        related = (with_others[i] + with_others[j]) / 2
        if related.max() > max(_LEAST_RELATED, _SHARE_OF_BEST * with_others[related.argmax()].max()):
            lowered[i, j] = lowered[j, i] = np.copysign(related.max(), correlation[i, j])
            twins.append((i, j))
    return lowered, twins


def positive_definite(correlation: dfa.FloatArray) -> dfa.FloatArray:
    eigenvalues, axes = np.linalg.eigh(correlation)
    raised = axes * np.maximum(eigenvalues, _LEAST_EIGENVALUE) @ axes.T
    return np.asarray(raised / np.sqrt(np.outer(raised.diagonal(), raised.diagonal())))
