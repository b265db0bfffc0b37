"""Kriging."""

from .engine import Kriging, Prediction
from .regression import RegressionKriging

__all__ = ["Kriging", "Prediction", "RegressionKriging"]
