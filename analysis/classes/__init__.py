"""Soil classes: models of their probabilities, the updating of legacy maps, and the adequacy of those maps."""

from .boundaries import UnitBoundaries
from .decline import Decline
from .geostatistical import GeostatisticalLogit
from .indicator import IndicatorKriging
from .langevin import Sampler
from .multinomial import MultinomialLogit
from .prior import MapUnitPrior
from .selection import TermSelection
from .summaries import confusion_index, entropy
from .updater import MapUpdater

__all__ = [
    "Decline",
    "GeostatisticalLogit",
    "IndicatorKriging",
    "MapUnitPrior",
    "MapUpdater",
    "MultinomialLogit",
    "Sampler",
    "TermSelection",
    "UnitBoundaries",
    "confusion_index",
    "entropy",
]
