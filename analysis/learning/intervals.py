"""Prediction intervals that are calibrated on held-out errors."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..arrays import Floats
from ..transforms import Identity, Transform
from .forest import INTERVAL, Distribution

_NORMAL = ndtri(np.array(INTERVAL))[:, None]
_COVERAGE = 0.9
_LEAST_FACTOR = 0.25
_LEAST_WIDTH = 0.02
_EVEN_VARIANCE = 0.2
"""This share of the variance is the same everywhere, as a variogram without nugget promises too much near a site."""


@dataclass(frozen=True)
class Evidence:
    """What is known of the difficulty of each place."""

    mean: Floats
    forest: Distribution
    kriging_variance: Floats


class Intervals:
    """The 5, 50 and 95% quantiles as the average of two opinions, stretched until 90% of held-out values are inside.

    One is a normal distribution on the transformed scale, whose variance follows that of kriging: it knows the
    bounds, and how far the sites are. The other is the forest's, moved halfway to the mean: it knows in which
    terrain the values scatter. The forest's share is a half, and less as far as it predicts worse than the mean.
    The stretch `factor` is that of conformalised quantile regression (Romano et al. 2019), as a ratio. It allows for
    known measurement errors, so the interval is that of the error-free value. The standard deviation is in
    proportion to the interval, such that the held-out squared errors over the variances average 1.
    """

    def __init__(
        self,
        z: Floats,
        error_variance: Floats,
        held_out: Evidence,
        transform: Transform,
        limits: tuple[float, float],
        factor: float | None = None,
    ) -> None:
        self._transform, self._limits, self._domain = transform, limits, _domain(transform, z, limits)
        self._usual_variance = float(held_out.kriging_variance.mean()) or 1.0
        standard = (transform.forward(z) - self._forward(held_out.mean)) / self._spread(held_out)
        self._offsets = standard.mean() + standard.std() * _NORMAL
        squares = (held_out.mean - z) ** 2
        self.forest_share = min(float(squares.mean() / (np.mean((held_out.forest.mean - z) ** 2) or 1.0)), 1) ** 2 / 2
        self._least = _LEAST_WIDTH * float(np.sqrt(squares.mean())) + 1e-9 * float(z.std())
        median, below, above = self._opinion(held_out)
        beyond = np.sqrt(np.maximum((z - median) ** 2 - _NORMAL[2] ** 2 * error_variance, 0))
        scores = np.sort(beyond / np.where(z < median, below, above))
        needed = scores[min(int(np.ceil(_COVERAGE * (len(z) + 1))), len(z)) - 1]
        self.factor = factor or round(max(float(needed), _LEAST_FACTOR), 3)
        self._sd_per_width = _sd_per_width(squares, below + above, error_variance) / max(needed, _LEAST_FACTOR)

    def distribution(self, evidence: Evidence, narrowing: Floats | None = None) -> Distribution:
        """`narrowing` draws the quantiles towards the mean, as averaging over a block does."""
        mean, (median, below, above) = evidence.mean, self._opinion(evidence)
        low, high = np.minimum(median - self.factor * below, mean), np.maximum(median + self.factor * above, mean)
        quantiles, sd = np.clip([low, median, high], *self._limits), self._sd_per_width * self.factor * (below + above)
        if narrowing is None:
            return Distribution(mean, sd, quantiles)
        return Distribution(mean, sd * narrowing, mean + (quantiles - mean) * narrowing)

    def _forward(self, mean: Floats) -> Floats:
        return self._transform.forward(mean.clip(*self._domain))

    def _spread(self, evidence: Evidence) -> Floats:
        return np.sqrt(_EVEN_VARIANCE + (1 - _EVEN_VARIANCE) * evidence.kriging_variance / self._usual_variance)

    def _opinion(self, evidence: Evidence) -> tuple[Floats, Floats, Floats]:
        """The median, and how far the interval reaches below and above it."""
        normal = self._transform.inverse(self._forward(evidence.mean) + self._offsets * self._spread(evidence))
        forest = evidence.forest.quantiles + (evidence.mean - evidence.forest.mean) / 2
        low, median, high = self.forest_share * forest + (1 - self.forest_share) * normal
        return median, np.maximum(median - low, self._least), np.maximum(high - median, self._least)


def _domain(transform: Transform, z: Floats, limits: tuple[float, float]) -> tuple[float, float]:
    """Means that can be transformed: up to halfway from the data to where the transform ends."""
    if isinstance(transform, Identity):
        return -np.inf, np.inf
    low, high = limits if transform.name == "logit" else (0.0, np.inf)
    return (low + float(z.min())) / 2, (high + float(z.max())) / 2


def _sd_per_width(squares: Floats, widths: Floats, error_variance: Floats) -> float:
    """The c for which squares / (c^2 widths^2 + error variance) averages 1; at least 0.3 of that without errors."""
    most = float(np.mean(squares / widths**2))
    if not error_variance.any() or not most:
        return float(np.sqrt(most))
    trials = most * np.geomspace(0.09, 1, 50)
    ratios = [np.mean(squares / (trial * widths**2 + error_variance)) for trial in trials]
    return float(np.sqrt(np.interp(1, ratios[::-1], trials[::-1])))
