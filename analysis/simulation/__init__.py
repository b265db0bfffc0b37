"""Stochastic simulation, of properties and of classes."""

from .chains import MarkovChains, Transitions
from .class_entropy import ClassMaximumEntropy, MarkovChainRandomField, MarkovianPrediction
from .class_field import ClassMarkovField
from .gaussian import simulate_gaussian
from .gaussian_field import GaussianMarkovField
from .indicator import IndicatorSimulation
from .maximum_entropy import BayesianMaximumEntropy
from .nested import NestedSimulation
from .normal_scores import NormalScores
from .pair_tables import PairTables
from .soft import SoftValue

__all__ = [
    "BayesianMaximumEntropy",
    "ClassMarkovField",
    "ClassMaximumEntropy",
    "GaussianMarkovField",
    "IndicatorSimulation",
    "MarkovChainRandomField",
    "MarkovChains",
    "MarkovianPrediction",
    "NestedSimulation",
    "NormalScores",
    "PairTables",
    "SoftValue",
    "Transitions",
    "simulate_gaussian",
]
