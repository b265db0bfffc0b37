import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal, norm, truncnorm

from sis.analysis import Exponential, Kriging, Nugget, RegressionKriging
from sis.analysis.simulation import BayesianMaximumEntropy, SoftValue
from sis.analysis.simulation.soft_variogram import variogram_with_soft_data
from sis.analysis.transforms import Log
from sis.errors import ModelError
from tests.support.exact_moments import POINTS, TARGET, VALUES, conditional

MODEL = Exponential(partial_sill=1, range=2)
COVARIANCE = np.exp(-cdist(*[np.vstack([POINTS, TARGET])] * 2) / 2)


def posterior(soft, mean=0, **options):
    found = BayesianMaximumEntropy(MODEL, mean=mean, samples=2048).fit(POINTS, VALUES, soft=soft)
    assert found.converged_
    answer = found.predict(TARGET, **options)
    return answer.mean[0], answer.variance[0], answer.quantiles[0]


def kriged(rows=slice(None), **options):
    answer = Kriging(MODEL, mean=0).fit(POINTS[rows], VALUES[rows], **options).predict(TARGET)
    return answer.mean[0], answer.variance[0]


def test_hard_data_give_kriging():
    mean, variance, quantiles = posterior({})
    assert (mean, variance) == pytest.approx((1.349487, 0.690850), abs=1e-6)
    assert quantiles == pytest.approx(norm(mean, variance**0.5).ppf([0.05, 0.5, 0.95]), abs=2e-3)
    assert posterior({}, mean=None)[:2] == pytest.approx((1.800553, 0.712188), abs=1e-6)
    assert posterior({}, transform=Log())[0] == pytest.approx(np.exp(mean + variance / 2), rel=1e-6)


def test_an_interval_and_its_limiting_cases():
    assert posterior({2: SoftValue.interval(1, 4)})[:2] == pytest.approx((1.294714, 0.694690), abs=5e-5)
    assert posterior({2: SoftValue.interval(2, 2)})[:2] == pytest.approx(kriged())
    assert posterior({2: SoftValue.interval()})[:2] == pytest.approx(kriged(slice(2)))


def test_a_normal_density_is_a_measurement_error():
    values = np.linspace(-3, 7, 201)
    found = posterior({2: SoftValue.density(values, norm(2, 0.7).pdf(values))})
    assert found[:2] == pytest.approx(kriged(error_variance=[0, 0, 0.49]), abs=2e-4)


@pytest.mark.parametrize("mean", [0, None])
def test_two_censored_values_against_quadrature(mean):
    centre, spread = conditional(COVARIANCE, VALUES[:1], None if mean == 0 else np.ones((4, 1)))
    axes = 2 + np.arange(0.05, 9, 0.1), 0.5 - np.arange(0.05, 9, 0.1), np.arange(-6, 8, 0.2)
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), -1)
    density = multivariate_normal(centre, spread).pdf(nodes).sum(axis=(0, 1))
    expected = np.average(axes[2], weights=density)
    found = posterior({1: SoftValue.interval(lower=2), 2: SoftValue.interval(upper=0.5)}, mean)
    assert found[:2] == pytest.approx((expected, np.average((axes[2] - expected) ** 2, weights=density)), abs=2e-3)


@pytest.mark.parametrize("limits", [(1.5, 2.5), (12, 13)])
def test_a_map_truncates_the_prediction(limits):
    mean, variance = kriged()
    exact = truncnorm(*(np.array(limits) - mean) / variance**0.5, mean, variance**0.5)
    found = BayesianMaximumEntropy(MODEL, mean=0).fit(POINTS, VALUES)
    answer = found.predict([*TARGET, POINTS[0]], soft=[SoftValue.interval(*limits)] * 2)
    assert (answer.mean[0], answer.variance[0]) == pytest.approx(exact.stats(), abs=2e-4)
    assert answer.quantiles[0] == pytest.approx(exact.ppf([0.05, 0.5, 0.95]), abs=1e-3)
    assert answer.mean[1] == pytest.approx(VALUES[0])


def test_realisations_keep_within_the_soft_data():
    found = BayesianMaximumEntropy(MODEL, mean=0, samples=4000).fit(POINTS, VALUES, soft={2: SoftValue.interval(1, 4)})
    drawn = found.simulate([*POINTS, *TARGET], 4000)
    np.testing.assert_allclose(drawn[:, :2], np.tile(VALUES[:2], (4000, 1)))
    assert 1 <= drawn[:, 2].min() < 1.01 and 3 < drawn[:, 2].max() <= 4
    assert (drawn[:, 3].mean(), drawn[:, 3].var()) == pytest.approx((1.294714, 0.694690), abs=0.05)


def test_censoring_biases_neither_the_mean_nor_the_variogram():
    model, random = Nugget(0.2) + Exponential(0.8, 0.08), np.random.default_rng(3)
    xy = random.random((250, 2))
    z = np.linalg.cholesky(model.covariance(cdist(xy, xy))) @ random.normal(size=250)
    limit, whole = np.median(z), RegressionKriging().fit(xy, z).kriging_
    seen, soft = (
        np.maximum(z, limit),
        dict.fromkeys(np.flatnonzero(z < limit).tolist(), SoftValue.interval(upper=limit)),
    )
    assert RegressionKriging().fit(xy, seen).kriging_.model.sill < 0.5 * whole.model.sill
    fitted = variogram_with_soft_data(RegressionKriging(), xy, seen, None, None, soft, seed=1).kriging_.model
    assert fitted.sill == pytest.approx(whole.model.sill, rel=0.3)
    far = BayesianMaximumEntropy(fitted).fit(xy, seen, soft=soft).predict([[99, 99]]).mean[0]
    assert far == pytest.approx(whole.coefficients_[0], abs=0.12)


def test_refusals():
    with pytest.raises(ModelError, match="mean is unbounded"):
        posterior(dict.fromkeys(range(3), SoftValue.interval(upper=1)), mean=None)
    with pytest.raises(ModelError, match="limits that rise"):
        SoftValue.interval(2, 1)


def test_threads_change_nothing(monkeypatch):
    found, targets = [], np.random.default_rng(1).uniform(0, 5, (2500, 2))
    for threads in "13":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        fitted = BayesianMaximumEntropy(MODEL, 8).fit(POINTS, VALUES, soft={2: SoftValue.interval(upper=2)})
        found.append(np.vstack([fitted.simulate(targets, 20), fitted.predict(targets).quantiles.T]))
    np.testing.assert_array_equal(*found)
