"""Kriging, and the regression that goes before it."""

from .blocks import Block
from .cokriging import CoKriging, JointPrediction
from .engine import ArealMean, Kriging, Prediction
from .moving_window import LocalPrediction, LocalRegressionKriging
from .regression import RegressionKriging
from .stratified import StratifiedKriging
from .terms import PrincipalComponents, select_stepwise

__all__ = [
    "ArealMean",
    "Block",
    "CoKriging",
    "JointPrediction",
    "Kriging",
    "LocalPrediction",
    "LocalRegressionKriging",
    "Prediction",
    "PrincipalComponents",
    "RegressionKriging",
    "StratifiedKriging",
    "select_stepwise",
]
