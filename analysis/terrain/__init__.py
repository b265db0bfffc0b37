"""Terrain parameters, repair of elevation models, and landform and fuzzy classes."""

from .contours import interpolate_contours
from .fuzzy import FuzzyKMeans
from .landforms import MaximumLikelihood
from .mixtures import class_hues, mix_colours, mix_pixels
from .parameters import Terrain
from .propagation import propagate_error
from .repair import fill_voids, filter_outliers, find_terraces, kriging_window, lower_streams, remove_terraces

__all__ = [
    "FuzzyKMeans",
    "MaximumLikelihood",
    "Terrain",
    "class_hues",
    "fill_voids",
    "filter_outliers",
    "find_terraces",
    "interpolate_contours",
    "kriging_window",
    "lower_streams",
    "mix_colours",
    "mix_pixels",
    "propagate_error",
    "remove_terraces",
]
