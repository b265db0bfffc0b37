"""Variograms: models, estimates from data, and fitting."""

from .empirical import EmpiricalVariogram, empirical_variogram
from .fitting import VariogramFit, fit_variogram
from .models import Exponential, Nugget, Spherical, Variogram

__all__ = [
    "EmpiricalVariogram",
    "Exponential",
    "Nugget",
    "Spherical",
    "Variogram",
    "VariogramFit",
    "empirical_variogram",
    "fit_variogram",
]
