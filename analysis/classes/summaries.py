"""Summaries of class probabilities, which have a row per location and a column per class."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr

from sis.errors import ModelError

from ..arrays import Floats, Integers


def entropy(probabilities: ArrayLike) -> Floats:
    """-sum(p ln p) / ln K for a legend of K classes: 0 if one class is certain, 1 if all are equally likely."""
    p = np.asarray(probabilities, dtype=np.float64)
    return np.asarray(entr(p).sum(axis=-1) / np.log(max(p.shape[-1], 2))).clip(0, 1)


def confusion_index(probabilities: ArrayLike) -> Floats:
    """1 - (largest p - second largest p), after Burrough and others (1997)."""
    p = np.sort(np.asarray(probabilities, dtype=np.float64), axis=-1)
    return np.asarray(1 - p[..., -1] + (p[..., -2] if p.shape[-1] > 1 else 0))


def normalise(scores: Floats, fallback: Floats) -> Floats:
    """Clip to [0, 1] and scale each row to sum 1. A row with nothing left takes `fallback`."""
    clipped = scores.clip(0, 1)
    clipped = np.where(clipped.sum(axis=1, keepdims=True) == 0, fallback, clipped)
    return np.asarray(clipped / clipped.sum(axis=1, keepdims=True))


def as_classes(classes: ArrayLike, count: int | None, name: str = "classes") -> tuple[Integers, int]:
    """Checked class numbers, and the size of their legend."""
    given = np.asarray(classes)
    if given.ndim != 1 or not len(given) or given.dtype.kind not in "iufb" or not np.isfinite(given).all():
        raise ModelError(f"{name} must hold one number (0, 1, 2, ...) for each point, and none may be missing.")
    numbers = given.astype(np.int64)
    count = int(numbers.max()) + 1 if count is None else count
    if (numbers != given).any() or numbers.min() < 0 or numbers.max() >= count:
        raise ModelError(f"{name} must be whole numbers from 0 to {count - 1}.")
    return numbers, count


def indicators(classes: Integers, count: int) -> Floats:
    """A column per class: 1 where it was observed. A number outside the legend gives a row of zeros."""
    return np.asarray(classes[:, None] == np.arange(count), dtype=np.float64)
