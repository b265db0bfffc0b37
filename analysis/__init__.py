"""Arrays in, arrays out: no database, no files, no CRS. Distances are metres.

The everyday names are here; each subpackage lists the rest in its own `__all__`.
"""

from .kriging import Block, CoKriging, Kriging, RegressionKriging
from .simulation import simulate_gaussian
from .variogram import Anisotropy, Exponential, Gaussian, Matern, Nugget, Spherical, empirical_variogram, fit_variogram

__all__ = [
    "Anisotropy",
    "Block",
    "CoKriging",
    "Exponential",
    "Gaussian",
    "Kriging",
    "Matern",
    "Nugget",
    "RegressionKriging",
    "Spherical",
    "empirical_variogram",
    "fit_variogram",
    "simulate_gaussian",
]
