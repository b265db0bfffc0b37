"""Stochastic simulation."""

from .gaussian import simulate_gaussian

__all__ = ["simulate_gaussian"]
