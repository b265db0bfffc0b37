"""Exact answers for small random fields, in plain NumPy."""

import numpy as np

POINTS, VALUES, TARGET = np.array([[0.0, 0], [3, 0], [0, 4]]), np.array([1.0, 3, 2]), [[1, 1]]


def lattice(rows, columns):
    return np.indices((rows, columns), dtype=float)[::-1].reshape(2, -1).T


def conditional(covariance, values, design=None):
    """The mean and covariance of the later variables given the first ones. A trend has a very wide prior."""
    known = len(values)
    full = covariance if design is None else covariance + 1e6 * design @ design.T
    weights = np.linalg.solve(full[:known, :known], full[:known, known:]).T
    return weights @ values, full[known:, known:] - weights @ full[:known, known:]


def assert_moments(drawn, mean, covariance):
    """Within 4.5 standard errors, entry by entry."""
    count, variances = len(drawn), np.diag(covariance)
    assert (np.abs(drawn.mean(axis=0) - mean) <= 4.5 * np.sqrt(variances / count)).all()
    errors = np.sqrt((np.outer(variances, variances) + covariance**2) / count)
    assert (np.abs(np.cov(drawn.T) - covariance) <= 4.5 * errors).all()


def frequencies(drawn, classes):
    """Over the first axis; the classes are on a new last one."""
    return (drawn[..., None] == np.arange(classes)).mean(axis=0)
