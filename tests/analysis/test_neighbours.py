import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from sis.analysis.neighbours import Tree, patch_order
from tests.support.fields import scatter


@given(
    count=st.integers(1, 400),
    axes=st.integers(1, 3),
    wanted=st.integers(1, 40),
    radius=st.none() | st.sampled_from([50, 200]),
    seed=st.integers(0, 1000),
)
def test_the_nearest_points_are_found_and_ties_go_to_the_first(count, axes, wanted, radius, seed):
    points, targets = scatter(count, seed, axes) // 25 * 25, 300 + scatter(200, seed + 1, axes) // 25 * 5
    targets = targets[patch_order(targets)]
    found = Tree.of(points).nearest(targets, wanted, radius)
    for row, squares in zip(found, cdist(targets, points, "sqeuclidean"), strict=True):
        near = np.argsort(squares, kind="stable")[:wanted]
        assert row[row >= 0].tolist() == sorted(near[squares[near] <= (radius or np.inf) ** 2])


def test_patch_order_keeps_successive_points_close():
    points = scatter(5000)
    order = patch_order(points)
    assert sorted(order) == list(range(5000))
    assert np.linalg.norm(np.diff(points[order], axis=0), axis=1).mean() < 25
