"""Synthetic random fields, and kriging as a textbook writes it, to check the engine against."""

import numpy as np
from scipy.spatial.distance import cdist

from sis.analysis import Exponential, Nugget

MODEL = Nugget(0.1) + Exponential(1, 200)


def covariance(first, second, nugget=0.1, reach=200):
    distance = cdist(first, second)
    return np.exp(-distance / reach) + nugget * (distance == 0)


def scatter(count, seed=0, axes=2):
    return np.random.default_rng(seed).uniform(0, 1000, (count, axes))


def draw(matrix, seed=0):
    return np.linalg.cholesky(matrix) @ np.random.default_rng(seed + 1000).normal(size=len(matrix))


def field(count, seed=0, axes=2):
    """Points, and values that follow MODEL."""
    xy = scatter(count, seed, axes)
    return xy, draw(covariance(xy, xy), seed)


def textbook_weights(xy, targets, terms=None, target_terms=None, errors=0.0):
    """A row per target, from the system with Lagrange multipliers."""
    design, wanted = (
        np.column_stack([np.ones(len(points)), *([] if own is None else [own])])
        for points, own in ((xy, terms), (targets, target_terms))
    )
    among = covariance(xy, xy) + np.eye(len(xy)) * errors
    left = np.block([[among, design], [design.T, np.zeros((design.shape[1],) * 2)]])
    return np.linalg.solve(left, np.vstack([covariance(xy, targets), wanted.T]))[: len(xy)].T


def error_covariance(weights, xy, targets, errors=0.0):
    """Of any unbiased linear predictor."""
    shared = weights @ covariance(xy, targets)
    among = covariance(xy, xy) + np.eye(len(xy)) * errors
    return covariance(targets, targets) - shared - shared.T + weights @ among @ weights.T


def coverage(found, truth):
    """The share inside the 90% interval."""
    return np.mean(np.abs(found.mean - truth) <= 1.6449 * np.sqrt(found.variance))
