"""Variograms: models, estimates from data, and fitting."""

from .anisotropy import Anisotropy
from .coregionalisation import Coregionalisation, CoregionalisationFit, fit_coregionalisation
from .empirical import EmpiricalVariogram, VariogramCloud, empirical_variogram, variogram_cloud
from .fitting import VariogramFit, fit_variogram
from .likelihood import fit_likelihood
from .models import Circular, Exponential, Gaussian, Linear, Matern, Nugget, Power, Spherical, Variogram

__all__ = [
    "Anisotropy",
    "Circular",
    "Coregionalisation",
    "CoregionalisationFit",
    "EmpiricalVariogram",
    "Exponential",
    "Gaussian",
    "Linear",
    "Matern",
    "Nugget",
    "Power",
    "Spherical",
    "Variogram",
    "VariogramCloud",
    "VariogramFit",
    "empirical_variogram",
    "fit_coregionalisation",
    "fit_likelihood",
    "fit_variogram",
    "variogram_cloud",
]
