"""Depth functions: from horizons at any depth to fixed intervals and stocks."""

from .decay import ExponentialDecay
from .function import DepthFunction, IntervalMeans
from .spline import EqualAreaSpline
from .steps import Steps
from .uncertainty import choose_smoothing, left_out_errors, splitting_errors

__all__ = [
    "DepthFunction",
    "EqualAreaSpline",
    "ExponentialDecay",
    "IntervalMeans",
    "Steps",
    "choose_smoothing",
    "left_out_errors",
    "splitting_errors",
]
