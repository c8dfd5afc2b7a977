"""The p-value behind `factor_weak`, against permutations and Fisher's exact test."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dfa_framework as dfa
from dfa_framework.model.chance import shuffled_p_value as tail_probability

#: A factor is weak if its p-value, times the number of groups of its size, is above this.
LEVEL = 0.01


def shuffled_sums(columns, count):
    """Return the sum of Spearman's correlations over all pairs, in each of ``count`` shuffles."""
    scores = stats.zscore(stats.rankdata(columns, axis=1), axis=1)
    rng, (first, second), sums = np.random.default_rng(0), np.triu_indices(len(columns), 1), []
    for _ in range(count // 5000):
        shuffled = rng.permuted(np.tile(scores, (5000, 1, 1)), axis=2)
        sums.append((shuffled @ shuffled.mT)[:, first, second].sum(axis=1) / scores.shape[1])
    return np.concatenate(sums)


@pytest.mark.parametrize(
    ("histograms", "levels"),
    [
        # The third moment of a pair comes from skewness alone, and that of symmetric columns from triangles.
        pytest.param([(64, 12, 4), (60, 14, 6)], (0.1, 0.01), id="a skewed pair"),
        pytest.param([(8, 14, 16, 14, 8)] * 5, (0.1, 0.01), id="five symmetric columns"),
        pytest.param([(45, 10, 5)] * 4, (0.1, 0.01), id="four skewed columns"),
        pytest.param([(1,) * 10] * 2, (0.04,), id="ten rows"),
    ],
)
def test_the_p_value_matches_the_permutation_distribution(histograms, levels):
    columns = np.array([np.repeat(np.arange(len(counts)), counts) for counts in histograms])
    d, n = columns.shape
    sums, skews = shuffled_sums(columns, 100_000), stats.skew(stats.rankdata(columns, axis=1), axis=1)
    for observed in np.quantile(sums, 1 - np.array(levels)):
        # The mid-p value, which is what a continuous curve approximates.
        expected = np.mean([sums > observed + 1e-9, sums > observed - 1e-9])
        correlation = np.full((d, d), observed / (d * (d - 1) / 2))
        found = tail_probability(correlation, ~np.eye(d, dtype=bool), np.full((d, d), float(n)), skews)
        # Without the term of the third moment that it rests on, a case is off by a third at 0.01.
        assert found == pytest.approx(expected, rel=0.12)


class FirstPair(dfa.Search):
    name = "first_pair"

    def search(self, problem):
        return [(0, 1), *range(2, len(problem.indicators))]


def binary_pair(n, ones, both):
    """Return two columns with ``ones`` ones each, and the mid-p value of Fisher's test."""
    counts = [both, ones - both, ones - both, n - 2 * ones + both]
    rows = pd.DataFrame(np.repeat([[1, 1], [1, 0], [0, 1], [0, 0]], counts, axis=0), columns=["a", "b"])
    return rows, stats.hypergeom.sf([both - 1, both], n, ones, ones).mean()


def is_weak(rows):
    result = dfa.fit(rows, family="poisson", search=FirstPair())
    # A factor that gains nothing is weak whatever its p-value.
    assert result["factor_gain"].item() > 0
    return result["factor_weak"].item()


def test_rare_answers_need_more_evidence_than_a_normal_curve_asks():
    rows, p = binary_pair(200, 20, 5)
    assert stats.norm.sf(rows.corr().iloc[0, 1] * np.sqrt(199)) < LEVEL < p
    assert is_weak(rows)


def test_the_bound_allows_for_every_group_that_could_have_been_picked():
    rows, p = binary_pair(200, 40, 15)
    assert p < LEVEL < 15 * p
    assert not is_weak(rows)
    others = np.random.default_rng(0).poisson(1, (4, len(rows)))
    assert is_weak(rows.assign(**dict(zip("cdef", others, strict=True))))


def test_rows_that_answer_one_column_of_a_pair_are_no_evidence():
    rows, p = binary_pair(200, 40, 13)
    assert p > LEVEL
    assert is_weak(pd.concat([rows, rows[["a"]], rows[["b"]]], ignore_index=True))
