"""The default method on synthetic surveys, where the truth is known. Usage: python -m benchmarks.auto_synthetic [CASE]

Each survey has 200 sites, and 1,000 further points to judge by. The true model is universal kriging with the true
variogram and covariates.
"""

import sys

import numpy as np
from scipy.spatial.distance import cdist

from sis.analysis import Exponential, Kriging, Nugget
from sis.analysis.learning import Stack
from sis.analysis.validation import random_folds

SURVEYS, SITES, POINTS = 12, 200, 1000
CASES = ("trend", "weak-trend", "idle-covariates", "clustered", "noise")


def trial(case: str, seed: int) -> tuple[float, float, float]:
    """The ratio of the RMSE to the true model's, the coverage of the 90% intervals, and the model efficiency."""
    random, count = np.random.default_rng(seed), SITES + POINTS
    xy = random.uniform(0, 10_000, (count, 2))
    if case == "clustered":
        xy[:SITES] = xy[random.integers(0, 15, SITES)] + random.normal(0, 200, (SITES, 2))
    root = np.linalg.cholesky(np.exp(-cdist(xy, xy) / 1500) + 1e-9 * np.eye(count))
    table = np.column_stack([root @ random.normal(size=count), random.normal(size=(count, 2))])
    slopes = np.array([1.5, -1.0, 0.5]) * (0.3 if case == "weak-trend" else 1)
    z = 20 + table @ slopes + root @ random.normal(size=count) + random.normal(0, 0.3, count)
    kriging = Kriging(Nugget(0.09) + Exponential(1.0, 1500)).fit(xy[:SITES], z[:SITES], table[:SITES])
    true = kriging.predict(xy[SITES:], table[SITES:]).mean
    if case == "idle-covariates":
        table = np.column_stack([table, random.normal(size=(count, 40))])
    found = Stack((0, 100)).fit(xy[:SITES], z[:SITES], table[:SITES]).predict(xy[SITES:], table[SITES:])
    z, (low, _, high) = z[SITES:], found.quantiles
    squares = np.mean((found.mean - z) ** 2)
    return np.sqrt(squares / np.mean((true - z) ** 2)), np.mean((low <= z) & (z <= high)), 1 - squares / z.var()


def reported_on_noise(seed: int) -> float:
    """The model efficiency that five outer folds report for 150 values of pure noise with five covariates."""
    random = np.random.default_rng(seed)
    xy, table, z = random.uniform(0, 10_000, (150, 2)), random.normal(size=(150, 5)), random.normal(20, 1, 150)
    folds, predicted = random_folds(np.arange(150), 5, seed), np.empty(150)
    for held in (folds == fold for fold in range(5)):
        predicted[held] = Stack((0, 100)).fit(xy[~held], z[~held], table[~held]).predict(xy[held], table[held]).mean
    return float(1 - np.mean((predicted - z) ** 2) / z.var())


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        if name == "noise":
            mec = np.array([reported_on_noise(seed) for seed in range(SURVEYS)])
            print(f"{name:16} reported MEC {mec.mean():.3f} (SD {mec.std(ddof=1):.3f}, at most {mec.max():.3f})")
            continue
        ratio, coverage, mec = np.array([trial(name, seed) for seed in range(SURVEYS)]).T
        print(
            f"{name:16} RMSE ratio {ratio.mean():.3f} (at most {ratio.max():.3f}), coverage {coverage.mean():.3f}, "
            f"MEC {mec.mean():.3f} (at most {mec.max():.3f})",
            flush=True,
        )
