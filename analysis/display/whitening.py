"""Whitening (Hengl, 2003): the hue shows the value, and the colour fades to white as the error grows."""

import numpy as np

from ..arrays import Floats

_INTERVAL_IN_SD = 3.2897


def whiten(rgb: Floats, error: Floats, limits: tuple[float, float]) -> Floats:
    """The full colour up to the first limit of `error`, and white from the second."""
    share = np.clip((np.nan_to_num(error, nan=limits[1]) - limits[0]) / (limits[1] - limits[0]), 0, 1)
    return np.asarray(rgb + (1 - rgb) * share[..., None])


class RelativeError:
    """The SD of a prediction, taken from its 90% interval, over that of the observations.

    At 1 a map says no more than their mean does. Both are taken on a log scale where that is the less skewed one,
    or else high values would always look uncertain.
    """

    def __init__(self, observed: Floats) -> None:
        self._shift: float | None = None
        if observed.min() >= 0 and np.ptp(observed):
            shift = float(observed[observed > 0].min()) / 2
            if _skewness(np.log(observed + shift)) < _skewness(observed):
                self._shift = shift
        self.spread = float(np.std(self._scaled(observed), ddof=1))

    def __call__(self, q05: Floats, q95: Floats) -> Floats:
        return (self._scaled(q95) - self._scaled(q05)) / (_INTERVAL_IN_SD * self.spread)

    def _scaled(self, values: Floats) -> Floats:
        return values if self._shift is None else np.log(np.maximum(values, 0) + self._shift)


def _skewness(values: Floats) -> float:
    return abs(float(np.mean((values - values.mean()) ** 3) / values.std() ** 3))
