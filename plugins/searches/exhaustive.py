"""The exhaustive search."""

import numpy as np

import dfa_framework as dfa

from ._descent import independence

#: That is 65,535 subsets to fit, and each further column doubles them.
MOST_COLUMNS = 16


class Exhaustive(dfa.Search):
    """The best one-level structure of all, for up to 16 columns: every subset is fitted once."""

    name = "exhaustive"

    def check_size(self, n_indicators: int, n_observations: float) -> None:
        if n_indicators > MOST_COLUMNS:
            raise dfa.SpecError(
                f"The exhaustive search takes at most {MOST_COLUMNS} columns, and there are {n_indicators}: it "
                f"would fit 2^{n_indicators} subsets. Use the search `stepwise` or `forward`, or choose fewer "
                "`columns`."
            )

    def search(self, problem: dfa.SearchProblem) -> list[dfa.Tree]:
        d = len(problem.indicators)
        self.check_size(d, problem.n_observations)
        independence(problem)
        # A subset is the bits of its number.
        groups = [dfa.join(*(j for j in range(d) if subset >> j & 1)) for subset in range(1, 1 << d)]
        # Each subset's score as one group, the score of its best partition, and that partition's first part.
        scores, best, first = np.full(1 << d, np.inf), np.zeros(1 << d), np.zeros(1 << d, dtype=int)
        sizes = np.bitwise_count(np.arange(1 << d))
        for size in range(1, d + 1):
            subsets = np.flatnonzero(sizes == size)
            parts = _parts_with_lowest(subsets, d)
            totals = scores[parts] + best[subsets[:, None] ^ parts]
            # A subset matters as one group only if that beats every way to divide it.
            trees, bounds = [groups[s - 1] for s in subsets], totals.min(axis=1).tolist()
            totals[:, -1] = scores[subsets] = problem.score(trees, bounds)
            best[subsets] = totals.min(axis=1)
            first[subsets] = parts[range(len(parts)), totals.argmin(axis=1)]
        forest, left = [], (1 << d) - 1
        while left:
            forest.append(groups[first[left] - 1])
            left ^= int(first[left])
        problem.record(f"best of all partitions, from {len(groups)} subsets", forest)
        return forest

    def __dfa_wording__(self) -> dfa.Wording:
        return dfa.Wording(clause="which compares every partition of the indicators")


def _parts_with_lowest(subsets: dfa.IntArray, d: int) -> dfa.IntArray:
    """Return, for subsets of one size, every part that holds the first member. The whole comes last."""
    bits = subsets[:, None] & (1 << np.arange(d))
    members = bits[bits > 0].reshape(len(subsets), -1)
    parts: dfa.IntArray = members[:, :1]
    for member in members.T[1:]:
        parts = np.hstack([parts, parts + member[:, None]])
    return parts
