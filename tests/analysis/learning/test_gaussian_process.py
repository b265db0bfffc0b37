import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import rankdata

from sis.analysis.learning import GaussianProcess
from tests.support.learning import rmse, trend_and_field


def test_it_predicts_as_its_stated_covariance_does():
    xy, z, table = trend_and_field(60, 1)
    classes = np.arange(60) % 3
    process = GaussianProcess(categorical=[2]).fit(xy, z, np.column_stack([table, classes]))
    fitted, straight = process.describe(), (table - table.mean(axis=0)) / table.std(axis=0)
    even = (straight + ((rankdata(table, axis=0) - 0.5) / 60 - 0.5) * np.sqrt(12)) / 2
    share, lengths, same = fitted["variances"], np.array(fitted["covariate_lengths"]), classes[:, None] == classes
    apart = cdist(even / lengths[:2], even / lengths[:2]) ** 2 + ~same / lengths[2] ** 2

    def covariance(places):
        distance = cdist(places, xy)
        joint = share["joint"] * np.exp(-np.sqrt(apart + (distance / fitted["joint_range"]) ** 2))
        linear = share["linear"] * ((even @ even.T + straight @ straight.T) / 2 + same)
        return share["spatial"] * np.exp(-distance / fitted["range"]) + joint + linear + z.var()

    own = covariance(xy) + share["nugget"] * np.eye(60)
    variances = 1 / np.diag(np.linalg.inv(own))
    residuals = np.linalg.solve(own, z - z.mean()) * variances
    own += np.diag(np.maximum(residuals**2 / 4 - variances, 0))
    expected = z.mean() + covariance(xy + 200) @ np.linalg.solve(own, z - z.mean())
    np.testing.assert_allclose(process.predict(xy + 200, np.column_stack([table, classes])), expected, rtol=1e-6)


def test_it_learns_a_bent_relation_and_ignores_an_idle_covariate():
    random = np.random.default_rng(2)
    xy, table = random.uniform(0, 1000, (300, 2)), random.uniform(-2, 2, (300, 2))
    truth = np.sin(2 * table[:, 0])
    process = GaussianProcess().fit(xy[:150], (truth + random.normal(0, 0.2, 300))[:150], table[:150])
    assert rmse(process.predict(xy[150:], table[150:]), truth[150:]) < 0.15
    useful, idle = process.describe()["covariate_lengths"]
    assert idle > 5 * useful


def test_a_blunder_or_a_known_error_does_not_spread():
    xy, z, table = trend_and_field(150, 3)
    near, wrong = (xy[:1] + 30, table[:1]), z + 8 * (np.arange(150) == 0)
    without = GaussianProcess().fit(xy[1:], z[1:], table[1:]).predict(*near)
    assert abs(GaussianProcess().fit(xy, wrong, table).predict(*near) - without) < 1.5
    assert abs(GaussianProcess().fit(xy, wrong, table, 1e4 * (wrong != z)).predict(*near) - without) < 0.1
