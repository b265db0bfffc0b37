"""Lengths that were seen only in part, because the auger stopped."""

import numpy as np
from scipy.optimize import brentq

from sis.errors import ModelError

from ..arrays import Booleans, Floats

_FEWEST_COMPLETE = 5
_NODES, _WEIGHTS = np.polynomial.laguerre.laggauss(48)


def fit_weibull(length: Floats, censored: Booleans) -> tuple[float, float]:
    """The shape and scale of greatest likelihood, for positive lengths. A censored one is a lower limit."""
    if len(np.unique(length[~censored])) < _FEWEST_COMPLETE:
        raise ModelError(f"Fewer than {_FEWEST_COMPLETE} different values were seen in full.")
    longest = float(length.max())
    scaled = length / longest

    def slope(shape: float) -> float:
        return float(1 / shape + np.log(scaled[~censored]).mean() - np.average(np.log(scaled), weights=scaled**shape))

    shape = float(brentq(slope, 0.01, 100)) if slope(100) < 0 else 100.0
    return shape, longest * float((scaled**shape).sum() / (~censored).sum()) ** (1 / shape)


def weibull_beyond(shape: float, scale: float, limit: Floats, most: Floats | float) -> tuple[Floats, Floats]:
    """The mean and variance of min(length, most), given that the length exceeds `limit`."""
    # (length / scale)^shape is exponential, so its excess over any limit is too.
    lengths = scale * ((limit[:, None] / scale) ** shape + _NODES) ** (1 / shape)
    lengths = np.minimum(lengths, np.reshape(most, (-1, 1)))
    mean = lengths @ _WEIGHTS
    return mean, (lengths - mean[:, None]) ** 2 @ _WEIGHTS
