"""Thickness-weighted means: each horizon is constant over its own interval."""

import numpy as np

from ..arrays import Floats, Integers
from .function import DepthFunction
from .slabs import Cuts, totals


class Steps(DepthFunction):
    """A gap that is bridged goes half to the horizon above and half to the one below.

    Horizons that overlap in part each count with their whole thickness.
    """

    def _fit(self) -> None:
        pass

    def _thickness(self, cuts: Cuts) -> Floats:
        return (cuts.bottom - cuts.top) * np.maximum(self.slabs_.cover[cuts.slab], 1)

    def _mean(self, cuts: Cuts) -> Floats:
        above, below, upper_share = self._sources(cuts)
        return upper_share * self.values_[above] + (1 - upper_share) * self.values_[below]

    def _weights(self, cuts: Cuts, shares: Floats) -> Floats:
        above, below, upper_share = self._sources(cuts)
        weights = np.r_[shares * upper_share, shares * (1 - upper_share)]
        return totals(np.r_[above, below], weights, len(self.slabs_))

    def _sources(self, cuts: Cuts) -> tuple[Integers, Integers, Floats]:
        gap = self.slabs_.cover[cuts.slab] == 0
        middle = (self.slabs_.top[cuts.slab] + self.slabs_.bottom[cuts.slab]) / 2
        upper_share = np.clip((middle - cuts.top) / (cuts.bottom - cuts.top), 0, 1)
        return cuts.slab - gap, cuts.slab + gap, np.where(gap, upper_share, 1)
