"""Simpler methods to compare kriging with. Each has its `fit`, `predict` and `leave_one_out`, and a variance."""

from .inverse_distance import InverseDistance
from .map_units import MapUnitMeans
from .regression import LinearRegression, TrendSurface
from .spline import Spline
from .weighted_regression import GeographicallyWeightedRegression

__all__ = [
    "GeographicallyWeightedRegression",
    "InverseDistance",
    "LinearRegression",
    "MapUnitMeans",
    "Spline",
    "TrendSurface",
]
