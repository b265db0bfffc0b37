"""Synthetic surveys for the learners."""

import numpy as np
from scipy.spatial.distance import cdist


def trend_and_field(count, seed, reach=1500):
    """Two covariates with slopes 1.5 and -1, an exponential field of variance 1, and a nugget of 0.09."""
    random = np.random.default_rng(seed)
    xy, table = random.uniform(0, 10_000, (count, 2)), random.normal(size=(count, 2))
    root = np.linalg.cholesky(np.exp(-cdist(xy, xy) / reach) + 0.09 * np.eye(count))
    return xy, 20 + table @ [1.5, -1] + root @ random.normal(size=count), table


def clustered(count, seed):
    random = np.random.default_rng(seed)
    return random.uniform(0, 10_000, (15, 2))[random.integers(0, 15, count)] + random.normal(0, 150, (count, 2))


def rmse(predicted, observed):
    return np.sqrt(np.mean((predicted - observed) ** 2))
