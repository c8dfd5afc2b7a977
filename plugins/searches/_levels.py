"""Choosing the number of factors, and up to two other levels to show beside it.

A weighted sum of a grouping's figures is the log-odds that it is the one that a questionnaire's authors would
publish. The grouping to fit is the one that is expected to agree best with theirs.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

import dfa_framework as dfa

from ._figures import Figures, agreement, figures
from ._grouping import Grouper, Grouping

#: benchmarks/level_weights.py learns and prints these.
WEIGHTS = Figures(
    match=2.12,
    modularity=24.5,
    margin=4.5,
    misfit=-2.15,
    drop=1.52,
    eigenvalue=-0.82,
    size=-1.58,
    imbalance=-4.29,
    pairs=-1.23,
    like_broader=3.31,
    holds_narrower=5.17,
    indivisible=1.54,
)
#: The odds are raised to the first power to choose the level to fit, and to the second to look for others.
_DECISIVE, _OPEN_MINDED = 2, 0.5
#: Another level is shown if it raises the expected agreement of the best one shown by this much.
_LEAST_GAIN = 0.02
#: A level is a peak: its log-odds are at most this far below those of the number on either side.
_NEAR_PEAK = 1
_MOST_LEVELS = 3


def count_factors(grouper: Grouper) -> dfa.FactorCount:
    """Return the number of factors to fit, with its groups and those of the other levels."""
    groupings = grouper.groupings()
    if not groupings:
        return dfa.FactorCount(0, {}, "score")
    counts, candidates = list(groupings), list(groupings.values())
    log_odds = np.array(figures(grouper, candidates)) @ WEIGHTS
    scores, shown = choose_levels(log_odds, agreements(candidates))
    return dfa.FactorCount(
        chosen=counts[shown[0]],
        scores={counts[place]: float(scores[place]) for place in np.argsort(-scores, kind="stable")},
        measure="score",
        alternatives=tuple(sorted(counts[place] for place in shown[1:])),
        groups={counts[place]: candidates[place].members() for place in shown},
        twins=grouper.twins,
    )


def agreements(groupings: Sequence[Grouping]) -> dfa.FloatArray:
    """Return the adjusted Rand index of each two groupings."""
    index = np.eye(len(groupings))
    for i, j in combinations(range(len(groupings)), 2):
        index[i, j] = index[j, i] = agreement(groupings[i], groupings[j])
    return index


def choose_levels(log_odds: dfa.FloatArray, index: dfa.FloatArray) -> tuple[dfa.FloatArray, list[int]]:
    """Return each grouping's expected agreement, and the places of those to show, the one to fit first."""
    scores = index @ _probabilities(_DECISIVE * log_odds)
    shown, chances = [int(scores.argmax())], _probabilities(_OPEN_MINDED * log_odds)
    padded = np.pad(log_odds, 1, constant_values=-np.inf)
    is_peak = log_odds > np.maximum(padded[:-2], padded[2:]) - _NEAR_PEAK
    while len(shown) < _MOST_LEVELS:
        gains = np.maximum(index - index[shown].max(axis=0), 0) @ chances * is_peak
        if gains.max() < _LEAST_GAIN:
            break
        shown.append(int(gains.argmax()))
    return scores, shown


def _probabilities(log_odds: dfa.FloatArray) -> dfa.FloatArray:
    odds = np.exp(log_odds - log_odds.max())
    return np.asarray(odds / odds.sum())
