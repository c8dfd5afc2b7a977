"""Which starts to run: a few for a candidate, many for a winner, and more wherever they disagree.

Random starts come from a fixed seed, so a fit is the same every time. Budgets are in `Likelihood.n_entries`.
"""

import math
from collections.abc import Sequence

import numpy as np

from .likelihood import Likelihood, Maximum, Start, VastLikelihood
from .runs import FINE, ROUGH, best, run
from .starts import random_starts

#: From this many entries in all, the work saved by trying one start first outweighs a second round of calls.
_LARGE = 80_000
#: The other starts are run if that one ends within this log-likelihood of the bound.
_SLACK, _SLACK_PER_ROW = 8.0, 0.004
#: Maxima this far apart in log-likelihood are different ones, for a candidate and for a winner.
_ROUGHLY_APART, _APART = 0.3, 0.01
#: A candidate with several maxima gets random starts if it is within this log-likelihood of its bound.
_WITHIN_REACH = 3.0
#: The budget for a round of random starts and their largest number, for a candidate and for a winner.
_CANDIDATE_ROUND, _WINNER_ROUND = (40_000, 8), (1_200_000, 48)
#: A winner gets up to this many rounds, while each gains this log-likelihood.
_MOST_ROUNDS, _LEAST_GAIN = 4, 0.005
#: Multiples of the coordinates of an impossible start.
_LARGER = (1.3, 2.0)
#: A fit whose lower bound is further than this below its value was abandoned.
ABANDONED = 0.4


def maximise(
    likelihoods: Sequence[Likelihood], starts: Sequence[Sequence[Start]], bounds: Sequence[float]
) -> list[Maximum]:
    """Return each candidate's maximum; or a point short of it, if that plainly cannot beat its bound."""
    if sum(likelihood.n_entries for likelihood in likelihoods) > _LARGE:
        ends = _one_start_first(likelihoods, starts, bounds)
    else:
        ends = run(likelihoods, starts, ROUGH, bounds)
    found = _made_possible(likelihoods, [best(own) for own in ends])
    again = [
        i
        for i, own in enumerate(ends)
        if _disagree(own, _ROUGHLY_APART) and found[i].value < bounds[i] + _WITHIN_REACH
    ]
    return _with_random_starts(likelihoods, found, again, *_CANDIDATE_ROUND, seed=1)


def polish(likelihoods: Sequence[Likelihood], known: Sequence[Maximum]) -> list[Maximum]:
    """Improve on each known point with many more starts, and converge tightly."""
    unbounded = [np.inf] * len(likelihoods)
    starts = [likelihood.further_starts(end.z) for likelihood, end in zip(likelihoods, known, strict=True)]
    found, multimodal, releases = [], [], []
    for i, ends in enumerate(run(likelihoods, starts, ROUGH, unbounded)):
        outcomes = list(zip(starts[i], ends, strict=True))
        found.append(best([known[i], *ends]))
        if _disagree([known[i], *(end for start, end in outcomes if start.held is None)], _APART):
            multimodal.append(i)
        # The maxima of the first two simpler models that converged.
        releases.append([end.z for start, end in outcomes if start.held is not None and end.converged][:2])
    # The seeds 0 and 1 have served the further starts and the candidates.
    for seed in range(2, 2 + _MOST_ROUNDS):
        before, found = found, _with_random_starts(likelihoods, found, multimodal, *_WINNER_ROUND, seed=seed)
        multimodal = [i for i in multimodal if found[i].value < before[i].value - _LEAST_GAIN]
    # Released from their edges, points show whether the edge was a maximum; those of simpler models too.
    last_starts = []
    for likelihood, end, simpler in zip(likelihoods, found, releases, strict=True):
        coordinates, z = likelihood.coordinates, end.z
        is_released = simpler or (coordinates.inside(z) != coordinates.fold(z)).any()
        points = (z, *simpler) if is_released and not isinstance(likelihood, VastLikelihood) else ()
        last_starts.append([Start(z), *(Start(coordinates.inside(point)) for point in points)])
    return [min(ends, key=lambda end: end.value) for ends in run(likelihoods, last_starts, FINE, unbounded)]


def refine(likelihood: Likelihood, maximum: Maximum, final: bool) -> tuple[Likelihood, Maximum]:
    """Refine the likelihood and maximise it again, until it is accurate at its own maximum."""
    while math.isfinite(maximum.value) and (final or maximum.lower_bound >= maximum.value - ABANDONED):
        with np.errstate(all="ignore"):
            finer = likelihood.refined(maximum, final)
        if finer is None:
            break
        likelihood = finer
        ((maximum,),) = run([finer], [[Start(finer.resumed(maximum.z))]], FINE if final else ROUGH)
    return likelihood, maximum


def _one_start_first(
    likelihoods: Sequence[Likelihood], starts: Sequence[Sequence[Start]], bounds: Sequence[float]
) -> list[list[Maximum]]:
    """Run each likelihood's last start, and the others only where that comes near the bound.

    The last start is a neighbour's maximum, or gives the factors most. A maximum that it misses is then
    nearer to independence, which a candidate has to beat in any case.
    """
    slack = [_SLACK + _SLACK_PER_ROW * likelihood.n for likelihood in likelihoods]
    ends = run(likelihoods, [own[-1:] for own in starts], ROUGH, np.add(bounds, slack).tolist())
    near = []
    for i, (end,) in enumerate(ends):
        if len(starts[i]) > 1:
            ends[i] = [end._replace(lower_bound=end.lower_bound - slack[i])]
            if not ends[i][0].lower_bound > bounds[i]:
                near.append(i)
    others = [[Start(ends[i][0].z), *starts[i][:-1]] for i in near]
    outcome = run([likelihoods[i] for i in near], others, ROUGH, [bounds[i] for i in near])
    for i, own in zip(near, outcome, strict=True):
        ends[i] = own
    return ends


def _made_possible(likelihoods: Sequence[Likelihood], found: list[Maximum]) -> list[Maximum]:
    """Where every start ruled the data out, try larger parameters, since a support may grow with them."""
    impossible = [i for i, end in enumerate(found) if end.value == np.inf]
    starts = [
        [Start(likelihoods[i].coordinates.inside(times * found[i].z)) for times in _LARGER]
        for i in impossible
    ]
    for i, ends in zip(impossible, run([likelihoods[i] for i in impossible], starts), strict=True):
        found[i] = min(found[i], best(ends), key=lambda end: end.value)
    return found


def _disagree(ends: Sequence[Maximum], by: float) -> bool:
    """Say whether some run converged to a lower maximum, a sign that there may be higher ones."""
    lowest = min(end.value for end in ends)
    return any(end.converged and end.value > lowest + by for end in ends)


def _with_random_starts(
    likelihoods: Sequence[Likelihood],
    found: Sequence[Maximum],
    which: Sequence[int],
    budget: int,
    most: int,
    seed: int,
) -> list[Maximum]:
    """Return ``found``, improved for some likelihoods by as many random starts as the budget pays for."""
    starts = []
    for i in which:
        count = min(budget // likelihoods[i].n_entries, most) if likelihoods[i].takes_random_starts else 0
        starts.append(random_starts(likelihoods[i].coordinates, found[i].z, count, seed))
    outcome = run([likelihoods[i] for i in which], starts, ROUGH, [found[i].value for i in which])
    improved = list(found)
    for i, ends in zip(which, outcome, strict=True):
        if ends and (end := best(ends)).value < found[i].value:
            improved[i] = end._replace(lower_bound=min(found[i].lower_bound, end.value))
    return improved
