"""Write mediation.csv and waves.csv: simulated five-point ratings, with the true values below."""

from pathlib import Path

import numpy as np
import pandas as pd


def rated(latent: np.ndarray, names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(1 + np.digitize(latent, [-2.5, -0.9, 0.7, 2.3]), columns=names)


def mediation(rng: np.random.Generator, n: int) -> pd.DataFrame:
    """Workload raises strain by 0.5. Burnout rises by 0.5 with strain, and by 0.15 with workload itself."""
    workload = rng.normal(size=n)
    strain = 0.5 * workload + 0.75**0.5 * rng.normal(size=n)
    burnout = 0.15 * workload + 0.5 * strain + 0.6525**0.5 * rng.normal(size=n)
    latent = 1.8 * np.column_stack([workload, strain, burnout]).repeat(3, axis=1) + rng.logistic(size=(n, 9))
    return rated(latent, [f"{trait}{i}" for trait in ("load", "strain", "burn") for i in (1, 2, 3)])


def waves(rng: np.random.Generator, n: int, count: int = 2) -> pd.DataFrame:
    """Mood rises by 0.4 at each wave. Each person keeps a leaning of their own on each item."""
    mood = rng.multivariate_normal(0.4 * np.arange(count), 0.6 + 0.4 * np.eye(count), n).repeat(5, axis=1)
    leaning = np.tile(0.9 * rng.normal(size=(n, 5)), count)
    items = ["calm", "glad", "rested", "lively", "hopeful"]
    names = [f"{item}_t{wave + 1}" for wave in range(count) for item in items]
    return rated(1.8 * mood + leaning + rng.logistic(size=mood.shape), names)


if __name__ == "__main__":
    here = Path(__file__).parent
    mediation(np.random.default_rng(0), 500).to_csv(here / "mediation.csv", index=False)
    waves(np.random.default_rng(0), 300).to_csv(here / "waves.csv", index=False)
