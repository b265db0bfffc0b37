"""From memberships to attributes and land suitability, and the choice of a cell size (Hengl 2003, ch. 3, 7 and 8)."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats


def infer_attribute(memberships: Floats, values: ArrayLike, sds: ArrayLike = 0) -> tuple[Floats, Floats]:
    """The mean of the classes' values, weighted by membership, and the SD between and within the classes."""
    shares = memberships / memberships.sum(axis=-1, keepdims=True)
    mean = (shares * np.asarray(values)).sum(axis=-1)
    return mean, np.sqrt((shares * ((np.asarray(values) - mean[..., None]) ** 2 + np.square(sds))).sum(axis=-1))


def suitability(limitation: ArrayLike) -> Floats:
    """exp(-0.1 * accumulated limitation score): 1 where nothing limits the use."""
    return np.asarray(np.exp(-0.1 * np.asarray(limitation)))


def cell_sizes_for_scale(scale: float) -> tuple[float, float]:
    """The finest and the coarsest cell in metres for a map at 1:`scale`.

    They are twice its accuracy of 0.25 mm, and a quarter of the smallest legible delineation of 0.25 cm2.
    """
    return 0.0005 * scale, 0.0025 * scale


def cell_size_for_contours(area: float, length: float) -> float:
    """Half the mean spacing of `length` metres of contour on `area` square metres."""
    return area / (2 * length)


def scale_for_sites(area: float, sites: int, per_square_cm: float) -> float:
    """The scale number at which the sites on `area` square metres have that density on the printed map."""
    return float(100 * np.sqrt(per_square_cm * area / sites))
