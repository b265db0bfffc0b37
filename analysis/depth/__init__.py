"""Depth functions: from horizons at any depth to fixed intervals."""

from .steps import weighted_means

__all__ = ["weighted_means"]
