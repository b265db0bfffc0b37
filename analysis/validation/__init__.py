"""Folds and accuracy statistics."""

from .continuous import Estimate, prediction_accuracy
from .folds import random_folds

__all__ = ["Estimate", "prediction_accuracy", "random_folds"]
