"""Folds for cross-validation."""

import numpy as np

from sis.errors import ModelError

from ..arrays import Integers


def random_folds(groups: Integers, folds: int, seed: int) -> Integers:
    """A fold number per row. Rows of one group stay together, and folds get equally many groups."""
    distinct, index = np.unique(groups, return_inverse=True)
    if len(distinct) < 2:
        raise ModelError("Cross-validation needs points at two or more locations.")
    return (np.random.default_rng(seed).permutation(len(distinct)) % folds)[index]
