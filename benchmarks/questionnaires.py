"""Simulated questionnaires with known scales, and what a search on them is measured by and against."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.special import comb


def published_keys(folder: Path) -> dict[str, dict]:
    """Return each questionnaire's `scale` of answers, and its `key` from scales to items."""
    first, more = (json.loads((folder / name).read_text()) for name in ("keys.json", "more_keys.json"))
    return first | more


def simulated_questionnaire(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, dict]:
    """Return answers, each item's factor, and the design. Items are cut from normal responses, a third reversed."""
    count = int(rng.choice([1, 2, 2, 3, 3, 4, 5, 6, 8, 12, 20]))
    design = {
        "factors": count,
        "n": int(rng.choice([200, 500, 1000, 2000, 5000])),
        "correlation": float(rng.choice([0, 0.3, 0.5, 0.7])),
        "cross_loadings": rng.random() < 0.5,
        "wording": rng.random() < 0.5,
        "clusters": rng.random() < 0.5,
        "binary": rng.random() < 0.25,
    }
    usual = rng.choice([6, 12, 20] if count == 1 else [3, 4, 5, 6, 8, 12] if count < 12 else [4, 5, 6])
    key = np.repeat(range(count), np.maximum(3, (usual * rng.uniform(0.7, 1.3, count)).round().astype(int)))
    d = len(key)
    general = np.sqrt(design["correlation"]) * rng.uniform(0.7, 1, count)
    between = np.outer(general, general)
    np.fill_diagonal(between, 1)
    loadings = np.zeros((d, count))
    loadings[range(d), key] = rng.uniform(0.45, 0.8, d)
    if design["cross_loadings"] and count > 1:
        for j in np.flatnonzero(rng.random(d) < 0.25):
            other = (key[j] + rng.integers(1, count)) % count
            loadings[j, other] = rng.choice([-1, 1]) * rng.uniform(0.15, 0.3)
    is_reversed = rng.random(d) < 1 / 3
    sources = [loadings @ np.linalg.cholesky(between)]
    if design["wording"]:
        sources.append((is_reversed * rng.uniform(0.15, 0.35, d))[:, None])
    if design["clusters"]:
        sources += [rng.normal(0, 0.04, (d, 10)), *_clusters(rng, key)]
    common = np.hstack(sources)
    communality = (common**2).sum(axis=1)
    common *= np.sqrt(np.minimum(communality, 0.9) / communality)[:, None]
    responses = rng.normal(size=(design["n"], common.shape[1])) @ common.T
    responses += rng.normal(size=responses.shape) * np.sqrt(1 - (common**2).sum(axis=1))
    responses = np.where(is_reversed, -responses, responses) + rng.uniform(-0.8, 0.8, d)
    return np.digitize(responses, [0] if design["binary"] else [-1.3, -0.5, 0.4, 1.2]), key, design


def _clusters(rng: np.random.Generator, key: np.ndarray) -> list[np.ndarray]:
    """Return minor factors, each on two or three alike items of one scale."""
    minor = []
    for factor in np.unique(key):
        members = rng.permutation(np.flatnonzero(key == factor))
        for first in 3 * np.arange(len(members) // 4):
            minor.append(np.zeros((len(key), 1)))
            minor[-1][members[first : first + rng.integers(2, 4)]] = rng.uniform(0.2, 0.4)
    return minor


def simulated_small_set(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return ratings or counts with a few clear factors of very unequal sizes, and each column's factor."""
    count, n = rng.integers(1, 6), rng.choice([100, 200, 500, 2000])
    sizes = rng.choice([2, 3, 3, 4, 4, 5, 6, 8, 12] if count > 1 else [4, 6, 8, 12], count)
    key = np.repeat(range(count), sizes)
    correlation, loadings = rng.choice([0, 0.3, 0.6]), rng.uniform(0.55, 0.85, len(key))
    factors = rng.multivariate_normal(np.zeros(count), correlation + (1 - correlation) * np.eye(count), n)
    responses = loadings * factors[:, key] + np.sqrt(1 - loadings**2) * rng.normal(size=(n, len(key)))
    if rng.random() < 0.3:
        return rng.poisson(np.exp(responses + rng.uniform(0, 2, len(key)))), key
    return np.digitize(responses, [-1.3, -0.5, 0.4, 1.2]), key


def simulated_one_scale(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return ratings on one scale, of which up to half share a strong effect of their wording, and the key."""
    d, n = rng.integers(6, 31), rng.choice([200, 500, 2000])
    loadings = rng.uniform(0.5, 0.8, d)
    wording = (np.arange(d) < d * rng.uniform(0.3, 0.5)) * loadings * rng.uniform(0.4, 0.7)
    common = np.column_stack([loadings, wording, rng.normal(0, 0.05, (d, 6))])
    unique = np.sqrt(np.maximum(1 - (common**2).sum(axis=1), 0.1))
    responses = rng.normal(size=(n, common.shape[1])) @ common.T + unique * rng.normal(size=(n, d))
    return np.digitize(responses, [-1.3, -0.5, 0.4, 1.2]), np.zeros(d, dtype=int)


def parallel_analysis(answers: np.ndarray, rng: np.random.Generator) -> tuple[int, int]:
    """Return the number of components, and of factors, above the 95th percentile of 40 shuffles."""

    def eigenvalues(data: np.ndarray) -> np.ndarray:
        correlation = np.corrcoef(data.T)
        reduced = correlation - np.diag(1 / np.linalg.inv(correlation).diagonal())
        return np.linalg.eigvalsh([correlation, reduced])[:, ::-1]

    chance = np.quantile([eigenvalues(rng.permuted(answers, axis=0)) for _ in range(40)], 0.95, axis=0)
    components, factors = (eigenvalues(answers) > chance).argmin(axis=1)
    return int(components), int(factors)


def adjusted_rand_index(a: Sequence, b: Sequence) -> float:
    """Return how far two groupings agree on the pairs of items: 1 if fully, and about 0 by chance."""
    rows, columns = (np.unique(np.array(labels), return_inverse=True)[1] for labels in (a, b))
    table = np.zeros((rows.max() + 1, columns.max() + 1))
    np.add.at(table, (rows, columns), 1)
    both, first, second = (comb(counts, 2).sum() for counts in (table, table.sum(axis=1), table.sum(axis=0)))
    expected = first * second / comb(table.sum(), 2)
    most = (first + second) / 2
    return 1.0 if most == expected else float((both - expected) / (most - expected))
