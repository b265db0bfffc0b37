"""Inverse distance, trend surfaces and regression are also compared with gstat, in kriging/test_meuse.py."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import exp1

from sis.analysis.baselines import (
    GeographicallyWeightedRegression,
    InverseDistance,
    LinearRegression,
    MapUnitMeans,
    Spline,
    TrendSurface,
)
from sis.errors import ModelError
from tests.support.fields import coverage, field

XY, FIELD = field(1000)
TERM, UNITS = np.sin(XY[:, 0] / 40), (XY[:, 1] // 250).astype(int)
Z = FIELD + TERM / 2 + UNITS / 2
FIT, HELD = slice(250), slice(250, None)
BASELINES = {
    InverseDistance: None,
    TrendSurface: None,
    Spline: None,
    LinearRegression: TERM,
    GeographicallyWeightedRegression: TERM,
    MapUnitMeans: UNITS,
}
each = pytest.mark.parametrize("baseline", BASELINES)


def terms(baseline, rows):
    return None if BASELINES[baseline] is None else BASELINES[baseline][rows]


@each
def test_intervals_hold_at_new_points(baseline):
    found = baseline().fit(XY[FIT], Z[FIT], terms(baseline, FIT)).predict(XY[HELD], terms(baseline, HELD))
    assert coverage(found, Z[HELD]) == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize(
    "estimator",
    [InverseDistance(3, 8), TrendSurface(), Spline(0.01, 0.1), LinearRegression(), MapUnitMeans()],
    ids=type,
)
def test_leave_one_out_equals_fitting_again(estimator):
    own, rest = slice(1), slice(1, 60)
    found = estimator.fit(XY[:60], Z[:60], terms(type(estimator), slice(60))).leave_one_out()
    estimator.fit(XY[rest], Z[rest], terms(type(estimator), rest))
    assert found.mean[0] == pytest.approx(estimator.predict(XY[own], terms(type(estimator), own)).mean[0])


@each
def test_too_little_data_is_named(baseline):
    with pytest.raises(ModelError, match="5 locations are too few"):
        baseline().fit(XY[:5], Z[:5], terms(baseline, slice(5)))
    with pytest.raises(ModelError, match="are the same"):
        baseline().fit(XY[FIT], np.ones(250), terms(baseline, FIT))


def test_inverse_distance_gives_the_worked_example_and_the_data():
    """Hengl (2007), ch. 2, with a sixth point too far away to count."""
    xy, z = [(2, 2), (3, 7), (9, 9), (6, 5), (5, 3), (1e6, 0)], [3, 4, 2, 4, 6, 0]
    assert InverseDistance().fit(xy, z).predict([(5, 5), (9, 9)]).mean == pytest.approx([4.2613, 2], abs=5e-5)


def test_a_trend_surface_recovers_a_polynomial_in_large_coordinates():
    z = XY[:, 0] ** 2 * XY[:, 1] / 1e8 - XY[:, 1] / 100
    np.testing.assert_allclose(TrendSurface(3).fit(XY[FIT] + 5e6, z[FIT]).predict(XY + 5e6).mean, z, atol=1e-7)


@pytest.mark.parametrize("smoothing", [0, 0.2])
def test_the_spline_solves_its_published_equations(smoothing):
    def kernel(points):
        v = np.maximum((0.03 * cdist(points, XY[:40]) / 2) ** 2, 1e-300)
        return -(exp1(v) + np.log(v) + np.euler_gamma)

    left = np.block([[kernel(XY[:40]) + smoothing * np.eye(40), np.ones((40, 1))], [np.ones(40), 0]])
    *weights, level = np.linalg.solve(left, np.r_[Z[:40], 0])
    found = Spline(0.03, smoothing).fit(XY[:40], Z[:40]).predict(XY[:80]).mean
    np.testing.assert_allclose(found, kernel(XY[:80]) @ weights + level, atol=1e-8)


def test_geographic_weights_give_weighted_least_squares():
    estimator = GeographicallyWeightedRegression(300, shrinkage=1e-9).fit(XY[FIT], Z[FIT], TERM[FIT])
    root = np.exp(-1.5 * (cdist(XY[FIT], XY[-1:]) / 300) ** 2)
    expected = np.linalg.lstsq(root * np.column_stack([np.ones(250), TERM[FIT]]), root[:, 0] * Z[FIT])[0]
    assert estimator.coefficients_at(XY[-1:])[0] == pytest.approx(expected)
    assert estimator.predict(XY[-1:], TERM[-1:]).mean[0] == pytest.approx(expected @ [1, TERM[-1]])


def test_a_map_unit_has_the_variance_of_a_new_point():
    estimator = MapUnitMeans().fit(XY[FIT], Z[FIT], UNITS[FIT])
    found = estimator.predict(XY[:2], [2, 99])
    for place, values in enumerate([Z[FIT][UNITS[FIT] == 2], Z[FIT]]):
        expected = values.mean(), values.var(ddof=1) * (1 + 1 / len(values))
        assert (found.mean[place], found.variance[place]) == pytest.approx(expected)
    assert estimator.unsampled([2, 99]).tolist() == [False, True]
