"""Kriging."""

from .blocks import Block
from .cokriging import CoKriging, JointPrediction
from .engine import ArealMean, Kriging, Prediction
from .regression import RegressionKriging

__all__ = ["ArealMean", "Block", "CoKriging", "JointPrediction", "Kriging", "Prediction", "RegressionKriging"]
