"""Arrays in, arrays out: no database, no files, no CRS. Distances are metres.

The everyday names are here; each subpackage lists the rest in its own `__all__`.
"""

from .kriging import Kriging, RegressionKriging
from .simulation import simulate_gaussian
from .variogram import Exponential, Nugget, Spherical, empirical_variogram, fit_variogram

__all__ = [
    "Exponential",
    "Kriging",
    "Nugget",
    "RegressionKriging",
    "Spherical",
    "empirical_variogram",
    "fit_variogram",
    "simulate_gaussian",
]
