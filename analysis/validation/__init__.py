"""Folds, accuracy statistics, and estimates from probability samples."""

from .categorical import ClassAccuracy, class_accuracy
from .continuous import Estimate, prediction_accuracy
from .design import PairedTest, ProbabilitySample
from .folds import random_folds
from .sampled import property_accuracy, subsampling_variance
from .spatial import block_folds, matched_folds

__all__ = [
    "ClassAccuracy",
    "Estimate",
    "PairedTest",
    "ProbabilitySample",
    "block_folds",
    "class_accuracy",
    "matched_folds",
    "prediction_accuracy",
    "property_accuracy",
    "random_folds",
    "subsampling_variance",
]
