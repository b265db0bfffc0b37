"""Contents by mass, contents by volume, and stocks."""

import numpy as np

from ..arrays import Floats

STOCK_UNIT = "kg/m2"
STOCK_PER_CM = 0.01
"""The kg/m2 in one cm of soil that holds 1 kg/m3."""

_MASS_FRACTIONS = {"%": 1e-2, "g/100g": 1e-2, "g/kg": 1e-3, "mg/g": 1e-3, "mg/kg": 1e-6, "ppm": 1e-6, "ug/kg": 1e-9}


def mass_fraction(unit: str | None) -> float | None:
    """The kg per kg that one of this unit stands for, if it is a content."""
    return _MASS_FRACTIONS.get(unit or "")


def volumetric_content(content: Floats | float, density: Floats, fragments: Floats | float = 0) -> Floats:
    """kg/m3 of whole soil, from kg/kg and g/cm3 of the fine earth, and coarse fragments in % by volume."""
    return np.asarray(content * density * 1000 * (1 - fragments / 100))


def stock_draws(factors: Floats, normals: Floats, fraction: float, thickness: float) -> Floats:
    """kg/m2 as (places, draws). `factors` holds the mean and sd of content, density and maybe fragments, per place."""
    content, density, *stones = (_lognormal_draws(m, sd, own) for (m, sd), own in zip(factors, normals, strict=False))
    fragments = np.minimum(stones[0], 100) if stones else 0
    return volumetric_content(content * fraction, density, fragments) * thickness * STOCK_PER_CM


def _lognormal_draws(mean: Floats, sd: Floats, normals: Floats) -> Floats:
    """(places, draws) with that mean and standard deviation. A mean of 0 or less gives zeros."""
    positive = np.maximum(mean, 0)[:, None]
    variance = np.log1p((sd[:, None] / np.where(positive > 0, positive, 1)) ** 2)
    return np.asarray(positive * np.exp(np.sqrt(variance) * normals - variance / 2))


def stock_normals(draws: Floats, intervals: int, density_correlation: float, depth_correlation: float) -> Floats:
    """Errors as (intervals, 3, draws) for content, density and fragments, from 3 x (intervals + 1) independent ones."""
    shared, *own = draws.T.reshape(intervals + 1, 3, -1)
    normals = np.sqrt(depth_correlation) * shared + np.sqrt(1 - depth_correlation) * np.array(own)
    normals[:, 1] = density_correlation * normals[:, 0] + np.sqrt(1 - density_correlation**2) * normals[:, 1]
    return np.asarray(normals)
