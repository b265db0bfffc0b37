"""Sharing a sample among strata."""

import numpy as np
from numpy.typing import ArrayLike

from sis.errors import ModelError

from ..arrays import Integers


def allocate(size: int, weights: ArrayLike, least: int = 0) -> Integers:
    """Whole numbers in proportion to `weights` that add up to `size`, by largest remainder, none under `least`."""
    shares = np.asarray(weights, dtype=np.float64)
    if not (np.isfinite(shares) & (shares >= 0)).all() or not shares.any():
        raise ModelError("The weights of an allocation must be 0 or more, and not all 0.")
    if size < least * len(shares):
        raise ModelError(f"{len(shares)} strata need {least * len(shares)} points or more, {least} in each.")
    raised = np.zeros(len(shares), dtype=bool)
    while True:
        exact = np.where(raised, least, (size - least * raised.sum()) * shares / shares[~raised].sum())
        if not (exact < least - 1e-9).any():
            break
        raised |= exact < least - 1e-9
    counts = np.floor(exact + 1e-9).astype(np.int64)
    counts[np.argsort((counts - exact).round(9), kind="stable")[: size - counts.sum()]] += 1
    return counts


def require_candidates(size: int, count: int) -> None:
    if not 0 < size <= count:
        raise ModelError(f"{size:,} points cannot be chosen from {count:,} cells.")
