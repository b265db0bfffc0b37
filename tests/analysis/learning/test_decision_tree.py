import numpy as np
import pytest
from scipy.spatial import KDTree

from sis.analysis.learning.decision_tree import autocorrelation_p_value, decide
from tests.support.learning import trend_and_field


@pytest.mark.parametrize(
    "leaf", ["regression-kriging", "linear-regression", "ordinary-kriging", "inverse-distance", "mean"]
)
def test_synthetic_data_reach_each_leaf(leaf):
    reached = []
    for seed in range(5):
        xy, z, table = trend_and_field(200, seed, reach=600)
        trend, noise = table @ [1.5, -1], np.random.default_rng(100 + seed).normal(size=200)
        values = {
            "regression-kriging": z,
            "linear-regression": trend + noise,
            "ordinary-kriging": z - trend,
            "inverse-distance": xy[:, 0] / 1000 + noise / 2,
            "mean": noise,
        }
        reached.append(decide(xy, values[leaf], table).leaf)
    assert reached.count(leaf) >= 4, reached


def test_morans_test_agrees_with_permutations():
    xy, z, _ = trend_and_field(120, 2)
    near, centred, random = KDTree(xy).query(xy, 7)[1][:, 1:], z - z.mean(), np.random.default_rng(1)
    for _ in range(3):
        values = random.permutation(centred)
        shuffled = random.permuted(np.tile(values, (3000, 1)), axis=1)
        products = (shuffled * shuffled[:, near].sum(axis=2)).sum(axis=1)
        exact = np.mean(products >= values @ values[near].sum(axis=1))
        assert autocorrelation_p_value(xy, values) == pytest.approx(exact, abs=0.04)
