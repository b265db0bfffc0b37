"""The binned variogram of a sample."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from sis.errors import ModelError

from ..arrays import Floats, Integers, as_points, as_values

_PAIRS_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class EmpiricalVariogram:
    """One entry per bin that holds a pair: their mean distance, semivariance and number."""

    distance: Floats
    gamma: Floats
    pairs: Integers


def empirical_variogram(xy: ArrayLike, z: ArrayLike, cutoff: float | None = None, bins: int = 15) -> EmpiricalVariogram:
    """gamma = mean((z_i - z_j)^2) / 2 in bins of equal width up to `cutoff` (a third of the diagonal)."""
    points = as_points(xy)
    values = as_values(z, len(points))
    if cutoff is None and len(points):
        cutoff = float(np.linalg.norm(np.ptp(points, axis=0))) / 3
    if not cutoff or cutoff < 0 or bins < 1:
        raise ModelError("A variogram needs points at two or more locations, a cutoff above 0 and a bin or more.")
    totals = np.zeros((3, bins))
    step = max(1, _PAIRS_AT_ONCE // len(points))
    for start in range(0, len(points), step):
        distances = cdist(points[start : start + step], points[start:])
        first, second = np.nonzero(np.triu(distances <= cutoff, k=1))
        lags = distances[first, second]
        index = np.clip(np.ceil(lags / (cutoff / bins)).astype(np.int64) - 1, 0, bins - 1)
        squares = (values[start + first] - values[start + second]) ** 2
        totals += [np.bincount(index, weights, bins) for weights in (None, lags, squares / 2)]
    pairs, distance, gamma = totals[:, totals[0] > 0]
    return EmpiricalVariogram(distance / pairs, gamma / pairs, pairs.astype(np.int64))
