"""Array types, and the checks that every estimator makes on what it is given."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sis.errors import ModelError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]


def as_points(xy: ArrayLike, name: str = "xy") -> Floats:
    points = plain(xy)
    if points.ndim != 2 or not points.shape[1]:
        raise ModelError(f"{name} must have one row per point and one column per axis, not shape {points.shape}.")
    return _finite(points, name)


def as_values(z: ArrayLike, count: int, name: str = "z") -> Floats:
    values = np.ascontiguousarray(z, dtype=np.float64)
    if values.shape != (count,):
        raise ModelError(f"{name} must hold one value for each of the {count} points, not shape {values.shape}.")
    return _finite(values, name)


def design_matrix(covariates: ArrayLike | None, count: int) -> Floats:
    """A column of ones, then the covariates."""
    if covariates is None:
        return np.ones((count, 1))
    columns = np.asarray(covariates, dtype=np.float64)
    if columns.ndim not in (1, 2) or len(columns) != count:
        raise ModelError(f"covariates must have a row for each of the {count} points, not shape {columns.shape}.")
    return np.column_stack([np.ones(count), _finite(columns, "covariates")])


def _finite(array: Floats, name: str) -> Floats:
    if not np.isfinite(array).all():
        raise ModelError(f"{name} has a missing or infinite value in row {np.argwhere(~np.isfinite(array))[0, 0]}.")
    return array


def as_error_variance(error_variance: ArrayLike | None, count: int) -> Floats:
    """One per point; a single number holds for all."""
    given = np.asarray(0.0 if error_variance is None else error_variance, dtype=np.float64)
    variances = as_values(given if given.ndim else np.full(count, given), count, "error_variance")
    if (variances < 0).any():
        raise ModelError(f"error_variance is negative in row {np.argmax(variances < 0)}.")
    return variances


def as_shares(weights: ArrayLike | None, count: int) -> Floats:
    """Weights that sum to 1; equal ones by default."""
    shares = np.ones(count) if weights is None else as_values(weights, count, "weights")
    if (shares < 0).any() or not shares.sum() > 0:
        raise ModelError("A mean needs one point or more, with weights of 0 or more that are not all 0.")
    return np.asarray(shares / shares.sum())


def plain(array: ArrayLike) -> Floats:
    """Contiguous and writable: the one kind of array that kernels are compiled for."""
    return np.require(array, np.float64, ["C", "W"])
