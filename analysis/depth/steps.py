"""Thickness-weighted means: each horizon is constant over its own interval."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers


@dataclass(frozen=True)
class IntervalMeans:
    """Per profile. The value is NaN where no horizon reaches into the interval."""

    value: Floats
    coverage: Floats
    weights: Floats
    """Per horizon: its share in the value of its profile."""


def weighted_means(
    profile: Integers,
    top: Floats,
    bottom: Floats,
    value: Floats,
    interval: tuple[float, float],
    profiles: int,
    share: Floats | None = None,
) -> IntervalMeans:
    """Means over `interval` for profiles numbered from 0, using only the thickness that has data.

    Rows of one profile with the same depths count once, with their mean weighted by `share`.
    """
    upper, lower = np.maximum(top, interval[0]), np.minimum(bottom, interval[1])
    rows = np.flatnonzero(lower > upper)
    rows = rows[np.lexsort((bottom[rows], top[rows], profile[rows]))]
    owner, upper, lower = profile[rows], upper[rows], lower[rows]
    keys = np.column_stack([owner, top[rows], bottom[rows]])
    same_depths = np.cumsum((np.diff(keys, axis=0, prepend=np.nan) != 0).any(axis=1)) - 1
    shares = np.ones(len(rows)) if share is None else share[rows]
    thickness = (lower - upper) * shares / np.bincount(same_depths, shares)[same_depths]
    total = np.bincount(owner, thickness, profiles)
    weights = np.zeros(len(profile))
    weights[rows] = thickness / total[owner]
    means = np.where(total > 0, np.bincount(owner, weights[rows] * value[rows], profiles), np.nan)
    # Profiles are laid end to end, so that one running maximum finds what earlier horizons already cover.
    span = interval[1] - interval[0]
    reached = np.r_[-np.inf, np.maximum.accumulate(lower + owner * span)][:-1] - owner * span
    covered = np.bincount(owner, np.maximum(lower - np.maximum(upper, reached), 0), profiles)
    return IntervalMeans(means, np.round(covered / span, 9), weights)
