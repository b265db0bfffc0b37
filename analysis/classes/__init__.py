"""Soil classes: models of their probabilities, the updating of old maps, and the adequacy of those maps."""

from .multinomial import MultinomialLogit
from .summaries import confusion_index, entropy

__all__ = ["MultinomialLogit", "confusion_index", "entropy"]
