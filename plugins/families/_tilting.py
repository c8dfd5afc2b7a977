"""Item models in which P(x) is proportional to p[x] * exp(scores[x] * eta). The answers lie along the last axis."""

import numpy as np

import dfa_framework as dfa


def tilted(p: dfa.FloatArray, scores: dfa.Array, eta: dfa.FloatArray) -> dfa.FloatArray:
    """Return the probabilities at each eta."""
    log = _log_terms(p, scores, eta)
    terms = np.exp(log - log.max(axis=0))
    return np.asarray(np.moveaxis(terms / terms.sum(axis=0), 0, -1))


def tilted_kernel(x: dfa.IntArray, p: dfa.FloatArray, scores: dfa.Array) -> dfa.Curve:
    """Return `Family.kernel`."""
    score = np.vecdot(np.asarray(x)[..., None] == np.arange(p.shape[-1]), scores)

    def curve(eta: dfa.FloatArray) -> dfa.FloatArray:
        log = _log_terms(p, scores, eta)
        largest = log.max(axis=0)
        return np.asarray(score * eta - largest - np.log(np.exp(log - largest).sum(axis=0)))

    return curve


def score_variance(p: dfa.FloatArray, scores: dfa.Array) -> dfa.FloatArray:
    """Return `Family.information`."""
    return np.asarray(np.vecdot(p, (scores - np.vecdot(p, scores)[..., None]) ** 2))


def _log_terms(p: dfa.FloatArray, scores: dfa.Array, eta: dfa.FloatArray) -> dfa.FloatArray:
    """The answers are few, so they are the first axis here, and NumPy's inner loops run over the etas."""
    return np.array([np.log(p[..., x]) + scores[..., x] * eta for x in range(p.shape[-1])])
