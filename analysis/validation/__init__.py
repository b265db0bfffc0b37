"""Folds, accuracy statistics, and estimates from probability samples."""

from .categorical import ClassAccuracy, class_accuracy
from .continuous import Estimate, prediction_accuracy
from .design import PairedTest, ProbabilitySample
from .folds import random_folds
from .sampled import property_accuracy, subsampling_variance

__all__ = [
    "ClassAccuracy",
    "Estimate",
    "PairedTest",
    "ProbabilitySample",
    "class_accuracy",
    "prediction_accuracy",
    "property_accuracy",
    "random_folds",
    "subsampling_variance",
]
