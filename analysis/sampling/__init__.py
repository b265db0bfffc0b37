"""Sampling designs: which cells to visit."""

from .allocation import allocate
from .feature_space import feature_space_design
from .hypercube import latin_hypercube
from .infill import Infill
from .probability import stratified_random
from .spatial import spatial_coverage

__all__ = ["Infill", "allocate", "feature_space_design", "latin_hypercube", "spatial_coverage", "stratified_random"]
