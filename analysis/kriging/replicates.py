"""Observations that share a location."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..arrays import Floats, Integers

COINCIDENT_METRES = 0.001


def location_groups(xy: Floats, tolerance: float = COINCIDENT_METRES) -> Integers:
    """A number per point, equal for points within `tolerance` of each other, rising with x and then y."""
    distinct, index = np.unique(xy, axis=0, return_inverse=True)
    close = cKDTree(distinct).query_pairs(tolerance, output_type="ndarray")
    graph = coo_array((np.ones(len(close)), (close[:, 0], close[:, 1])), shape=(len(distinct),) * 2)
    groups: Integers = connected_components(graph, directed=False)[1].astype(np.int64)[index]
    return groups


def group_means(values: Floats, groups: Integers) -> Floats:
    """The mean row of each group."""
    counts = np.bincount(groups)
    columns = [np.bincount(groups, column) / counts for column in values.reshape(len(values), -1).T]
    return np.column_stack(columns).reshape(len(counts), *values.shape[1:])
