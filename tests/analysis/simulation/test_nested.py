import numpy as np
import pytest
from scipy.spatial.distance import cdist

from sis.analysis import Exponential, RegressionKriging
from sis.analysis.simulation import NestedSimulation
from tests.support.exact_moments import assert_moments, conditional

RANDOM = np.random.default_rng(1)
XY, TYPES, HEIGHT = RANDOM.uniform(0, 20, (60, 2)), np.arange(60) % 3, RANDOM.normal(size=60)
Z = np.array([10, 20, 14])[TYPES] + 2 * HEIGHT + np.array([0.3, 3, 1])[TYPES] * RANDOM.normal(size=60)
FITTED = NestedSimulation(4, RegressionKriging(Exponential(2, 3))).fit(XY, Z, TYPES, HEIGHT)
TARGETS, OWN_HEIGHT = np.array([[5, 5], [5.5, 5], [30, 30]]), np.array([0.5, -1, 2])


def test_given_the_types_it_is_universal_kriging_with_unequal_variances():
    assert FITTED.spreads_[0] < FITTED.spreads_[2] < FITTED.spreads_[1]
    types, places = np.r_[TYPES, 0, 1, 1], np.vstack([XY, TARGETS])
    covariance = 2 * np.exp(-cdist(places, places) / 3) * np.outer(*[FITTED.spreads_[types]] * 2)
    exact = conditional(covariance, Z, np.c_[np.eye(3)[types], np.r_[HEIGHT, OWN_HEIGHT]])
    assert_moments(FITTED.simulate(TARGETS, np.tile([0, 1, 1], (4000, 1)), covariates=OWN_HEIGHT), *exact)
    means, variances = (own[range(3), [0, 1, 1]] for own in FITTED.predict_by_type(TARGETS, OWN_HEIGHT))
    np.testing.assert_allclose([means, variances], [exact[0], np.diag(exact[1])], rtol=1e-4)


def test_each_realisation_follows_its_own_types():
    types = np.tile(np.arange(8000)[:, None] % 4, 3)
    drawn = FITTED.simulate(TARGETS, types, covariates=OWN_HEIGHT).reshape(-1, 4, 3)
    means, variances = FITTED.predict_by_type(TARGETS, OWN_HEIGHT)
    assert (np.abs(drawn.mean(axis=0) - means.T) < 4.5 * np.sqrt(variances.T / 2000)).all()
    np.testing.assert_allclose(drawn.var(axis=0), variances.T, rtol=0.12)
    # The fourth type has no points.
    assert FITTED.means_[3] == pytest.approx(FITTED.means_[:3].mean()) and variances[2, 3] > np.var([10, 20, 14])
    np.testing.assert_allclose(FITTED.simulate(XY, [TYPES], covariates=HEIGHT)[0], Z)
